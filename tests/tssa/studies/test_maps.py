"""A study's metrics over the site."""

import csv
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, ROOT, SMALL, cli, sets
from tssa.results.site_map import MAPPED

FREE_SPACE = {"nlos_paths": 0, "los_range_m": 1e12, "los_shadowing_db": 0, "scheme": "genie", "antennas": 8}


def study(**settings):
    return tssa.study(**{"workers": 1, "pictures": False} | settings)


def test_for_one_rru_in_free_space_the_map_is_the_closed_form():
    cell = FREE_SPACE | {"rru_positions_m": [[-3, 7]], "area_m": [[0, 0], [40, 24]], "power_dbm": -10}
    table = study(**cell, coverage_rate=1.5, map_cell_m=8, frames=30_000).dataframe("map")
    assert len(table) == 15 and table["users_there"].sum() == 30_000
    offsets_m = (np.arange(100) + 0.5) * 0.08 - 4
    for square in table.itertuples():
        distance_m = np.hypot(square.x_m + offsets_m[:, None] + 3, square.y_m + offsets_m - 7)
        rate = np.log2(1 + 8 * 10 ** ((-10 - 61.4 - 20 * np.log10(distance_m) + 88) / 10))
        for found, values in ((square.mean_rate, rate), (square.coverage, rate >= 1.5)):
            assert found == pytest.approx(values.mean(), abs=4 * values.std() / square.users_there**0.5 + 0.002)
    assert table["coverage"].between(0.1, 0.9).any()


def test_users_who_stand_in_squares_of_their_own_have_their_own_metrics_there():
    cell = SMALL | {
        "user_positions_m": [[-25, 3], [31, -8]],
        "ring_radius_m": 20,
        "precoder": "local",
        "handover_ms": 9,
    }
    cell |= {
        "traffic": "xr",
        "traffic_mbps": 70,
        "power_dbm": 20,
        "fading": "redrawn",
        "dwell_frames": 5,
        "frames": 100,
    }
    frames = list(tssa.run(embedded=True, **cell).frames())
    table = study(**cell, map_cell_m=10, iq=True).dataframe("map")
    assert table[["x_m", "y_m", "users_there"]].to_numpy().tolist() == [[-25, 5, 20], [35, -5, 20]]

    def of_users(key):
        return np.reshape([frame["delivery"][key] for frame in frames], (20, 5, 2)).sum(axis=1)

    on_time, due = of_users("on_time"), of_users("due")
    expected = {
        "mean_rate": np.mean([frame["rate"] for frame in frames], axis=0),
        "goodput_mbps": of_users("delivered_bits").mean(axis=0) / 1e5,
        "on_time": on_time.sum(axis=0) / due.sum(axis=0),
        "satisfied": (on_time >= 0.99 * due).mean(axis=0),
        "bler": of_users("first_failures").sum(axis=0) / of_users("first_tries").sum(axis=0),
    }
    for name, values in expected.items():
        assert table[name].tolist() == pytest.approx(values, abs=2e-3), name
    assert 0 < table["satisfied"].mean() < 1


WALKING = SMALL | {"cell_radius_m": 20, "speed_mps": 30, "dwell_frames": 10, "frames": 400, "users": 3, "turns": True}
WALKING |= {"traffic": "xr", "handover_ms": 9}


def test_a_map_of_one_square_has_the_studys_metrics_and_a_map_changes_none():
    cell = WALKING | {"area_m": [[1, 1], [30, 30]], "cell_radius_m": 400}
    found = study(**cell, map_cell_m=100)
    (square,) = found.dataframe("map").to_dict("records")
    assert {name: square[name] for name in MAPPED} == pytest.approx({name: found.rows[0][name] for name in MAPPED})
    assert square["users_there"] == 120 and found.rows == study(**cell).rows


def test_a_walker_counts_once_in_each_square_and_squares_with_few_are_left_out():
    Path("tracks.csv").write_text("time_s,user,x_m,y_m\n0,0,1,1\n1,0,19,1\n2,0,1,1\n0,1,1,2\n2,1,2,2\n")
    cell = SMALL | {"tracks": "tracks.csv", "ring_radius_m": 20, "frame_ms": 100, "frames": 63, "map_cell_m": 10}
    assert study(**cell, map_fewest_users=1).dataframe("map")["users_there"].tolist() == [6, 3]
    assert study(**cell).dataframe("map")["x_m"].tolist() == [5]


@pytest.mark.plots
def test_maps_are_stored_drawn_side_by_side_and_the_same_on_two_workers():
    Path("cell.toml").write_text("[variants.two]\n[variants.one]\nrrus = 1\nrf_chains = 2\nring_radius_m = 0\n")
    cell = sets(**SMALL, cell_radius_m=30, frames=3000, map_cell_m=10)
    for workers in (1, 2):
        flags = ["--metrics", "top1", "--workers", workers, "--out", workers, *["--no-pictures"] * (workers - 1)]
        assert cli("study", "cell.toml", *cell, *flags).status == 0
    assert Path("1/map.csv").read_text() == Path("2/map.csv").read_text() and Path("1/top1_map.png").is_file()
    stored = tssa.load("1")
    with open("1/map.csv") as file:
        assert [float(line["coverage"]) for line in csv.DictReader(file)] == stored.dataframe("map")[
            "coverage"
        ].tolist()
    two, one, _ = stored.plot("mean_rate_map").axes
    assert (two.get_title(), one.get_title()) == ("two", "one")
    assert two.lines[0].get_xydata() == pytest.approx(np.array([[15, 0], [-15, 0]]))
    assert one.lines[0].get_xydata().tolist() == [[0, 0]]
    assert two.collections[0].get_clim() == one.collections[0].get_clim()
    # The picture is not turned or mirrored.
    table = stored.dataframe("map").query("variant == 'two' and x_m == 15 and y_m == -5")
    assert two.collections[0].get_array()[2, 4] == table["mean_rate"].item()


def test_channel_data_is_mapped_at_its_own_places():
    table = study(channels=MUNICH, antennas=8, frames=200, scheme="genie", map_cell_m=50, map_fewest_users=1).dataframe(
        "map"
    )
    places_m = tssa.sample(channels=MUNICH, antennas=8, frames=200).user_xy_m.reshape(-1, 2)
    squares, counts = np.unique(places_m // 50 * 50 + 25, axis=0, return_counts=True)
    assert table[["x_m", "y_m", "users_there"]].to_numpy().tolist() == np.column_stack([squares, counts]).tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"map_cell_m": 1}, "640,000 squares, and the limit is 20,000"),
        ({"sweeps": ROOT / "examples/recording/monday.csv", "scheme": "oses"}, "sweeps has none"),
        ({"faults": [{"kind": "kill", "node": "rru-0", "frame": 1}]}, "keep no map"),
        ({"map_cell_m": None}, "this study has no map"),
    ],
)
def test_a_map_that_cannot_be_made_is_refused(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        study(**{"map_cell_m": 50, "frames": 10} | settings).dataframe("map")
