"""A rectangle in place of the disc, and the margin of a crowd without one."""

import subprocess
import sys

import numpy as np
import pytest

import tssa
from channel_emulator.propagation.areas import Rectangle
from tests.support import SLOW, cell_of, cli, sets
from tests.support.studies import assert_a_study_gives_the_runs_frames
from tssa.storage.corrections import as_it_ran

WALLS = [[100, -20], [140, 5]]
HALL = {"path_loss": "inh", "area_m": WALLS, "rrus": 2, "array": "ula", "antennas": 8, "pilot_length": 16}


@pytest.mark.parametrize("speed_mps", [0, 30])
def test_users_are_spread_evenly_between_the_walls_also_after_many_bounces(speed_mps):
    truth = tssa.sample(**HALL, users=50, speed_mps=speed_mps, frame_ms=1000, dwell_frames=10, frames=400)
    shares = ((truth.user_xy_m[9::10] - WALLS[0]) / [40, 25]).reshape(-1, 2)
    assert 0 <= shares.min() <= shares.max() <= 1
    counts, _, _ = np.histogram2d(*shares.T, bins=3, range=[(0, 1), (0, 1)])
    assert counts == pytest.approx(np.full((3, 3), 2000 / 9), abs=4 * (2000 / 9) ** 0.5)


def test_a_walkers_velocity_is_the_slope_of_its_places_before_and_after_the_walls():
    walks = Rectangle(3 + 1j, 4, 2).walks(np.array([4 + 2j]), np.exp([2.2j]))
    gone_m = np.linspace(0, 40, 97)[:, None]
    slope = (walks.places_m(gone_m + 1e-6) - walks.places_m(gone_m)) / 1e-6
    assert walks.velocities_mps(gone_m, 1.5) == pytest.approx(1.5 * slope, abs=1e-5)
    assert len(np.unique(slope.round(3))) == 4


def test_the_ring_lies_round_the_middle_and_its_arrays_face_that():
    site = cell_of(**HALL).site()
    assert tssa.sample(**HALL, frames=1).rru_xy_m[0] == pytest.approx(np.array([[126.25, -7.5], [113.75, -7.5]]))
    assert np.cos(site.rotation_rad) == pytest.approx([-1, 1])
    assert cell_of(**HALL, scheme="oses-central").config.centre_m == [120, -7.5]


@pytest.mark.parametrize("users", [{"speed_mps": 1}, {"user_positions_m": [[110, 0], [120, -10]]}], ids=str)
def test_layouts_that_differ_in_their_rrus_share_their_users_and_their_crowd(users):
    cell = HALL | users | {"users": 2, "crowd_per_m2": 0.1, "frames": 5}
    one, other = (
        tssa.sample(**cell | {"rrus": len(places), "rru_positions_m": places})
        for places in ([[120, -7]], [[100, -20], [140, -20], [140, 5]])
    )
    assert one.blocker_xy_m.shape == (5, 100, 2)
    assert np.array_equal(one.blocker_xy_m, other.blocker_xy_m) and np.array_equal(one.user_xy_m, other.user_xy_m)


def test_a_hall_with_walls_gives_the_same_frames_in_processes_and_in_a_study(embedded):
    cell = HALL | {"speed_mps": 20, "crowd_per_m2": 0.2, "sounding_ms": 5, "multipath": "clusters"}
    cell |= {"crowd_sizes_m": {"person": [0.5, 1.9]}, "frames": 6, "dwell_frames": 3}
    run = assert_a_study_gives_the_runs_frames(embedded, **cell)
    assert cli("trace", "replay", run.folder, "--node", "channel").status == 0
    assert "an area of 40 by 25 m" in cli("summary", run.folder).out


LINK = {"los_range_m": 1e12, "rru_height_m": 3, "user_height_m": 1, "user_positions_m": [[0, 0]], "antennas": 8}
LINK |= {"crowd_per_m2": 0.5, "dwell_frames": 1, "frames": 3000}


def test_a_link_in_a_crowd_loses_the_same_however_it_lies_on_the_map():
    def loss_db(place, **more):
        return tssa.sample(**LINK, rru_positions_m=[place], **more).los_loss_db.astype(float)

    endless = loss_db([10, 0], area_m=[[-20, -20], [30, 20]])
    for place in ([10, 0], [0, -10], [50**0.5, 50**0.5]):
        assert loss_db(place).mean() == pytest.approx(endless.mean(), abs=4 * endless.std() * (2 / 3000) ** 0.5)


def test_what_0_4_0_began_is_finished_without_the_margin():
    cell = cell_of(**LINK, rru_positions_m=[[8, 6]])
    assert (cell.site().crowd.size, as_it_ran(cell, "0.4.0").site().crowd.size) == (18 * 16 / 2, 8 * 6 / 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"area_m": [[0, 0], [40, 0]]}, "opposite corners"),
        ({"area_m": [40, 25]}, "area_m"),
        ({"speed_mps": 1, "user_positions_m": [[0, 0]]}, "must start within area_m"),
    ],
)
def test_an_area_that_holds_nobody_is_refused(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**HALL | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cell_radius_m": 20}, "cell_radius_m places nobody"),
        ({"user_positions_m": [[0, 0], [120, 0]]}, "1 of the 2 users of user_positions_m are outside area_m"),
        ({"rru_positions_m": [[900, 0], [900, 5]]}, "nearest RRU is 760 m outside"),
    ],
)
def test_what_does_not_fit_the_area_gets_a_warning(settings, message):
    with pytest.warns(UserWarning, match=message):
        cell_of(**HALL | settings)


@pytest.mark.parametrize("crowd_per_m2", [0, 0.1])
def test_only_a_crowd_imports_numba(crowd_per_m2):
    settings = sets(**HALL | {"crowd_per_m2": crowd_per_m2, "body": "portrait", "frames": 2})
    command = [sys.executable, "-X", "importtime", "-m", "tssa", "run", "--embedded", *map(str, settings)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert (" numba\n" in done.stderr) == bool(crowd_per_m2)


@SLOW
def test_a_channel_emulator_that_has_yet_to_compile_keeps_its_seat(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    settings = sets(**HALL | {"crowd_per_m2": 0.1, "frames": 2, "peer_deadline_s": 2})
    command = [sys.executable, "-m", "tssa", "run", "--processes", "4", *map(str, settings)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "channel" not in done.stderr and list((tmp_path / "cache").rglob("*.nbi"))
