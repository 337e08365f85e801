"""The manual's first hour works as printed, and its links lead somewhere."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tssa
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_first_hour_ends_with_a_metric_in_which_the_new_scheme_beats_its_sweep():
    commands = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guide/first-hour.md").read_text(), re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-ec", commands], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert Path("results/first/report.html").is_file() and Path("results/comparison/mean_rate.pdf").is_file()
    with Path("results/comparison/results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["figure"], row["beam_steps"]) == ("mean_rate", "8")]
    matched, sweep, _ = (float(row["value"]) for row in rows)
    assert matched > sweep


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for link in re.findall(r'(?:\]\(|src=")([^):"]+)[)"]', page.read_text()):
        file, _, heading = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not heading or heading in anchors(target)), link


def test_the_index_names_every_page():
    index = (ROOT / "docs/README.md").read_text()
    assert [
        page.name for page in (ROOT / "docs").glob("*/*.md") if f"{page.parent.name}/{page.name})" not in index
    ] == []


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/reference/python.md").read_text()
    assert [name for name in [*tssa.__all__, "environment"] if not re.search(rf"(### |`tssa\.){name}\b", page)] == []


@pytest.mark.plots
def test_a_stored_study_becomes_a_latex_table_and_a_plot(capsys):
    variants, for_a_paper = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guide/studies.md").read_text(), re.DOTALL)
    exec(variants)
    assert re.search(r"mean_rate_difference.*\ntracking ", capsys.readouterr().out)
    exec(for_a_paper)
    assert re.search(r"\\toprule.*pilot\\_length.*\n64 & \d\.\d\d \[", capsys.readouterr().out, re.DOTALL)
    assert Path("rate.pdf").is_file()
