"""A small recording, and a way to save it."""

from pathlib import Path

import numpy as np

import tssa
from tests.support import ROOT

POWERS = np.random.default_rng(0).uniform(-95, -60, (30, 8)).round(2)
BEAMS = [f"beam_{beam}" for beam in range(8)]


def write(rows, name="sweeps.csv", delimiter=",", encoding="utf-8", end="\n"):
    Path(name).write_bytes("".join(delimiter.join(map(str, row)) + end for row in rows).encode(encoding))
    return name


MONDAY, TUESDAY = (str(ROOT / f"examples/recording/{day}.csv") for day in ("monday", "tuesday"))
RECORDED = tssa.read_recording(TUESDAY).power_dbm
