"""Whole cells with other arrays than the paper's."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, ROOT, SCHEMES, STREET, cli, sets, shared, simulate, stored_frames, write_array
from tests.support.doubles import call
from tests.support.studies import FAULTS, FULL, assert_a_study_gives_the_runs_frames, tallies

SITES = {}
with (ROOT / "tests/reference/arrays.csv").open() as file:
    for row in csv.DictReader(file):
        metric, value, error, _ = (row.pop(key) for key in ("figure", "value", "standard_error", "frames"))
        SITES.setdefault(tuple(row.items()), {})[metric] = float(value), float(error)


@pytest.mark.parametrize("site", SITES, ids=lambda site: "-".join(site[i][1] for i in (0, 3, 4, 12)))
def test_the_reference_is_met_within_four_combined_standard_errors(site):
    settings = dict(site)
    if settings["array"].endswith(".csv"):
        settings["array"] = str(shared(f"arrays/{settings['array']}"))
    found = tallies(**settings, precoder="rzf", frames=12_000 if FULL else 800)
    for metric, (value, error) in SITES[site].items():
        # The reference is rounded to four decimals.
        assert abs(found[metric].mean - value) <= 4 * math.hypot(error, found[metric].standard_error) + 1.5e-4, metric


@pytest.mark.parametrize("array", ["panel", "table"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_its_rules_and_gives_a_studys_frames(scheme, array):
    table = {"array": write_array(zeniths=range(96, 181, 6), rows=2, columns=4), "path_loss": "inh"}
    settings = {**(STREET | {"antennas": 8} if array == "panel" else table), "cell_radius_m": 30, "scheme": scheme}
    settings |= {"rrus": 3, "users": 4, "pilot_length": 12, "frames": 12, "beam_steps": 12}
    settings["faults"] = [*FAULTS, {"kind": "phase_error", "deviation_deg": 15}]
    assert assert_a_study_gives_the_runs_frames(**settings).summary["mean_rate"] > 0.5


@pytest.mark.parametrize("array", ["panel", "table"])
def test_munich_runs_as_processes_and_its_folder_stands_alone(array):
    settings = {"array": "upa", "element": "3gpp"} if array == "panel" else {"array": write_array("mine.csv")}
    settings |= {"channels": MUNICH, "rru_nodes": [1, 4], "rru_downtilt_deg": 8, "frames": 8, "scheme": "tssa-plus"}
    frames = stored_frames(tssa.run(out="run", **settings))
    assert frames == simulate(**settings)
    Path("mine.csv").unlink(missing_ok=True)
    for tool in (["check"], *(["replay", "--node", node] for node in ("home-bs", "channel", "rru-1", "user-0"))):
        assert cli("trace", *tool, "run").status == 0
    assert cli("run", "run/scenario.toml", "--embedded", "--out", "again").status == 0
    assert stored_frames(tssa.load("again")) == frames and cli("report", "run").status == 0


def test_the_ceiling_table_serves_a_room():
    room = {"array": str(shared("arrays/qca6310_ceiling.csv")), "path_loss": "inh", "carrier_ghz": 60, "rrus": 4}
    # The table sees 3.5 m around each RRU, so even the genie cannot cover everybody.
    found, genie = (
        tallies(**room, cell_radius_m=5, precoder="rzf", scheme=s, frames=200) for s in ("tssa-plus", "genie")
    )
    assert found["coverage"].mean >= genie["coverage"].mean - 0.01 > 0.8


def test_a_table_travels_to_study_workers_and_to_compose():
    write_array()
    alone, shared_out = (tssa.study(array="array.csv", rrus=2, frames=1100, workers=count).rows for count in (1, 2))
    assert alone == shared_out
    text = cli("compose", *sets(array="array.csv")).out
    assert "source: ./array.csv" in text and 'array = "/arrays/array.csv"' in text


def test_a_choice_can_carry_a_zenith():
    source = (ROOT / "examples/own_scheme/zoom.py").read_text()
    Path("down.py").write_text(source.replace("zoomed_rad))", "zoomed_rad), zenith_rad=np.radians(108))"))
    link = {"rru_positions_m": [[-30, 0]], "user_positions_m": [[0, 0]], "rru_height_m": 30 * np.tan(np.radians(18))}
    link |= {"array": "upa", "nlos_paths": 0, "los_range_m": 1e12, "frames": 1}
    (level,), (down,) = (
        simulate(**link, scheme=f"{name}:Zoom") for name in (ROOT / "examples/own_scheme/zoom.py", "down.py")
    )
    assert level["beam_loss_db"][0] > 5 and down["beam_loss_db"][0] < 0.1 and down["zenith_deg"] == pytest.approx([108])
    assert down["fronthaul_bits"] == level["fronthaul_bits"] + 32


def test_a_node_that_cannot_know_the_array_is_refused(processes):
    home = processes.tssa("serve", "home-bs", "--listen", "127.0.0.1:0", *sets(array="ula"))
    assert "needs CellConfig.array" in call(home.address, "Fronthaul", "rru-0").get().details()
    assert "needs array" in call(home.address, "Control", "channel").get().details()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"array": "upa", "array_rows": 5}, "array_rows = 5 does not divide antennas = 32"),
        ({"array": "ula", "array_rows": 4}, "needs array = 'upa'"),
        ({"array": "upaa"}, "did you mean 'upa'"),
        ({"array": "gone.csv"}, "No such file"),
        ({"array": "array.csv", "antennas": 32}, "has 8 elements"),
        ({"array": "array.csv", "element": "3gpp"}, "a table holds its own gains"),
        ({"path_loss": "umi", "los_exponent": 2}, "los_exponent: only for path_loss = 'akdeniz'"),
        ({"path_loss": "uma", "user_height_m": 20}, "from 1.5 to 13"),
        ({"path_loss": "inh", "carrier_ghz": 140}, "up to carrier_ghz = 100"),
        ({"path_loss": "umi", "channels": MUNICH}, "channel data has its own"),
        ({"rru_downtilt_deg": [1, 2]}, "one for each of 8"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(settings, reason):
    write_array()
    result = cli("run", *sets(**settings))
    assert result.status == 2 and reason in result.err and not Path("results").exists()


@pytest.mark.parametrize("example", ["street.toml", "munich/panels.toml"])
def test_the_examples_run_and_their_stored_scenarios_too(example):
    run = tssa.run(ROOT / "examples" / example, embedded=True, frames=2)
    assert stored_frames(tssa.run(shutil.copy(run.folder / "scenario.toml", "."), embedded=True)) == stored_frames(run)
