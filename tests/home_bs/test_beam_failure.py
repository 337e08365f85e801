"""nr-sweep with a period: it watches between its sweeps, and recovers from a failed beam."""

from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import ROOT, cli
from tests.support.plain_crowd import HALL, TWO_LINES
from tests.support.studies import assert_a_study_gives_the_runs_frames

CELL = TWO_LINES | {"frame_ms": 20, "frames": 30, "dwell_frames": 30}
WATCH, SWEEP = (78.125 + 250) / 20_000, (16 * 78.125 + 500) / 20_000


def simulated(parameters, **settings):
    run = tssa.run(embedded=True, parameters=parameters, **CELL | settings)
    assert cli("trace", "check", run.folder).status == 0
    frames = list(run.frames())
    return [frame["overhead"] for frame in frames], [frame["rru"][0] for frame in frames], frames


def test_it_sweeps_once_in_each_period_and_spends_one_step_between():
    overheads, _, frames = simulated({"period_frames": 4})
    assert overheads == pytest.approx([WATCH if number % 4 else SWEEP for number in range(30)])
    assert [frame["azimuth_deg"] for frame in frames] == [frame["azimuth_deg"] for frame in simulated({})[2]]


@pytest.mark.parametrize(
    ("failure_frames", "drop_db", "recovers_in"), [(1, 6, 10), (3, 6, 12), (1, 40, None), (7, 6, None)]
)
def test_it_sweeps_at_once_after_enough_bad_frames_in_a_row(failure_frames, drop_db, recovers_in):
    # Somebody stands in the beam in frame 5 alone, or from frame 10 to 14.
    rows = ["0.2,0,0.7,0", "0.28,0,0.7,0", *(["0.1,1,0.7,0"] if failure_frames > 1 else []), "0,2,0,3", "1,2,0,3"]
    Path("crowd.csv").write_text("\n".join(["time_s,user,x_m,y_m", *rows]))
    parameters = {"period_frames": 100, "failure_frames": failure_frames, "failure_drop_db": drop_db}
    overheads, rrus, _ = simulated(parameters, crowd_tracks="crowd.csv")
    assert overheads[1:] == pytest.approx([WATCH + SWEEP * (number == recovers_in) for number in range(1, 30)])
    assert rrus == [int(number >= (recovers_in or 30)) for number in range(30)]


def test_nobody_waits_for_the_period_when_an_rru_dies_or_a_user_comes():
    kill = {"kind": "kill", "node": "rru-0", "frame": 7}
    assert simulated({"period_frames": 100}, faults=[kill])[1] == [0] * 7 + [1] * 23
    Path("users.csv").write_text("time_s,user,x_m,y_m\n0.1,0,-1,0\n1,0,-1,0\n0,1,1,0\n1,1,1,0\n")
    _, rrus, _ = simulated({"period_frames": 100}, tracks="users.csv", user_positions_m=None)
    assert [rru is not None for rru in rrus] == [False] * 5 + [True] * 25


@pytest.mark.parametrize(
    "settings",
    [
        {"faults": [{"kind": "drop", "link": "feedback", "probability": 0.3}]},
        {"rf_chains": 2, "users": 5, "beam_steps": 3},
        {"user_array": "phone", "user_steps": 2},
    ],
    ids=["losses", "chains", "phones"],
)
def test_a_batch_in_which_only_some_frames_sweep_runs_like_a_live_cell(settings):
    cell = HALL | {
        "rrus": 2,
        "cell_radius_m": 10,
        "crowd_per_m2": 0.6,
        "frame_ms": 100,
        "dwell_frames": 10,
        "frames": 50,
    }
    parameters = {"period_frames": 5, "failure_frames": 1, "failure_drop_db": 3, "hysteresis_db": 2}
    run = assert_a_study_gives_the_runs_frames(**cell | settings, scheme="nr-sweep", parameters=parameters)
    assert len({frame["overhead"] for frame in run.frames()}) >= 3
    assert cli("trace", "replay", run.folder, "--node", "home-bs").status == cli("report", run.folder).status == 0


def test_it_watches_the_beams_of_a_recording():
    settings = {"sweeps": ROOT / "examples/recording/monday.csv", "beam_steps": 8, "dwell_frames": 6, "frames": 18}
    assert_a_study_gives_the_runs_frames(**settings, scheme="nr-sweep", parameters={"period_frames": 3})


def test_hysteresis_spares_handovers_at_little_cost():
    cell = HALL | {"rrus": 3, "cell_radius_m": 10, "crowd_per_m2": 0.3, "dwell_frames": 50, "frames": 1000}
    none, some = tssa.study(scheme="nr-sweep", sweep={"parameters.hysteresis_db": [0, 2]}, workers=1, **cell).rows
    assert some["handovers"] < 0.6 * none["handovers"] and np.isclose(some["mean_rate"], none["mean_rate"], rtol=0.03)
