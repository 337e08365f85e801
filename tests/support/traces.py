"""A small cell, and a way to record its trace."""

import tssa
from tests.support import stored_frames

CELL = {"rrus": 3, "antennas": 8, "pilot_length": 16, "frames": 12, "seed": 2}
FAULTS = [
    *({"kind": kind, "probability": 0.04} for kind in ("drop", "corrupt", "duplicate", "reorder")),
    {"kind": "delay", "delay_ms": 0.7, "jitter_ms": 1},
    {"kind": "blockage", "probability": 0.3, "between_stages": True},
    {"kind": "kill", "node": "rru-2", "frame": 3, "restart_after_frames": 2},
]


def record(folder="run", **settings):
    return tssa.run(embedded=True, out=folder, **{**CELL, **settings})


NAME = "</script><img src=x onerror=alert(1)> <b>&amp; @@DATA@@ <!--"


def assert_repeats():
    frames = stored_frames(tssa.load("run"))
    assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames
    return frames
