"""Cells whose nodes are placed by hand or by tracks, anywhere on a map."""

from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import SMALL, simulate

RRUS_M, USERS_M = np.array([[0, 0], [40, 20]]), np.array([[5, 12], [33, 4]])
UTM_M = np.array([691_000, 5_334_000])


def site(shift_m, on_tracks):
    places = {"rru_positions_m": RRUS_M + shift_m, "antennas": 8, "pilot_length": 16, "frames": 6}
    if not on_tracks:
        return places | {"user_positions_m": USERS_M + shift_m}
    rows = [f"{t},{user},{x + t},{y}\n" for user, (x, y) in enumerate(USERS_M + shift_m) for t in (0, 1)]
    Path("tracks.csv").write_text("time_s,user,x_m,y_m\n" + "".join(rows))
    return places | {"tracks": "tracks.csv"}


@pytest.mark.parametrize("scheme", ["oses-central", "tssa"])
@pytest.mark.parametrize("on_tracks", [False, True])
@pytest.mark.parametrize("shift_m", [np.array([300, -200]), UTM_M], ids=["nearby", "UTM"])
def test_moving_the_whole_site_changes_no_rate(scheme, on_tracks, shift_m):
    here, there = (
        [frame["rate"] for frame in simulate(scheme=scheme, **site(shift, on_tracks))] for shift in (0, shift_m)
    )
    assert np.array(there) == pytest.approx(np.array(here), abs=1e-3)


def test_central_arrays_stand_in_the_middle_of_the_site():
    assert tssa.sample(scheme="oses-central", **site(0, True)).rru_xy_m[0].tolist() == [[20, 10]] * 2


def test_a_frame_with_nobody_on_a_track_is_neither_aligned_nor_misaligned():
    Path("tracks.csv").write_text("time_s,user,x_m,y_m\n0,a,9,0\n0.02,a,9,1\n0.2,b,9,0\n0.22,b,9,1\n")
    cell = SMALL | {"tracks": "tracks.csv", "frames": 12, "noise_dbm": 0, "antennas": 64}
    run = tssa.run(embedded=True, **cell)
    strict = [frame["misalignment_strict"] for frame in run.frames()]
    assert strict == [1, 1, *[None] * 8, 1, 1]
    assert (
        run.summary["misalignment_strict"] == tssa.study(iq=True, workers=1, **cell).rows[0]["misalignment_strict"] == 1
    )
