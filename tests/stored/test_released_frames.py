"""A scenario and seed keep giving the frames of each release, which wrote its file beside this one."""

import json
from pathlib import Path

import pytest

import tssa
from tests.support import ROOT

FILES = sorted(Path(__file__).parent.glob("frames-*.jsonl"))
CASES = [json.loads(line) for file in FILES for line in file.read_text().splitlines()]
# Room for the float32 kernels of other processors. All else must be equal.
ROUNDING = {"rate": 2e-3, "azimuth_deg": 2e-2, "zenith_deg": 2e-2, "goodput_mbps": 1e-3}


def cases(kind):
    return pytest.mark.parametrize("case", [case for case in CASES if kind in case], ids=lambda case: case["name"])


@cases("frames")
def test_a_run_gives_the_released_frames(case, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    if case["name"] == "nr-sweep-panel":
        # Release 0.2.0 clipped this cell's reports at −44 dBm over the whole band. All else in it must still hold.
        monkeypatch.setattr("tssa_core.radio.reports.coded.rsrp_offset_db", lambda bandwidth_mhz: 0)
    # These releases always looked for phase jumps, and in these three cells found false ones.
    as_then = {"parameters.detect_phase_jumps": True} if case["name"] in ("compressive", "moving", "phones") else {}
    if case["name"] == "hall":
        # The example had no soundings then.
        as_then = {"precoder": "rzf", "sounding_ms": None}
    if case["name"] == "crowd-in-clusters":
        # Release 0.4.0 drew the fading anew in every frame, also in a crowd.
        as_then = {"fading": "redrawn"}
    run = tssa.run(embedded=True, out=tmp_path, **case["settings"], **as_then)
    for frame, released in zip(run.frames(), case["frames"], strict=True):
        for key, value in released.items():
            assert frame[key] == (pytest.approx(value, abs=ROUNDING[key]) if key in ROUNDING else value), frame["frame"]


@cases("rows")
def test_a_study_gives_the_released_metrics(case, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    rows = tssa.study(workers=1, out=tmp_path, **case["settings"]).rows
    for row, released in zip(rows, case["rows"], strict=True):
        # Rounding picks among tssa's coinciding beams, so the strict misalignment is not repeatable.
        kept = {key: value for key, value in released.items() if key != "misalignment_strict"}
        assert {key: row[key] for key in kept} == pytest.approx(kept, abs=4e-3)
