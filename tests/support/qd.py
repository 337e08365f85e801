"""Writes the files of NIST's Q-D ray tracer."""

import json
import math
from pathlib import Path

FREQUENCY_HZ = 60e9
# A quarter of a turn past a whole number, so that the carrier term is −90°.
DELAY_S = 600.25 / FREQUENCY_HZ
FREE_SPACE_DB = -20 * math.log10(4 * math.pi * 600.25)
LINK = {
    "TX": 4,
    "RX": 7,
    "PAA_TX": 0,
    "PAA_RX": 0,
    "Delay": [[DELAY_S, 2 * DELAY_S], [], [DELAY_S, DELAY_S]],
    "Gain": [[FREE_SPACE_DB, -100], [], [-90, -4303]],
    "Phase": [[0, math.pi], [], [0, 0]],
    "AODAZ": [[30, 200], [], [60, 0]],
    "AODEL": [[100, 80], [], [90, 0]],
}


def write_qd(text, folder=Path("qd"), steps=3):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "paraCfgCurrent.txt").write_text(f"numberOfTimeDivisions\t{steps}\ncarrierFrequency\t60e9\n")
    (folder / "qdOutput.json").write_text(text)
    return folder


def lines(*entries):
    return "".join(json.dumps(entry) + "\n" for entry in entries)
