"""Files of pedestrians and of SUMO, as their producers write them."""

import json
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import ROOT, cell_of, cli, shared
from tests.support.plain_crowd import losses_db

LINE = {"los_range_m": 1e12, "rru_height_m": 5, "user_height_m": 1, "antennas": 8, "pilot_length": 16}
LINE |= {"rru_positions_m": [[0, 20]], "user_positions_m": [[0, 0]], "frame_ms": 1000, "frames": 3}


def written(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def fcd(*steps):
    """Each step is a list of (tag, id, x, y, angle, type)."""
    template = '<{} id="{}" x="{}" y="{}" angle="{}" type="{}"/>'
    body = (
        f'<timestep time="{t}">{"".join(template.format(*one) for one in step)}</timestep>'
        for t, step in enumerate(steps)
    )
    return written("fcd.xml", "<fcd-export>", *body, "</fcd-export>")


def told(*arguments, **settings):
    """The sample, and all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return tssa.sample(*arguments, **settings), "\n".join(str(each.message) for each in caught)


def walkers(name, metre=1, second=1, order="{user} {time} {x} {y}"):
    """Five people, 3 m apart, who walk east at 1.3 m/s for 4 s."""
    rows = (
        order.format(user=user, time=step / 10 * second, x=(0.13 * step - 2) * metre, y=3 * user * metre)
        for user in range(1, 6)
        for step in range(41)
    )
    return written(name, *rows)


@pytest.mark.parametrize("key", ["tracks", "crowd_tracks"])
@pytest.mark.parametrize(
    ("metre", "second", "speed", "mend"),
    [
        (100, 1, "130 m/s, which is too fast", {"length_unit_m": 0.01}),
        (1, 25, "0.052 m/s, which is too slow", {"time_unit_s": 0.04}),
    ],
    ids=["centimetres", "video frames"],
)
def test_a_wrong_unit_shows_as_a_speed_and_its_key_mends_it(key, metre, second, speed, mend):
    cell = LINE | {f"{key}_columns": "user,time,x,y"} | ({"user_positions_m": None} if key == "tracks" else {})
    said = told(**cell, **{key: walkers("odd.txt", metre, second)})[1]
    assert f"median speed of {speed}" in said and f"{key}_{next(iter(mend))}" in said
    mended, said = told(**cell, **{key: "odd.txt"}, **{f"{key}_{name}": value for name, value in mend.items()})
    right = tssa.sample(**cell, **{key: walkers("plain.txt")})
    places = "user_xy_m" if key == "tracks" else "blocker_xy_m"
    assert not said and getattr(mended, places) == pytest.approx(getattr(right, places))


def test_a_refusal_shows_the_end_of_a_preamble_and_rows_and_swapped_columns_show_as_a_speed():
    rows = Path(walkers("rows.txt", second=10, order="{user}\t{time}\t{x}\t{y}")).read_text()
    written("people.txt", *(f"# note {number}" for number in range(70)), "# who when east north", rows)
    with pytest.raises(tssa.InputError, match=r"# who when east north\n +1 +0.0 +-2.0 +3\n"):
        cell_of(**LINE, crowd_tracks="people.txt")
    said = told(**LINE, crowd_tracks="people.txt", crowd_tracks_columns="time,user,x,y", crowd_tracks_time_unit_s=0.1)[
        1
    ]
    assert "30 m/s, which is too fast for a person" in said and "crowd_tracks_columns" in said


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        (["0,a,0,3", "9,a,0.05,3", "20,a,0,3.1"], None),
        (["0,a,0,3", "50,a,0,3", "90,a,0,3", "95,a,6,3"], None),
        (["0,a,0,3", "1,a,5,3", "1.5,a,,", "1.6,a,900,3"], None),
        (["0,a,0,3", "2,a,80,3"], "vehicle"),
    ],
    ids=["swaying", "waiting", "back elsewhere", "motorway"],
)
def test_speeds_that_people_and_vehicles_do_have_get_no_warning(rows, kind):
    assert not told(**LINE, crowd_tracks=written("crowd.csv", "time_s,user,x_m,y_m", *rows), crowd_kind=kind)[1]


@pytest.mark.parametrize(
    ("angle", "middle"), [(90, [3.6, 2]), (0, [6, -0.4]), (225, [6 + 2.4 / 2**0.5, 2 + 2.4 / 2**0.5])]
)
def test_a_vehicle_stands_behind_its_bumper_and_a_person_or_a_user_where_sumo_says(angle, middle):
    step = [("vehicle", "car", 6, 2, angle, "DEFAULT_VEHTYPE"), ("person", "ann", 1, 1, angle, "adult")]
    truth, said = told(**LINE, crowd_tracks=fcd(step, step))
    assert truth.blocker_xy_m[0] == pytest.approx(np.array([middle, [1, 1]])) and not said
    assert tssa.sample(**LINE | {"user_positions_m": None}, tracks="fcd.xml").user_xy_m[0].tolist() == [[6, 2], [1, 1]]


def test_a_bus_gets_a_warning_until_it_has_a_size_and_then_takes_what_such_a_screen_does():
    step = [("vehicle", "b", 6, 5, 90, "City-Bus@b")]
    as_a_car, said = told(**LINE, crowd_tracks=fcd(step, step))
    assert "the type 'city_bus' have no size" in said and as_a_car.los_loss_db.max() < 1
    truth, said = told(**LINE, crowd_tracks="fcd.xml", crowd_sizes_m={"City-Bus": [12, 3.4]})
    expected = losses_db(np.array([5j]), 0j, 1, np.pi / 2, np.arctan2(20, 4), np.hypot(20, 4), (12, 3.4))
    assert truth.los_loss_db[0].item() == pytest.approx(expected.item(), abs=0.01) and expected > 20 and not said
    assert "no blocker has the type 'tram'" in told(**LINE, crowd_tracks="fcd.xml", crowd_sizes_m={"tram": [30, 3]})[1]


def test_a_run_keeps_types_and_bumpers_in_its_copy_and_takes_sizes_from_the_command_line():
    step = [("vehicle", "b", 6, 5, 90, "bus")]
    run = tssa.run(embedded=True, **LINE, crowd_tracks=fcd(step, step), crowd_sizes_m={"bus": [8, 3]})
    Path("fcd.xml").unlink()
    assert told(run.folder / "scenario.toml")[0].blocker_xy_m[0, 0] == pytest.approx([2, 5])
    again = cli(
        "run", run.folder / "scenario.toml", "--embedded", "--set", "crowd_sizes_m.bus=[12,3.4]", "--out", "again"
    )
    assert again.status == 0 and told("again/scenario.toml")[0].blocker_xy_m[0, 0] == pytest.approx([0, 5])


def test_a_rider_blocks_only_while_it_is_out_of_its_vehicle_but_stays_a_user():
    def step(car_x, ann_x):
        riders = [("person", "ann", ann_x, 3, 90, "p"), ("person", "bo", car_x, 3, 90, "p")]
        return [("vehicle", "car", car_x, 3, 90, "DEFAULT_VEHTYPE"), *riders]

    truth = tssa.sample(
        **LINE | {"frames": 5}, crowd_tracks=fcd(step(0, 1), step(2, 2), step(9, 9), step(18, 17), step(30, 16))
    )
    assert truth.blocker_is_vehicle.tolist() == [True, False]
    assert truth.blocker_xy_m[:, 1, 0] == pytest.approx([1, np.nan, np.nan, 17, 16], nan_ok=True)
    assert (
        tssa.sample(**LINE | {"user_positions_m": None}, tracks="fcd.xml").on_track.all(axis=0).tolist() == [True] * 3
    )


@pytest.mark.parametrize(
    ("first", "columns", "rows", "vehicles", "message"),
    [
        ("person", "type;lane", ["ann;0;3;kid;", "c;5;5;DEFAULT_VEHTYPE;e_0"], [False, True], None),
        ("vehicle", "type;lane", ["c;5;5;DEFAULT_VEHTYPE;", "ann;0;3;DEFAULT_PEDTYPE;"], [True, False], None),
        ("person", "type;lane", ["ann;0;3;kid;", "bo;1;3;kid;", "c;5;5;DEFAULT_VEHTYPE;"], [False, False, True], None),
        ("person", "type;lane", ["ann;0;3;kid;", "b;5;5;bus;"], [False, False], "type 'bus' are persons or vehicles"),
        (
            "vehicle",
            "",
            ["c;5;5", "ann;0;3"],
            [True, True],
            "SUMO's XML, which says it. If all are of one kind, set crowd_kind",
        ),
    ],
    ids=["walker first", "mesoscopic", "mesoscopic, walker first", "an open type", "places only"],
)
def test_sumos_csv_tells_kinds_by_lanes_and_types_and_not_by_its_header(first, columns, rows, vehicles, message):
    header = ";".join(f"{first}_{name}" for name in f"id;x;y;{columns}".strip(";").split(";"))
    name = written("fcd.csv", f"timestep_time;{header}", *(f"{time};{row}" for time in (0, 1) for row in rows))
    truth, said = told(**LINE, crowd_tracks=name)
    assert truth.blocker_is_vehicle.tolist() == vehicles and (message in said if message else not said)
    assert not told(**LINE, crowd_tracks=name, crowd_kind="person")[1]


@pytest.mark.parametrize("kind", [None, "person"])
def test_a_bus_whose_kind_was_open_stands_behind_its_bumper_and_its_rider_is_no_blocker(kind):
    rows = (
        f"{time};{row};90" for time in (0, 1) for row in ("ann;0;3;adult", "b;20;5;bus", "bo;20;5;adult", "k;1;1;kid")
    )
    name = written("fcd.csv", "timestep_time;person_id;person_x;person_y;person_type;person_angle", *rows)
    truth, _ = told(**LINE, crowd_tracks=name, crowd_kind=kind, crowd_sizes_m={"bus": [12, 3.4]})
    assert truth.blocker_xy_m[0] == pytest.approx(np.array([[0, 3], [14, 5], [1, 1]]))


def test_a_size_in_centimetres_is_refused_and_a_table_in_centimetres_gets_its_own_columns_proposed():
    with pytest.raises(tssa.InputError, match=r"HEIGHT\] in metres"):
        cell_of(**LINE, crowd_per_m2=0.1, crowd_sizes_m={"person": [25, 120]})
    with pytest.raises(tssa.InputError, match=r'"time", "user", "x", "y", "kind".*crowd_tracks_length_unit_m'):
        cell_of(**LINE, crowd_tracks=written("cm.csv", "time_s,user,x_cm,y_cm,kind", "0,a,10,20,bus", "1,a,10,20,bus"))


KINDS = ["time_s,user,x_m,y_m,kind", "0,a,0,1,Child", "2,a,0,1,", "0,b,9,9,vehicle", "2,b,9,9,vehicle"]
KINDS += ["0,c,0,6,Food truck", "2,c,0,6,food truck", "0,d,5,5,", "2,d,5,5,"]
SIZES = {"child": (0.25, 1.3), "food_truck": (6, 3)}


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: f"My crowd\n\n{text.upper()}\n,,,,\n".replace(",", "\t").encode("utf-16"),
    ],
    ids=["plain", "semicolons", "UTF-16 with a title"],
)
def test_a_tables_kinds_give_sizes_however_it_was_saved(saved):
    Path("crowd.csv").write_bytes(saved("\n".join(KINDS)))
    truth, said = told(**LINE, crowd_tracks="crowd.csv", crowd_sizes_m=SIZES)
    ray = 0j, 1, np.pi / 2, np.arctan2(20, 4), np.hypot(20, 4)
    expected = sum(
        losses_db(np.array([place]), *ray, size).item() for place, size in zip((1j, 6j), SIZES.values(), strict=True)
    )
    assert truth.los_loss_db[0].item() == pytest.approx(expected, abs=0.02) and not said
    assert truth.blocker_is_vehicle.tolist() == [False, True, True, False]
    assert "of the type 'child', 'food_truck' are persons or vehicles" in told(**LINE, crowd_tracks="crowd.csv")[1]


def test_a_blocker_with_two_kinds_is_refused():
    with pytest.raises(tssa.InputError, match="line 10: one blocker has the kinds 'child' and 'bus'"):
        cell_of(**LINE, crowd_tracks=written("crowd.csv", *KINDS, "3,a,0,1,bus"))


@pytest.mark.parametrize(
    ("height_m", "message"), [(1, None), (3, "1 of the 2 users are above every"), (-2, "under z = 0")]
)
def test_users_whose_ground_is_not_the_blockers_are_counted(height_m, message):
    header = "rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los,arrival_azimuth_deg,arrival_zenith_deg"
    rows = []
    for user, z_m in enumerate([1, height_m]):
        zenith_deg = np.degrees(np.arctan2(9, z_m - 6))
        rows.append(f"0,{user},-80,0,{180 * user},{zenith_deg},1,{180 - 180 * user},{180 - zenith_deg}")
    written("nodes.csv", "kind,index,x_m,y_m,z_m", "rru,0,0,0,6", "user,0,9,0,1", f"user,1,-9,0,{height_m}")
    said = told(channels=written("paths.csv", header, *rows), crowd_per_m2=0.1, frames=1)[1]
    assert message in said if message else not said


def test_a_pause_in_a_steady_table_is_named_and_its_key_makes_it_an_absence():
    rows = (f"{step / 5},{step / 5},0" for step in range(50) if not 10 < step < 30)
    cell = LINE | {
        "user_positions_m": None,
        "tracks": written("t.csv", "time_s,x_m,y_m", *rows),
        "frame_ms": 200,
        "frames": 50,
    }
    truth, said = told(**cell)
    assert truth.on_track.all() and "none from 2 to 6 s" in said and "tracks_gap_s = 0.5" in said
    for gap_s in (0.2, 0.5):
        truth, said = told(**cell, tracks_gap_s=gap_s)
        assert np.flatnonzero(~truth.on_track).tolist() == list(range(11, 30)) and not said
    assert not told(ROOT / "examples/hall/scenario.toml")[1]


@pytest.mark.parametrize("up", ["y", "z"])
def test_a_log_in_which_y_is_the_height_gets_x_and_z_proposed(up):
    header = "t,x,y,z" if up == "y" else "t,x,z,y"
    name = written(
        "head.csv", header, *(f"{t},{3 * np.cos(t / 3)},{1.6 + t % 2 / 30},{3 * np.sin(t / 3)}" for t in range(20))
    )
    cell = LINE | {"user_positions_m": None, "tracks": name}
    with pytest.raises(tssa.InputError, match=r'tracks_columns = ."time", "x", "-", "y".'):
        cell_of(**cell)
    assert not told(**cell, tracks_columns="time,x,-,y")[1]
    assert ("y spans far less than z" in told(**cell, tracks_columns="time,x,y,-")[1]) == (up == "y")


def test_a_database_is_refused_without_its_bytes():
    with sqlite3.connect("walk.sqlite") as database:
        database.execute("create table trajectory (frame, id, x, y)")
    database.close()
    done = cli("run", "--embedded", "--set", "tracks=walk.sqlite")
    assert done.status == 2 and "not a text file" in done.err and "SQLite" not in done.err and "\\x" not in done.err


def test_a_recording_for_each_rru_gets_a_warning():
    files = [written(name, *["-60,-70,-80", "-61,-72,-80"] * 9) for name in ("a.csv", "b.csv")]
    cell = {"sweeps": files, "scheme": "oses", "frames": 1}
    assert "later files only probe" in told(**cell, rrus=2)[1] and not told(**cell)[1]


def case(name, **settings):
    """A case's sample, its warnings, and its right values."""
    folder = shared(f"inputs/{name}")
    return *told(folder / "scenario.toml", **settings), json.loads((folder / "expected.json").read_text())["right"]


def test_the_shared_files_of_pedestrians():
    assert "117 m/s" in case("crowd-centimetres")[1] and "too fast" in case("crowd-id-before-frame")[1]
    for name, settings in (
        ("crowd-centimetres", {"crowd_tracks_length_unit_m": 0.01}),
        ("crowd-id-before-frame", {"crowd_tracks_columns": "user,time,x,y,-"}),
    ):
        truth, said, right = case(name, **settings)
        plain = dict.fromkeys(("crowd_tracks_columns", "crowd_tracks_time_unit_s"))
        clean, _, _ = case(name, **plain, crowd_tracks=shared(f"inputs/{name}/right.csv"))
        assert truth.los_loss_db == pytest.approx(clean.los_loss_db, abs=1e-3) and not said
        # The second case states 4.94 dB, where its own right.csv gives 4.929.
        assert truth.los_loss_db.mean() == pytest.approx(right["mean_los_loss_db"], abs=0.012)
    with pytest.raises(tssa.InputError, match=r"# id frame x/m y/m z/m\n +1 +0 +-3.248"):
        tssa.sample(shared("inputs/crowd-id-before-frame/first.toml"))
    truth, _, right = case("tracks-table-gap", tracks_gap_s=1)
    assert truth.on_track.sum() == right["user_frames_on_track"] and "from 3 to 16 s" in case("tracks-table-gap")[1]


def test_the_shared_files_of_sumo():
    truth, _, right = case("crowd-sumo-riders")
    assert len(truth.blocker_is_vehicle) == 1
    assert truth.los_loss_db.max() == pytest.approx(right["most_los_loss_db"], abs=0.006)
    truth, _, right = case("crowd-sumo-bumper")
    assert truth.los_loss_db[0, 0] == pytest.approx(right["los_loss_db"], abs=0.006)
    truth, said, right = case("crowd-sumo-bus", crowd_sizes_m={"bus": [12, 3.4]})
    blocked = np.flatnonzero(truth.los_loss_db > 10)
    assert truth.los_loss_db.max() == pytest.approx(right["most_los_loss_db"], abs=0.006) and not said
    assert (blocked[0] * 0.05, len(blocked) * 0.05) == pytest.approx((right["from_s"], right["seconds_over_10_db"]))
    assert "'bus' have no size" in case("crowd-sumo-bus")[1]

    def csv(name):
        return told(**LINE, crowd_tracks=shared(f"inputs/crowd-sumo-csv/{name}.csv"))

    assert csv("walker-first")[0].blocker_is_vehicle.tolist() == [False, True]
    assert csv("mesoscopic")[0].blocker_is_vehicle.tolist() == [True, True, True, False]
    assert "XML, which says it. If all are of one kind, set crowd_kind" in csv("places-only")[1]


def test_the_other_shared_files():
    assert "1 of the 2 users are above every blocker" in case("crowd-on-a-slope")[1]
    assert "may be the height" in case("tracks-y-is-up")[1] and "only probe" in case("sweeps-file-for-each-rru")[1]
    with pytest.raises(tssa.InputError, match=r'"time", "x", "-", "y", "-", "-", "-", "-"'):
        tssa.sample(shared("inputs/tracks-y-is-up/first.toml"))
    with pytest.raises(tssa.InputError, match="not a text file"):
        tssa.sample(tracks=shared("inputs/tracks-binary-file/walk.sqlite"))
