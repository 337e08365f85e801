"""Real containers. Every test works in a copy of the checkout, under a Compose project of its own."""

import json
import os
import shlex
import subprocess
import uuid
import warnings
from pathlib import Path

import pytest

from tests.support import ROOT, cli, copy_checkout, sets
from tests.support.docker import docker, works

IMAGE = "tssa-test:latest"


class Project:
    def __init__(self, tool, folder):
        self.folder = folder
        self.name = f"tssa{uuid.uuid4().hex[:8]}"
        self._tool = tool

    def generate(self, *flags, **settings):
        result = cli("compose", *flags, *sets(**settings))
        assert result.status == 0, result.err
        (self.folder / "docker-compose.yml").write_text(result.out)

    def compose(self, *arguments, check=True, **variables):
        environment = {**os.environ, "TSSA_IMAGE": IMAGE, "COMPOSE_HTTP_TIMEOUT": "300"}
        environment.update({f"TSSA_{name.upper()}": str(value) for name, value in variables.items()})
        command = [*self._tool, "--project-name", self.name, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=500)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout + done.stderr

    def down(self, *flags):
        """Requires that nothing is left, but for a network that the engine wrongly believes to be in use."""
        output = self.compose("down", *flags, check=False)
        assert self.containers() == {}, output
        left = docker("network", "ls", "-q", "--filter", f"label=com.docker.compose.project={self.name}").stdout.split()
        for network in left:
            attached = docker("ps", "-a", "--filter", f"network={network}", "--format", "{{.Names}}").stdout.split()
            assert not attached, f"{attached} were left on a network\n{output}"
        if left:
            # The engine can miscount a network's endpoints (moby 42119), and Compose then stops at that network.
            assert "has active endpoints" in output, output
            warnings.warn("Docker would not remove a network that has no container", stacklevel=2)
            docker("network", "rm", *left, check=False)

    def containers(self):
        """{node: its `docker inspect`}."""
        ids = docker("ps", "-aq", "--filter", f"label=com.docker.compose.project={self.name}").stdout.split()
        found = json.loads(docker("inspect", *ids).stdout) if ids else []
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def runs(self):
        return sorted(path.parent for path in (self.folder / "results").glob("*/scenario.toml"))


@pytest.fixture(scope="session")
def compose_tool():
    """The Compose command, once the project's own Dockerfile has been built with it."""
    unable = pytest.fail if os.environ.get("TSSA_REQUIRE_CONTAINERS") else pytest.skip
    base = os.environ.get("TSSA_BASE_IMAGE", "python:3.11-slim")
    if not works("docker", "info"):
        unable("no Docker engine is running")
    if not works("docker", "image", "inspect", base):
        unable(f"the base image is missing: run `docker pull {base}`, or see CONTRIBUTING.md")
    tools = [os.environ["TSSA_COMPOSE"]] if "TSSA_COMPOSE" in os.environ else ["docker compose", "docker-compose"]
    tool = next((words for words in map(shlex.split, tools) if works(*words, "version")), None)
    if tool is None:
        unable("neither `docker compose` nor `docker-compose` is installed")
    Project(tool, ROOT).compose("build")
    return tool


@pytest.fixture
def project(compose_tool, monkeypatch):
    folder = copy_checkout(Path("project").absolute())
    monkeypatch.chdir(folder)
    made = Project(compose_tool, folder)
    yield made
    made.down("--timeout", "1", "--remove-orphans")
