"""Variants: named sets of settings that a study compares."""

import json
from pathlib import Path

import numpy as np
import pytest

import tssa
from channel_emulator.channel import Channel
from channel_emulator.packets.traffic import Traffic
from tests.support import MUNICH, ROOT, SMALL, cell_of, cli, simulate, stored_frames
from tssa.studies.sharing import shared_by
from tssa_core.outcomes.metrics import METRICS
from tssa_core.randomness import Draws

CELL = SMALL | {"cell_radius_m": 60, "precoder": "rzf", "frames": 60, "dwell_frames": 3, "speed_mps": 2}
VARIANTS = {
    "Plain": {},
    "few steps": {"scheme": "tssa-track", "beam_steps": 4, "parameters": {"hysteresis_db": 2}, "power_dbm": 10},
    "one RRU": {"rrus": 1, "rf_chains": 2, "max_rate": 3, "traffic": "xr"},
    "short frames": {"frame_ms": 10, "dwell_frames": 6, "frames": 120, "scheme": "genie"},
    "ray-traced": {"channels": MUNICH, "rru_nodes": [0, 1], "speed_mps": 0},
}
FILE = """
rrus = 2
antennas = 8
pilot_length = 16
frames = 20
scheme = "tssa-track"
parameters = { hysteresis_db = 2 }

[variants."My Zoom"]
scheme = "zoom.py:Zoom"
beam_steps = 8

[variants.tracking]
parameters.hysteresis_db = 5
"""


def study(**settings):
    return tssa.study(**{"workers": 1, "pictures": False} | settings)


def metrics_in(row):
    return {key: row[key] for name in METRICS for key in (name, f"{name}_ci95")}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return {name: study(**CELL | own, out=folder / name).rows[0] for name, own in VARIANTS.items()}


@pytest.mark.parametrize("options", [{}, {"against": "few steps"}, {"against": "one rru", "workers": 2}], ids=str)
def test_a_variants_row_is_that_of_a_study_of_its_settings_alone(alone, options):
    rows = study(**CELL, variants=VARIANTS, **options).rows
    assert [(row["variant"], row["scheme"]) for row in rows] == [(name, row["scheme"]) for name, row in alone.items()]
    for row in rows:
        assert metrics_in(row) == metrics_in(alone[row["variant"]])
    if options:
        baseline = alone["one RRU" if "workers" in options else "few steps"]
        for row in rows:
            assert row["mean_rate_difference"] == pytest.approx(row["mean_rate"] - baseline["mean_rate"], abs=1e-9)
            assert row["rate_p5_difference"] == pytest.approx(row["rate_p5"] - baseline["rate_p5"], abs=1e-9)
            low, high = row["mean_rate_difference_ci95"]
            assert low <= row["mean_rate_difference"] <= high
        assert rows[0]["goodput_mbps_difference"] is None


def test_the_difference_is_paired_episode_by_episode():
    variants = {"long": {}, "short": VARIANTS["short frames"] | {"scheme": "tssa", "rrus": 1, "rf_chains": 2}}
    found = study(**CELL, variants=variants, against="long", iq=True, out="study")
    long, short = (
        np.reshape([frame["mean_rate"] for frame in simulate(**CELL | own)], (20, -1)).mean(axis=1)
        for own in variants.values()
    )
    (line,) = [
        line for line in Path("study/results.csv").read_text().splitlines() if "short,120,mean_rate_diff" in line
    ]
    value, _, _, error = map(float, line.split(",")[3:7])
    assert [value, error] == pytest.approx([np.mean(short - long), np.std(short - long, ddof=1) / 20**0.5], abs=1e-3)
    assert found.rows[0]["mean_rate_difference"] == 0


