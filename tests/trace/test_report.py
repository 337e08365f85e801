"""The report in a headless Chromium."""

import json
import os
import re
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.select import Select

import tssa
from tests.support import MUNICH, cli
from tests.trace.conftest import FAULTS, record

pytestmark = pytest.mark.xdist_group("browser")
NAME = "</script><img src=x onerror=alert(1)> <b>&amp; @@DATA@@ <!--"
PLOTS = "return ['map', 'matrix', 'ladder'].map(id => document.getElementById(id)).concat([...spectra.children])"


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ("--headless", "--no-sandbox", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def show(browser, folder):
    assert cli("report", folder).status == 0
    browser.get((folder / "report.html").absolute().as_uri())


def test_picking_a_frame_changes_every_plot_and_names_stay_text(browser):
    run = record(name=NAME, faults=FAULTS[:1] + FAULTS[4:])
    show(browser, run.folder)
    assert browser.find_element("id", "title").text == browser.title == NAME
    assert browser.find_elements("css selector", "img, h1 b") == []
    assert f"{run.summary['mean_rate']:.3f}" in browser.find_element("id", "figures").text

    picker, frames = Select(browser.find_element("id", "frame")), list(run.frames())
    assert [("⚠" in option.text) for option in picker.options] == [frame["status"] != "ok" for frame in frames]
    drawn = []
    for number in (3, 8):
        picker.select_by_value(str(number))
        drawn.append(browser.execute_script(PLOTS + ".map(plot => JSON.stringify(plot.data))"))
        boxes = browser.execute_script("return matrix.layout.shapes.map(box => [box.x0 + 0.5, box.y0 + 0.5])")
        assert {user: rru for user, rru in enumerate(frames[number]["rru"]) if rru is not None}.items() <= dict(
            boxes
        ).items()
        assert all(cause in browser.find_element("id", "causes").text for cause in frames[number]["causes"])
    assert len(drawn[0]) == 5 and all(before != after for before, after in zip(*drawn, strict=True))
    assert browser.get_log("browser") == []


def test_other_schemes_channels_and_empty_frames_draw_without_errors(browser, tmp_path):
    shutil.copy(MUNICH, tmp_path)
    nobody = [{"kind": "kill", "node": "user-0", "frame": 1}]
    for name, settings in {
        "no-positions": {"channels": "paths.csv", "rrus": 8, "scheme": "tssa-plus"},
        "nobody": {"scheme": "oses-central", "users": 1, "faults": nobody},
    }.items():
        show(browser, record(name, frames=2, **settings).folder)
        for number in (0, 1):
            Select(browser.find_element("id", "frame")).select_by_value(str(number))
        assert browser.find_element("id", "story").text.startswith("user-")
        assert browser.get_log("browser") == []


def test_a_long_run_embeds_few_frames_with_the_worst_among_them():
    run = record(frames=300, rrus=2, faults=[{"kind": "drop", "node": "user-0", "from_frame": 201, "to_frame": 201}])
    assert cli("report", "run", "--frame", 77).status == 0
    page = (run.folder / "report.html").read_text()
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    embedded = [frame["frame"] for frame in data["frames"]]
    worst = min(tssa.load("run").frames(), key=lambda frame: frame["mean_rate"])["frame"]
    assert len(embedded) == 40 and {worst, 201, 77} <= set(embedded)
