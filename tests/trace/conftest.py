import shutil
from pathlib import Path

import pytest

import tssa

CELL = {"rrus": 3, "antennas": 8, "pilot_length": 16, "frames": 12, "seed": 2}
FAULTS = [
    *({"kind": kind, "probability": 0.04} for kind in ("drop", "corrupt", "duplicate", "reorder")),
    {"kind": "delay", "delay_ms": 0.7, "jitter_ms": 1},
    {"kind": "blockage", "probability": 0.3, "between_stages": True},
    {"kind": "kill", "node": "rru-2", "frame": 3, "restart_after_frames": 2},
]


def record(folder="run", **settings):
    return tssa.run(embedded=True, out=folder, **{**CELL, **settings})


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    record(folder / "clean")
    record(folder / "faulty", faults=FAULTS, feedback_retransmissions=1)
    return folder


@pytest.fixture
def clean(recorded):
    return Path(shutil.copytree(recorded / "clean", "clean"))


@pytest.fixture
def faulty(recorded):
    return Path(shutil.copytree(recorded / "faulty", "faulty"))