def test_a_files_variants_are_swept_stored_and_repeated_and_a_run_takes_one():
    Path("in").mkdir()
    Path("in/cell.toml").write_text(FILE)
    Path("in/zoom.py").write_text((ROOT / "examples/own_scheme/zoom.py").read_text())
    flags = ["--sweep", "power_dbm=10,20", "--against", "my zoom", "--set", "variants.tracking.beam_steps=4", "--json"]
    rows = json.loads(cli("study", "in/cell.toml", *flags, "--workers", 1, "--out", "study").out)
    assert [(row["variant"], row["power_dbm"]) for row in rows] == [
        (n, p) for n in ("My Zoom", "tracking") for p in (10, 20)
    ]
    assert rows[3]["mean_rate_difference"] == pytest.approx(rows[3]["mean_rate"] - rows[1]["mean_rate"])
    assert "hysteresis_db = 5" in Path("study/points/2/scenario.toml").read_text()
    assert "beam_steps = 4" in Path("study/points/2/scenario.toml").read_text()

    run = tssa.run("in/cell.toml", variant="tracking", embedded=True)
    expected = SMALL | {"frames": 20, "scheme": "tssa-track", "parameters.hysteresis_db": 5, "trace": "on"}
    assert stored_frames(run) == simulate(**expected)
    with pytest.warns(UserWarning, match="only a study runs the scenario's variants.*'My Zoom', 'tracking'"):
        tssa.run("in/cell.toml", embedded=True)

    Path("in").rename("gone")
    assert tssa.load("study").rows == rows and json.loads(Path("study/study.json").read_text())["format"] == 2
    assert "Every metric equals that in study" in cli("study", "study", "--yes", "--workers", 1).out


def test_variants_combine_with_schemes_and_either_may_be_the_baseline():
    layouts = {"two": {}, "one": {"rrus": 1, "rf_chains": 2}}
    by_layout = study(**CELL, variants=layouts, schemes=["tssa", "oses"], against="two").rows
    by_scheme = study(**CELL, variants=layouts, schemes=["tssa"], against="oses").rows
    for rows, baselines in ((by_layout, [0, 1, 0, 1]), (by_scheme, [1, 1, 3, 3])):
        assert [(row["variant"], row["scheme"]) for row in rows] == [(v, s) for v in layouts for s in ("tssa", "oses")]
        expected = [row["mean_rate"] - rows[at]["mean_rate"] for row, at in zip(rows, baselines, strict=True)]
        assert [row["mean_rate_difference"] for row in rows] == pytest.approx(expected)


def test_a_campaign_takes_variants_of_other_lengths():
    kill = {"kind": "kill", "node": "rru-0", "frame": 2, "restart_after_frames": 2}
    variants = {"sound": {}, "killed": {"faults": [kill], "dwell_frames": 6, "frames": 24}}
    sound, killed = study(**CELL | {"frames": 12}, variants=variants, against="sound").rows
    assert (sound["frames"], killed["frames"], killed["frames_degraded"]) == (12, 24, 2)
    assert killed["mean_rate_difference"] == pytest.approx(killed["mean_rate"] - sound["mean_rate"])


HALL = {
    "path_loss": "inh",
    "area_m": [[0, 0], [12, 8]],
    "users": 4,
    "crowd_per_m2": 0.1,
    "speed_mps": 1,
    "traffic": "xr",
}
HALL |= {"rrus": 4, "antennas": 4, "pilot_length": 8, "dwell_frames": 5}
PLACED = {"area_m": None, "speed_mps": 0, "user_positions_m": [[0, 1], [2, 1], [3, 4], [1, 5]], "ring_radius_m": 3}


