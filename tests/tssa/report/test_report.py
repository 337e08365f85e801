"""The report in a headless Chromium."""

import itertools
import json
import re
import shutil

import numpy as np
import pytest
from selenium.webdriver.support.select import Select

import tssa
from tests.support import MUNICH, cli, textbook_panel
from tests.support.traces import FAULTS, NAME, record
from tssa.report import choice
from tssa.report.page import write_report
from tssa.storage import summary

pytestmark = pytest.mark.xdist_group("browser")
PLOTS = "return ['map', 'matrix', 'ladder', 'heard'].map(id => document.getElementById(id).innerHTML)"


def show(browser, folder):
    assert cli("report", folder).status == 0
    browser.get((folder / "report.html").absolute().as_uri())


def data_of(run):
    page = (run.folder / "report.html").read_text()
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_picking_a_frame_changes_every_plot_and_names_stay_text(browser):
    run = record(name=NAME, faults=FAULTS[:1] + FAULTS[4:])
    show(browser, run.folder)
    assert browser.find_element("id", "title").text == browser.title == NAME
    assert browser.find_elements("css selector", "img, h1 b") == []
    assert f"{run.summary['mean_rate']:.3f}" in browser.find_element("id", "metrics").text

    picker, frames = Select(browser.find_element("id", "frame")), list(run.frames())
    assert [("⚠" in option.text) for option in picker.options] == [frame["status"] != "ok" for frame in frames]
    drawn = []
    for number in (3, 8):
        picker.select_by_value(str(number))
        drawn.append(browser.execute_script(PLOTS))
        boxed = {box.get_attribute("data-pair") for box in browser.find_elements("css selector", "[data-pair]")}
        assert {f"{rru} {user}" for user, rru in enumerate(frames[number]["rru"]) if rru is not None} <= boxed
        assert all(cause in browser.find_element("id", "causes").text for cause in frames[number]["causes"])
    assert all(before != after for before, after in zip(*drawn, strict=True))
    assert browser.get_log("browser") == []


def test_other_schemes_channels_and_empty_frames_draw_without_errors(browser, tmp_path):
    shutil.copy(MUNICH, tmp_path)
    nobody = [{"kind": "kill", "node": "user-0", "frame": 1}]
    for name, settings in {
        "no-positions": {"channels": "paths.csv", "rrus": 8, "scheme": "tssa-plus"},
        "search": {"scheme": "hierarchical", "array": "upa", "faults": [{"kind": "drop", "probability": 0.2}]},
        "nobody": {"scheme": "oses-central", "users": 1, "faults": nobody},
    }.items():
        show(browser, record(name, frames=2, **settings).folder)
        for number in (0, 1):
            Select(browser.find_element("id", "frame")).select_by_value(str(number))
        assert browser.find_element("id", "explanation").text.startswith("user-")
        assert browser.get_log("browser") == []


def test_a_long_run_embeds_few_frames_with_the_worst_among_them():
    run = record(frames=300, rrus=2, faults=[{"kind": "drop", "node": "user-0", "from_frame": 201, "to_frame": 201}])
    assert cli("report", "run", "--frame", 77).status == 0
    embedded = [frame["frame"] for frame in data_of(run)["frames"]]
    worst = min(tssa.load("run").frames(), key=lambda frame: frame["mean_rate"])["frame"]
    assert len(embedded) == 40 and {worst, 201, 77} <= set(embedded)


def test_a_run_that_goes_on_meanwhile_is_shown_as_far_as_its_metrics_reach(monkeypatch):
    run = record(frames=20, rrus=2)
    (run.folder / "summary.json").unlink()
    lengths, read_frames = itertools.count(3), summary.read_frames
    # Each reading finds one frame more.
    monkeypatch.setattr(summary, "read_frames", lambda *of: itertools.islice(read_frames(*of), next(lengths)))
    write_report(run.folder, [])
    data = data_of(run)
    assert data["frame_count"] == 3
    assert [point[0] for point in data["overview"]] == [frame["frame"] for frame in data["frames"]] == [0, 1, 2]


@pytest.mark.parametrize("finished", [True, False])
def test_the_frames_are_read_once(monkeypatch, finished):
    run, readings, read_frames = record(speed_mps=5), [], summary.read_frames
    if not finished:
        (run.folder / "summary.json").unlink()
    monkeypatch.setattr(summary, "read_frames", lambda *of: readings.append(1) or read_frames(*of))
    write_report(run.folder, [range(2, 4)])
    assert len(readings) == 1 and len(data_of(run)["history"]) == 12


@pytest.mark.parametrize("worst", [10, 4000, 9990])
def test_a_long_runs_history_lies_round_its_worst_frame(worst):
    selection, surroundings = choice.Selection([]), choice.Surroundings(users=8)
    for frame in range(10_000):
        result = {
            "frame": frame,
            "mean_rate": abs(frame - worst),
            "status": "ok",
            "rru": [],
            "rate": [],
            "azimuth_deg": [],
        }
        selection.add(result)
        surroundings.add(result, selection.first)
    first = min(max(0, worst - 1500), 7000)
    assert list(surroundings.results()) == [frame for frame in range(first, first + 3000) if frame % 3 == 0]


@pytest.mark.parametrize("seed", range(3))
def test_no_name_on_the_map_covers_another(browser, seed):
    huddle = [[50 + 6 * (user % 3), 5 * (user // 3)] for user in range(6)]
    places = {"user_positions_m": [*huddle, [-399, 0]]} if seed == 0 else {"users": 24}
    show(browser, record(rrus=8, frames=1, seed=seed, **places).folder)
    boxes = browser.execute_script(
        "return [...document.querySelectorAll('#map [data-node] text')].map((text) => text.getBoundingClientRect())"
    )
    assert len(boxes) >= 12
    for a, b in itertools.combinations(boxes, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]


def test_the_map_shows_each_panels_facing_each_beams_true_shape_and_each_users_path(browser):
    run = record(array="ula", scheme="tssa-track", speed_mps=20, rru_rotations_deg=[170, -70, 60])
    show(browser, run.folder)
    for name in ("facing", "beam", "trail"):
        assert len(browser.find_elements("class name", name)) == 3
    assert len(browser.find_elements("css selector", "#history svg")) == 3 and browser.get_log("browser") == []
    data, frames = browser.execute_script("return cell"), list(run.frames())
    pointing, around = np.radians(frames[4]["azimuth_deg"][1]), np.radians(np.arange(360))
    expected = abs(
        textbook_panel(1, 8, around, 0 * around + np.pi / 2, False).conj()
        @ textbook_panel(1, 8, pointing, np.pi / 2, False)
    )
    assert data["frames"][4]["beams"][1] == pytest.approx(100 * expected / expected.max(), abs=1)
    assert [each["rru"] for each in data["history"]] == [frame["rru"] for frame in frames]
