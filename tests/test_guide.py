"""Every command and program in the README and the guide works as printed, in a clean clone and from a wheel."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import ROOT, SLOW, copy_checkout

# One group, since the pages name fixed ports.
pytestmark = [SLOW, pytest.mark.xdist_group("guide"), pytest.mark.timeout(1800)]

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs/guide").glob("*.md"))]
# What the pages' prose tells the reader to install. Stable-Baselines3 is left to scripts/compare-with-peers.
PACKAGES = ["distributed", "gymnasium", "jinja2", "pandas"]


class Installation(NamedTuple):
    folder: Path
    programs: Path
    has_the_source: bool


@pytest.fixture(scope="module", params=["clone", "wheel"])
def installed(request, tmp_path_factory):
    base = tmp_path_factory.mktemp(request.param)
    # Compose names its project after the folder.
    clone = copy_checkout(base / f"tssa{uuid.uuid4().hex[:8]}")
    if request.param == "clone":
        subprocess.run(["scripts/with-env", "tssa", "--version"], cwd=clone, check=True)
        found, wanted = Installation(clone, clone / ".venv/bin", True), PACKAGES
    else:
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", base, clone], check=True)
        subprocess.run([sys.executable, "-m", "venv", base / "env"], check=True)
        for name in ("examples", "proto"):
            shutil.copytree(clone / name, base / "work" / name)
        found, wanted = Installation(base / "work", base / "env/bin", False), [*base.glob("*.whl"), *PACKAGES]
    subprocess.run([found.programs / "pip", "install", "--quiet", *wanted], check=True)
    return found


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def run_in(installed, *command):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = f"{installed.programs}{os.pathsep}{environment['PATH']}"
    with subprocess.Popen(command, cwd=installed.folder, env=environment, start_new_session=True) as process:
        try:
            return process.wait()
        finally:
            # A page that fails may leave its background jobs.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.stem)
def test_the_commands(installed, page):
    # This test is one of those that the README's test command runs.
    script = "".join(blocks(page, "sh")).replace("scripts/with-env pytest\n", "")
    if not installed.has_the_source:
        script = re.sub(r"(?m)^docker compose.*|scripts/with-env ", "", script)
    elif page.stem == "README":
        script += "docker compose down\n"
    script = script.replace("docker compose", os.environ.get("TSSA_COMPOSE", "docker compose"))
    assert run_in(installed, "bash", "-ec", script) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_the_programs(installed, page):
    program = "".join(block for block in blocks(page, "python") if "stable_baselines3" not in block)
    assert run_in(installed, "python", "-c", program) == 0
