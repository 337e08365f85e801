"""In cells that have one large loss by construction, a user's explanation begins with that one."""

import re
from pathlib import Path

import pytest

import tssa
from tests.support import cli

FREE = {"los_range_m": 1e12, "nlos_paths": 0, "los_shadowing_db": 0, "frames": 1, "scheme": "compressive"}
ONE_LINK = FREE | {"rru_positions_m": [[0, 0]], "user_positions_m": [[20, 7]], "power_dbm": 10}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "all that its link allows"),
        ({"scheme": "oses", "beam_steps": 2}, "was its beam"),
        ({"fronthaul_gbps": 0.1, "precoder": "local"}, "was the fronthaul"),
        ({"crowd_tracks": "person.csv", "rru_height_m": 1, "user_height_m": 1}, "was blockage .* person 0"),
        ({"user_positions_m": [[20, 7], [20.1, 7]], "rf_chains": 2, "precoder": "local"}, "and the other users"),
        ({"rru_positions_m": [[0, 0], [900, 0]], "scheme": "oses", "seed": 0}, "paired with rru-1, and not with rru-0"),
        ({"faults": [{"kind": "blockage"}], "nlos_paths": 3}, "A fault blocked"),
        ({"faults": [{"kind": "drop", "link": "feedback"}]}, "had no first report, so it got nothing"),
    ],
)
def test_an_explanation_begins_with_what_cost_the_user_most(settings, cause):
    Path("person.csv").write_text("time_s,x_m,y_m\n0,18,6.3\n1,18,6.3\n")
    tssa.run(embedded=True, out="run", **ONE_LINK | settings)
    assert re.search(cause, cli("trace", "show", "run", "--user", 0).out.splitlines()[1])


def test_with_traffic_it_blames_what_the_slots_met_and_not_what_full_buffers_would():
    # The first RRU has two users, so the cell has two rounds. The last user has its RRU to itself, far from the others.
    places = {"rru_positions_m": [[0, 0], [5000, 0]], "user_positions_m": [[20, 7], [-20, 7], [5020, 7]]}
    cell = ONE_LINK | places | {"users_per_chain": 2, "precoder": "local", "max_rate": 7.41}
    shannon, packets = (
        cli("trace", "show", tssa.run(embedded=True, **cell | each).folder, "--user", 2).out
        for each in ({}, {"traffic": "full"})
    )
    assert "was the cell's time sharing" in shannon.splitlines()[1]
    assert re.fullmatch(r"  Its slots delivered \d+\.\d Mbit/s\.", packets.splitlines()[1])


def test_the_interference_in_a_users_slots_is_less_than_that_of_full_buffers():
    places = {"rru_positions_m": [[0, 0], [0, 1]], "user_positions_m": [[20, 7], [20, 8]]}
    levels_dbm = {}
    for traffic in ("full", "poisson"):
        run = tssa.run(embedded=True, **ONE_LINK | places, precoder="local", traffic=traffic, traffic_mbps=20)
        text = cli("trace", "show", run.folder, "--user", 0).out
        levels_dbm[traffic] = [float(each) for each in re.findall(r"interference (?:averaged )?(-[\d.]+) dBm", text)]
        assert traffic == "poisson" or "because of interference" in text.splitlines()[1]
    assumed, met = levels_dbm["full"]
    assert met == pytest.approx(assumed, abs=0.1)
    assumed, met = levels_dbm["poisson"]
    assert met < assumed - 1
