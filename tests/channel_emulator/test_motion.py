import itertools
import json

import numpy as np
import pytest
from scipy import special, stats

import tssa
from channel_emulator import radio_faults
from channel_emulator.propagation import motion
from tests.support import SMALL, cli, shared, simple_paths, simulate, stored_frames
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario


def paths_at(frames, **settings):
    return simple_paths(Scenario(**{"speed_mps": 30, **settings}), Draws(0, np.asarray(frames)))


def test_users_move_as_billiard_balls_stepped_one_bounce_at_a_time():
    found = paths_at(np.arange(200), cell_radius_m=10, rrus=1, users=20).user_xy_m @ [1, 1j]
    for user in np.flatnonzero(abs(found[0]) < 9.3):
        place, heading = found[0, user], (found[1, user] - found[0, user]) / 0.6
        for frame in range(1, 200):
            left_m = 0.6
            while abs(place + left_m * heading) > 10:
                to_edge_m = max(np.roots([1, 2 * (place * heading.conjugate()).real, abs(place) ** 2 - 100]).real)
                place, left_m = place + to_edge_m * heading, left_m - to_edge_m
                heading = -heading.conjugate() * (place / 10) ** 2
            place += left_m * heading
            assert found[frame, user] == pytest.approx(place, abs=1e-5)


def test_users_stay_uniform_over_the_disc():
    places = paths_at(np.arange(300) * 200 + 199, cell_radius_m=30, rrus=1, users=8).user_xy_m.reshape(-1, 2) @ [1, 1j]
    assert stats.kstest(abs(places) ** 2 / 900, "uniform").pvalue > 0.001
    assert stats.kstest(np.angle(places), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


@pytest.mark.parametrize("apart_m", [2, 10, 40])
@pytest.mark.parametrize(
    ("path_loss", "scales_m"),
    [("akdeniz", (10, 13, 50)), ("umi", (10, 13, 50)), ("uma", (37, 50, 50)), ("inh", (10, 6, 10))],
)
def test_the_fields_are_normal_with_the_models_correlation(apart_m, path_loss, scales_m):
    model, episodes, links = Scenario(speed_mps=1, path_loss=path_loss), Draws(0, np.arange(100)), np.ones((100, 8, 8))
    here, there = (
        motion.link_draws(model, episodes, np.full((100, 8, 2), x / 2**0.5), links, 3) for x in (5, 5 + apart_m)
    )
    fields = [[each.los_shadowing, each.nlos_shadowing, special.ndtri(each.sight)] for each in (here, there)]
    for first, second, scale_m in zip(*fields, scales_m, strict=True):
        assert stats.kstest(second.ravel(), "norm").pvalue > 0.001
        assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(np.exp(-apart_m / scale_m), abs=0.04)
    first, second = (3 * abs(each.fading.ravel()) ** 2 for each in (here, there))
    assert stats.kstest(second, "expon").pvalue > 0.001
    # Powers correlate as the square of the gains do, and a sum of 24 waves adds 1/24 of the rest.
    expected = np.exp(-2 * apart_m / scales_m[1])
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(expected + (1 - expected) / 24, abs=0.04)


def test_phases_turn_with_the_distance_and_with_the_direction_of_arrival():
    paths = paths_at([0, 1], speed_mps=0.05, los_range_m=1e12, carrier_ghz=60, users=64)
    wavelength_m = 299_792_458 / 60e9
    distance_m = np.linalg.norm(paths.user_xy_m[:, None] - paths.rru_xy_m[:, :, None], axis=-1)
    assert np.angle(paths.gain[..., 0] * np.exp(2j * np.pi * distance_m / wavelength_m)) == pytest.approx(0, abs=1e-3)
    cosine = np.angle(paths.gain[1, ..., 1:] / paths.gain[0, ..., 1:]).ravel() / (2 * np.pi * 1e-3 / wavelength_m)
    assert stats.kstest(cosine, "arcsine", (-1, 2)).statistic < 0.06
    assert (paths.azimuth_rad[0, ..., 1:] == paths.azimuth_rad[1, ..., 1:]).all()


def test_a_frame_is_the_same_alone_and_in_a_batch():
    assert (paths_at([777]).gain[0] == paths_at([3, 777, 778, 1500]).gain[1]).all()


def test_a_lasting_blockage_keeps_its_share_and_its_length():
    scenario = Scenario(faults=[{"kind": "blockage", "probability": 0.3, "burst_frames": 10}])
    ((_, _, struck),) = radio_faults.blockages(scenario, Draws(0, np.arange(3000)), 3, 3)
    spells = [len(list(spell)) for blocked, spell in itertools.groupby(struck[:, 1, 2]) if blocked]
    assert struck.mean() == pytest.approx(0.3, abs=0.03) and min(spells[1:-1]) == 10


@pytest.mark.parametrize(
    ("settings", "overhead"),
    [
        ({}, 0.15),
        ({"scheme": "oses", "beam_steps": 2}, 0.0203),
        ({"scheme": "oses", "beam_steps": 2, "bandwidth_mhz": 1}, (2048 + 250) / 20_000),
        ({"frame_ms": 1}, 1),
    ],
)
def test_the_overhead_matches_the_worked_values(settings, overhead):
    (frame,) = simulate(rrus=2, frames=1, **settings)
    assert frame["overhead"] == pytest.approx(overhead, abs=5e-5) and frame["handovers"] is None
    assert frame["net_rate"] == pytest.approx(frame["mean_rate"] * (1 - frame["overhead"]))


def test_handovers_are_counted_within_episodes_and_a_study_agrees():
    cell = {**SMALL, "users": 3, "scheme": "tssa-track", "speed_mps": 30, "dwell_frames": 10, "frames": 40}
    run = tssa.run(embedded=True, **cell)
    episodes = np.reshape([frame["rru"] for frame in run.frames()], (4, 10, 3)).swapaxes(1, 2).reshape(-1, 10)
    changes = sum(np.count_nonzero(np.diff([rru for rru in episode if rru is not None])) for episode in episodes)
    assert changes and run.summary["handovers"] == pytest.approx(changes / 3 / 0.8)
    (studied,) = tssa.study(iq=True, workers=1, **cell).rows
    assert studied["handovers_ci95"] == pytest.approx(run.summary["handovers_ci95"], abs=2e-3)


def test_the_trackers_state_episodes_out_of_a_frames_line():
    (tracked, *_), (released,) = simulate(scheme="tssa-track", speed_mps=1, frames=2), simulate(frames=1)
    later = ("zenith_deg", "overhead", "net_rate", "handovers")
    assert len(json.dumps(tracked)) < 1.3 * len(
        json.dumps({key: released[key] for key in released if key not in later})
    )


def test_the_tracker_follows_nists_user_round_the_corner_as_processes():
    cell = {"channels": shared("channels/qd/L-Room"), "rru_nodes": 0, "scheme": "tssa-track", "beam_steps": 4}
    frames = stored_frames(tssa.run(out="run", frames=200, **cell))
    assert frames == simulate(frames=200, **cell) and cli("trace", "check", "run").status == 0
    served = [frame["beam_loss_db"][0] for frame in frames if frame["beam_loss_db"][0] is not None]
    assert len(served) > 150 and np.median(served) < 1
