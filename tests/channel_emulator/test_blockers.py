"""What blockers take from rays, and where they walk."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tssa
from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.blocking.shadows import Arrivals, _arctan2, shadows
from channel_emulator.channel import Channel
from tests.support import MUNICH, ROOT, cell_of
from tests.support.plain_crowd import HALL, genie_rates, losses_db
from tests.support.studies import FULL, tallies
from tssa_core.numeric import as_complex
from tssa_core.randomness import Draws

with (ROOT / "tests/reference/crowd.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))
# In this model, no link of the test's length lacks a line of sight.
IN_SIGHT = {"rru_height_m": 3, "user_height_m": 1, "los_range_m": 1e12, "rru_positions_m": [[20, 0]], "nlos_paths": 0}


def standing(*places):
    rows = (f"{time},{number},{x},{y}" for number, (x, y) in enumerate(places) for time in (0, 1))
    Path("crowd.csv").write_text("\n".join(["time_s,user,x_m,y_m", *rows]))
    return "crowd.csv"


@pytest.mark.parametrize(
    ("place", "settings", "loss_db"),
    [
        ((1, 0), {}, 12.218),
        ((1, 0), {"carrier_ghz": 60}, 15.284),
        ((1, 0.2), {}, 1.915),
        ((10, 0), {}, 0.529),
        ((2, 0), {"crowd_kind": "vehicle"}, 16.865),
        ((-1, 0), {}, 0),
        ((20.5, 0), {"rru_height_m": 1}, 0),
    ],
)
def test_the_worked_values_are_taken_from_the_channel(place, settings, loss_db):
    cell = IN_SIGHT | {"user_positions_m": [[0, 0]], "frames": 1, "dwell_frames": 1}
    blocked = tssa.sample(**cell | settings, crowd_tracks=standing(place))
    clear = tssa.sample(**cell | {key: value for key, value in settings.items() if key == "rru_height_m"})
    assert blocked.los_loss_db.item() == pytest.approx(loss_db, abs=1e-3)
    assert 10 * np.log10(clear.best_gain / blocked.best_gain).item() == pytest.approx(loss_db, abs=1e-3)


def found_db(screen, blockers, users, height, azimuth, zenith, length=None, carrier_ghz=28):
    """[rays, P], where each ray has a user of its own. Each blocker stands alone in a frame of its own."""
    frames, count = len(blockers), len(users)
    each = (None if values is None else np.tile(values, frames) for values in (azimuth, zenith, length))
    places = np.reshape(blockers, (-1, 1)), np.array([screen]), np.tile(users, (frames, 1))
    rays = Arrivals(np.arange(frames * count), *each)
    kept, _ = shadows(*places, np.full((frames, count), height), rays, 0.299792458 / carrier_ghz)
    return -20 * np.log10(kept).reshape(frames, count).T


def test_the_worked_value_of_a_level_ray():
    assert found_db(PERSON, [2 + 0.05j], [0], 1.0, [0.0], [np.pi / 2]).item() == pytest.approx(8.950, abs=1e-3)


@given(
    st.sampled_from(["person", "vehicle"]),
    st.sampled_from([3, 30, 3000]),
    st.sampled_from([0.5, 28, 300]),
    st.sampled_from([0.2, 1.0, 1.6, 5.0]),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_search_finds_every_blocker_that_takes_a_hundredth_of_a_db(kind, size_m, carrier_ghz, height, los, seed):
    rng = np.random.default_rng(seed)
    # Far from the origin, as on a map.
    blockers, users = (rng.uniform(-size_m, size_m, (count, 2)) @ [1, 1j] + 5e6 for count in (400, 100))
    azimuth, zenith = rng.uniform(-7, 7, 100), np.arccos(rng.uniform(-1, 1, 100) ** 5)
    length = rng.uniform(1, size_m, 100).astype(np.float32) if los else None
    found = found_db(
        {"person": PERSON, "vehicle": VEHICLE}[kind], blockers, users, height, azimuth, zenith, length, carrier_ghz
    )
    expected = losses_db(blockers, users, height, azimuth, zenith, length, kind, carrier_ghz)
    clear_cut = abs(expected - 0.01) > 2e-4
    np.testing.assert_allclose(found[clear_cut], np.where(expected > 0.01, expected, 0)[clear_cut], 5e-3, 2e-4)


@pytest.mark.parametrize("los", [False, True])
def test_a_rays_loss_is_that_of_blockers_of_all_sizes_together_and_the_same_among_any_other_rays(los):
    rng = np.random.default_rng(1)
    blockers, user = rng.uniform(-15, 15, (300, 2)) @ [1, 1j], np.array([[1 + 2j]])
    blockers[::7] = np.nan
    is_vehicle = np.arange(300) % 30 == 1
    azimuth, zenith = rng.uniform(-7, 7, 2000), rng.normal(np.pi / 2, 0.2, 2000)
    length = rng.uniform(1, 20, 2000) if los else None

    def found(some):
        rays = Arrivals(np.zeros(2000, int)[some], azimuth[some], zenith[some], length[some] if los else None)
        sizes = np.where(is_vehicle[:, None], VEHICLE, PERSON)
        return shadows(blockers[None], sizes, user, np.ones((1, 1)), rays, 0.299792458 / 28)

    of_each_kind = (losses_db(blockers, user[0, 0], 1, azimuth, zenith, length, kind) for kind in ("vehicle", "person"))
    each = np.nan_to_num(np.where(is_vehicle, *of_each_kind))
    kept, worst = found(slice(None))
    assert -20 * np.log10(kept) == pytest.approx(np.where(each > 0.01, each, 0).sum(axis=1), rel=1e-3, abs=0.011)
    assert found(slice(5, None, 13)).kept.tolist() == kept[5::13].tolist()
    if los:
        assert worst.tolist() == np.where(each.max(axis=1) > 0.01, each.argmax(axis=1), -1).tolist()


def test_the_quick_arctangent_is_numpys():
    values = np.array([-1e9, -3, -1, -1e-9, 0, 1e-9, 0.2, 1, 7], np.float32)
    for y, x in ((y, x) for y in values for x in values if x or y):
        assert _arctan2(y, x) == pytest.approx(np.arctan2(y, x), abs=5e-6)


def write_table():
    """Two RRUs and two users at several heights, with a line of sight and a reflection for each link."""
    rrus, users = {0: (0, 0, 4), 1: (12, 9, 2.5)}, {2: (9, 2, 1), 3: (3, 7, 1.4)}
    lines = ["rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los,arrival_azimuth_deg,arrival_zenith_deg"]
    for (rru, start), (user, end) in ((rru, user) for rru in rrus.items() for user in users.items()):
        x, y, z = np.subtract(start, end)
        back = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
        lines.append(f"{rru},{user},-70,0,{back[0] + 180},{180 - back[1]},1,{back[0]},{back[1]}")
        lines.append(f"{rru},{user},-80,0,{40 * user},95,0,{70 * user + 30 * rru},88")
    nodes = [("rru", rrus), ("user", users)]
    rows = (f"{role},{number},{x},{y},{z}" for role, places in nodes for number, (x, y, z) in places.items())
    Path("site").mkdir()
    Path("site/paths.csv").write_text("\n".join(lines))
    Path("site/nodes.csv").write_text("\n".join(["kind,index,x_m,y_m,z_m", *rows]))
    return {"channels": "site/paths.csv"}


@pytest.mark.parametrize("source", ["simple", "clusters", "data"])
def test_every_ray_of_every_source_loses_what_all_the_blockers_take(source):
    cell = write_table() if source == "data" else HALL | {"multipath": source, "rrus": 2, "cell_radius_m": 8}
    site = cell_of(**cell, crowd_per_m2=0.5, crowd_tracks=standing((5, 1), (2, 5)), crowd_kind="vehicle").site()
    channel = Channel(site, Draws(0, np.array([3, 230])))
    scene, checked = channel.scene, 0
    for before, after in zip(scene.rays(), channel.later_rays(), strict=True):
        for link in np.ndindex(before.gain.shape[:-1]):
            frame, rru, user = (np.broadcast_to(index, before.gain.shape[:-1])[link] for index in before.link)
            place, height = as_complex(scene.user_xy_m)[frame, user], np.broadcast_to(scene.heights_m[1], (2, 2))
            way = abs(as_complex(scene.rru_xy_m)[frame, rru] - place)
            length = np.where(before.los[link], np.hypot(way, scene.rise_m[frame, rru, user]), 1e7)
            ray = place, height[frame, user], *(angle[link] for angle in before.arrival_rad()), length
            blockers = channel.obstacles.blockers_m[frame]
            each = np.hstack([losses_db(blockers[:2], *ray, "vehicle"), losses_db(blockers[2:], *ray)])
            expected = before.gain[link] * 10 ** (-np.where(each > 0.01, each, 0).sum(axis=-1) / 20)
            assert after.gain[link] == pytest.approx(expected, rel=5e-3, abs=0)
            checked += np.count_nonzero(abs(expected) < 0.7 * abs(before.gain[link]))
    assert checked > 3


@pytest.mark.parametrize(
    ("body", "azimuths", "zeniths"), [("portrait", (200, 320), (60, 140)), ("landscape", (-40, 120), (72.5, 147.5))]
)
def test_a_body_takes_30_db_within_its_region_of_the_turning_users_frame(body, azimuths, zeniths):
    cell = IN_SIGHT | {"rru_positions_m": [[20, 0], [0, 5], [-2, 0]], "user_positions_m": [[0, 0]], "frames": 200}
    truth = tssa.sample(**cell, body=body, user_turn_dps=90)
    azimuth = (np.array([0, 90, 180]) - np.degrees(truth.heading_rad) - azimuths[0]) % 360
    zenith = np.degrees(np.arctan2([20, 5, 2], 2))
    expected = 30 * ((azimuth < azimuths[1] - azimuths[0]) & (zeniths[0] < zenith) & (zenith < zeniths[1]))
    assert truth.los_loss_db[..., 0].tolist() == expected.tolist() and expected[:, 0].any()
    clear = tssa.sample(**cell, dwell_frames=200)
    assert 10 * np.log10(clear.best_gain / truth.best_gain)[..., 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("cell", "people"),
    [
        ({"cell_radius_m": 6}, 226),
        ({"area_m": [[14, 1], [2, 9]], "cell_radius_m": 400}, 192),
        ({"rru_positions_m": [[7, 6], [9, 6]], "user_positions_m": [[8, 6]]}, 240),
    ],
    ids=["disc", "area", "margin"],
)
def test_people_keep_their_speed_and_stay_evenly_spread_over_their_area(cell, people):
    cell = HALL | cell | {"crowd_per_m2": 2, "crowd_speed_mps": 1.5, "frame_ms": 100, "frames": 1000}
    places = as_complex(tssa.sample(**cell).blocker_xy_m).reshape(5, 200, people)
    steps = abs(np.diff(places, axis=1))
    assert steps.max() < 0.1501 and np.mean(steps > 0.1499) > 0.97
    last = places[:, -1].ravel()
    shares = [abs(last) ** 2 / 36] if people == 226 else [(last.real - 2) / 12, (last.imag - 1) / (people / 24)]
    for share in shares:
        assert np.quantile(share, [0, 0.25, 0.5, 0.75, 1]) == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.05)
        assert 0 <= share.min() <= share.max() <= 1.00001
    # A frame is a function of its number.
    alone = cell_of(**cell).site().crowd.places_m(Draws(0, np.array([777])))
    assert alone[0].tolist() == places[3, 177].tolist()


def test_people_cross_a_line_of_sight_as_often_as_the_closed_form_says():
    cell = IN_SIGHT | {"rru_positions_m": [[10, 0]], "area_m": [[-30, -30], [30, 30]], "user_positions_m": [[0, 0]]}
    truth = tssa.sample(**cell, crowd_per_m2=0.3, crowd_speed_mps=1.3, frame_ms=100, dwell_frames=50, frames=10_000)
    under_their_heads_m, crossings = 10 * (1.7 - 1) / (3 - 1), 0
    for episode in truth.batches(50):
        x, y = np.moveaxis(episode.blocker_xy_m, -1, 0)
        frame, person = np.nonzero(y[:-1] * y[1:] < 0)
        at_m = (
            x[frame, person] + np.diff(x, axis=0)[frame, person] * -y[frame, person] / np.diff(y, axis=0)[frame, person]
        )
        crossed = frame[(at_m > 0) & (at_m < under_their_heads_m)]
        crossings += len(crossed)
        assert (np.maximum(episode.los_loss_db[crossed, 0], episode.los_loss_db[crossed + 1, 0]) > 2).all()
    expected = 2 / math.pi * 0.3 * 1.3 * under_their_heads_m * 200 * 4.9
    assert abs(crossings - expected) < 3 * math.sqrt(expected)


def assert_agrees(found, value, error):
    assert abs(found.mean - value) <= max(4 * math.hypot(found.standard_error, error), 0.015 * value)


@pytest.mark.parametrize("position", range(0, len(REFERENCE), 2))
def test_the_genie_meets_the_reference(position):
    rows = REFERENCE[position : position + 2]
    settings = {key: value if value.isalpha() else float(value) for key, value in list(rows[0].items())[:12] if value}
    found = tallies(**settings, dwell_frames=1, frames=24_000 if FULL else 3000)
    for row in rows:
        assert_agrees(found[row["figure"]], float(row["value"]), float(row["standard_error"]))


@pytest.mark.parametrize(
    "hall",
    [
        {"rrus": 3, "users": 2, "cell_radius_m": 12, "crowd_per_m2": 1.2, "carrier_ghz": 60, "coverage_rate": 3},
        {"rrus": 2, "users": 1, "cell_radius_m": 30, "crowd_per_m2": 0.2, "rru_height_m": 2.2, "coverage_rate": 4},
    ],
    ids=str,
)
def test_the_genie_meets_a_plain_model_in_other_halls(hall):
    cell, frames = HALL | hall | {"dwell_frames": 1}, 12_000 if FULL else 1000
    rates = genie_rates(cell_of(**cell).scenario, frames)
    found = tallies(**cell, scheme="genie", frames=3 * frames)
    for metric, values in (("mean_rate", rates), ("coverage", rates >= hall["coverage_rate"])):
        assert_agrees(found[metric], values.mean(), values.mean(axis=1).std() / math.sqrt(frames))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crowd_per_m2": 0.1}, "blockers need heights"),
        (HALL | {"crowd_per_m2": 5, "cell_radius_m": 100}, "157,080 blockers, and the limit is 100,000"),
        ({"period_frames": 8}, "parameter of nr-sweep, and so is called parameters.period_frames"),
        ({"fade_db": 2}, "parameter of tssa:BeamTracking"),
        ({"speed": 2}, "did you mean 'speed_mps'"),
        (HALL | {"crowd_kind": "vehicle"}, "crowd_tracks is not set"),
        (HALL | {"crowd_tracks": "missing.csv"}, "missing.csv"),
        ({"sweeps": ROOT / "examples/recording/monday.csv", "body": "portrait"}, "body cannot go with sweeps"),
        ({"channels": "bare/paths.csv", "body": "portrait"}, "needs every path's angles of arrival"),
        ({"channels": "arrivals.csv", "crowd_per_m2": 0.1}, "needs the x, y and z of every RRU and user"),
    ],
)
def test_a_crowd_that_cannot_be_simulated_is_refused(settings, message):
    lines = MUNICH.read_text().splitlines()[:200]
    Path("arrivals.csv").write_text("\n".join(lines))
    Path("bare").mkdir()
    Path("bare/paths.csv").write_text("\n".join(line.rsplit(",", 2)[0] for line in lines))
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crowd_per_m2": 0.1, "cell_radius_m": 1}, "puts nobody on the 3.14 m²"),
        ({"crowd_speed_mps": 2}, "there are none"),
        ({"handover_ms": 20}, "handover_ms does nothing while every frame has new users"),
        ({"scheme": "nr-sweep", "parameters": {"period_frames": 8}}, "period_frames does nothing"),
        ({"crowd_per_m2": 1, "user_height_m": 2}, "blocks no line of sight"),
        ({"crowd_tracks": "crowd.csv"}, r"never come within 50 m of the cell. They lie round \(500, 40\)"),
        ({"crowd_tracks": "late.csv", "frames": 100}, "first blocker comes at 30 s, and the frames end at 2 s"),
    ],
)
def test_a_setting_that_does_nothing_gets_a_warning(settings, message):
    standing((500, 40))
    Path("late.csv").write_text("time_s,x_m,y_m\n30,0,0\n32,1,0\n")
    with pytest.warns(UserWarning, match=message):
        cell_of(**HALL | settings)