@pytest.mark.parametrize(
    ("common", "own"),
    [
        ({}, {"rrus": 1, "rf_chains": 4}),
        ({}, {"scheme": "oses", "precoder": "local", "power_dbm": 3, "rf_chains": 2, "users_per_chain": 1}),
        ({}, {"users": 3}),
        ({}, {"crowd_per_m2": 0.3, "traffic_fps": 90}),
        ({}, {"area_m": [[0, 0], [9, 9]]}),
        ({}, {"seed": 1}),
        (PLACED, {"ring_radius_m": 9}),
    ],
    ids=str,
)
def test_what_the_table_says_that_variants_share_is_what_they_share(common, own):
    def drawn(cell):
        scenario, channel = cell.scenario, Channel(cell.site(), Draws(cell.scenario.seed, np.array([7])))
        traffic = Traffic(scenario, None, scenario.seed, scenario.episode_ms)
        return {
            "users": channel.user_xy_m,
            "crowd": channel.obstacles.blockers_m,
            "packets": np.concatenate([traffic.packets(1, user).time_ms for user in range(scenario.users)]),
            "channels": channel.later,
        }

    one, other = cell_of(**HALL | common), cell_of(**HALL | common | own)
    same = [name for name, values in drawn(one).items() if np.array_equal(values, drawn(other)[name])]
    assert shared_by(one.scenario, other.scenario) == same


def test_the_table_says_what_the_variants_share():
    variants = {"a": {}, "b": {"rrus": 2, "rf_chains": 2}, "c": {"rrus": 1, "rf_chains": 4}, "d": {"scheme": "oses"}}
    notes = study(**HALL, frames=10, variants=variants | {"e": {"seed": 3}}, against="a").notes
    assert (
        "Differences are from 'a', episode by episode. 'b' and 'c' have the same users, crowd and packets. "
        "'d' has the same users, crowd, packets and channels. 'e' has other users, so that pairing gains little."
    ) in notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variants": {"a": {"rruz": 3}}}, "variant 'a': .*rruz"),
        ({"variants": {"a": {"parameters.width": 3}, "b": {}}}, "variant 'a': .*width"),
        (
            {"variants": {"a": {"power_dbm": 3}}, "sweep": {"power_dbm": [1, 2]}},
            "it sets power_dbm, which the study also",
        ),
        ({"variants": {"a": {"scheme": "oses"}}, "schemes": ["tssa"]}, "it sets scheme, which the study also varies"),
        ({"variants": {"first": {}}, "against": "frist"}, "there is no variant 'frist'; did you mean 'first'"),
        ({"variants": {"a": {}, "b": {"dwell_frames": 2}}, "against": "a"}, "'b' has 30 episodes and 'a' has 20"),
        ({"variants": {"a": 3}}, "tables of settings by name"),
        ({"variants": {"a b": {}, "A-B": {}}}, "two must differ in more than"),
        ({"variants": {"a": {"variants": {}}}}, "cannot be nested"),
        ({"variant": "a"}, "the scenario has no .variants.NAME."),
    ],
)
def test_wrong_variants_are_refused_with_their_cause(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        study(**CELL, **settings)


@pytest.mark.plots
def test_a_variants_name_stays_text_and_bars_that_overlap_stand_apart():
    names = ["=1+1", "$x^2$ <b>", "_hidden"]
    found = study(
        **CELL | {"frames": 12}, variants={name: {} for name in names}, sweep={"power_dbm": [10, 20]}, out="study"
    )
    assert "\n'=1+1,10," in Path("study/results.csv").read_text() and "<b>" not in found._repr_html_()
    (axes,) = found.plot("mean_rate").axes
    places = np.array([bars.lines[0].get_xdata() for bars in axes.containers], float)
    assert len(axes.get_legend_handles_labels()[1]) == 3 and places.mean(axis=0) == pytest.approx([10, 20])
    assert (np.diff(places, axis=0) > 0.1).all() and np.ptp(places, axis=0).max() < 0.6


def test_a_run_of_a_variant_is_named_after_it():
    Path("cell.toml").write_text('name = "Hall"\nrrus = 1\nframes = 1\n[variants.long]\npilot_length = 8\n')
    assert tssa.run("cell.toml", variant="LONG", embedded=True).summary["name"] == "Hall (long)"
