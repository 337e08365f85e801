"""Helpers that several test files use."""

import contextlib
import csv
import io
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import tssa
from channel_emulator.propagation.geometry import Geometry
from channel_emulator.propagation.link_arrays import LinkArrays
from channel_emulator.propagation.statistical import simple_scene
from home_bs.schemes.registry import BUILT_IN
from tssa.cli import main
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import prepare
from tssa.scenarios.settings import read_settings
from tssa_core.links.records import Clock
from tssa_core.links.view import FrameView
from tssa_core.radio.arrays import array_of
from tssa_core.radio.arrays.uca import Uca
from tssa_core.radio.arrays.user import UserArray
from tssa_core.randomness import Draws

ROOT = Path(__file__).parents[2]
MUNICH = ROOT / "examples/munich/paths.csv"
STREET = {"array": "upa", "element": "3gpp", "path_loss": "umi", "rru_downtilt_deg": 10, "cell_radius_m": 100}
# For long tests of what a shorter one also covers. With them, CI would pass 15 minutes on a slow machine.
SLOW = pytest.mark.skipif(not os.environ.get("TSSA_SLOW"), reason="set TSSA_SLOW=1")
# The built-in schemes that need nothing but a cell.
SCHEMES = [name for name in BUILT_IN if name != "tssa-learn"]
# A cell that starts and runs quickly.
SMALL = {"rrus": 2, "antennas": 8, "pilot_length": 16}


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs shared/{relative}")
    return path


def copy_checkout(target):
    anywhere = shutil.ignore_patterns("__pycache__", "*.egg-info", ".*_cache")
    at_the_top = {".git", ".venv", "build", "results", "certs", "tests", "docs"}

    def ignored(folder, names):
        return anywhere(folder, names) | (at_the_top if Path(folder) == ROOT else set())

    return Path(shutil.copytree(ROOT, target, ignore=ignored))


def reference(table):
    """{(scheme, pilot_length): {metric: (value, standard error)}} from an independent implementation."""
    found = {}
    with (ROOT / "tests/reference" / f"{table}.csv").open() as file:
        for row in csv.DictReader(file):
            metrics = found.setdefault((row["scheme"], int(row["pilot_length"])), {})
            metrics[row["figure"]] = float(row["value"]), float(row["standard_error"])
    return found


def textbook_steering(antennas, azimuth, zenith=np.pi / 2):
    """The array's response, written from its geometry and in double precision, for a wavelength of 1."""
    element = 2 * np.pi * np.arange(antennas) / antennas
    radius = 1 / (4 * np.sin(np.pi / antennas))
    return np.exp(2j * np.pi * radius * np.sin(zenith) * np.cos(np.asarray(azimuth)[..., None] - element))


def textbook_panel(rows, columns, azimuth, zenith, sectored=True):
    """A panel's response from its elements' places, in double precision."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    places = np.stack([0 * row, column - (columns - 1) / 2, row - (rows - 1) / 2]) / 2
    towards = np.array([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])
    off_deg = np.degrees([np.angle(np.exp(1j * azimuth)), zenith - np.pi / 2])
    gain_db = sectored * (8 - np.minimum(12 * ((off_deg / 65) ** 2).sum(axis=0), 30))
    return 10 ** (np.asarray(gain_db)[..., None] / 20) * np.exp(2j * np.pi * np.moveaxis(towards, 0, -1) @ places)


def write_array(name="array.csv", azimuths=range(-60, 61, 3), zeniths=(90,), rows=1, columns=8):
    """A panel as a table."""
    lines = ["element,azimuth_deg,zenith_deg,gain_db,phase_deg"]
    for azimuth, zenith in itertools.product(azimuths, zeniths):
        values = textbook_panel(rows, columns, *np.radians([azimuth, zenith]))
        polar = zip(20 * np.log10(abs(values)), np.angle(values, deg=True), strict=True)
        lines += [f"{m},{azimuth},{zenith},{gain:.4f},{phase:.4f}" for m, (gain, phase) in enumerate(polar)]
    Path(name).write_text("\n".join(lines) + "\n")
    return str(Path(name).absolute())


def textbook_pilot(index, length):
    return np.exp(2j * np.pi * index * np.arange(length) / length)


def assert_valid_table(table):
    assert table.offsets[-1] == len(table.gain) > 0 and (np.diff(table.offsets) >= 0).all()
    vectors = channel_vectors(paths_of(table.scene(len(table.reachable), Draws(0, np.arange(table.steps)))), Uca(4))
    assert np.isfinite(vectors).all() and abs(table.gain).max() <= 1.0001


def paths_of(scene):
    """The rays [B, N, K, L] of a scene that gives them all at once, beside its nodes' places."""
    (rays,) = scene.rays()
    return SimpleNamespace(**vars(rays), rru_xy_m=scene.rru_xy_m, user_xy_m=scene.user_xy_m)


def simple_paths(scenario, draws, central=False):
    return paths_of(simple_scene(scenario, draws, Geometry(scenario, draws, np.zeros(2) if central else None, None)))


def channel_vectors(paths, array):
    """[B, N, K, M], from arrays that face east to single antennas."""
    frames, rrus, users, _ = paths.gain.shape
    arrays = LinkArrays(array, np.zeros(rrus), np.zeros(rrus), UserArray(1, False), np.zeros((frames, users)))
    return arrays.sum_of_rays(paths)[..., 0, :]


def cell_of(**settings):
    return prepare(read_settings(None, settings))


def view_of(cell, records):
    clock = Clock.of_deadlines(cell.scenario, cell.config)
    return FrameView(cell.scenario, cell.config, array_of(cell.config), records, clock)


def array_for(**settings):
    return array_of(cell_of(**settings).config)


def site_of(**settings):
    return cell_of(**settings).site()


def simulate(**settings):
    """Each frame's results from an embedded cell, with nothing stored."""
    return [outcome.result for outcome in EmbeddedCell(cell_of(**{"trace": "off", **settings})).frames()]


def stored_frames(run):
    return [{key: value for key, value in frame.items() if key != "format"} for frame in run.frames()]


def sets(**settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@dataclass
class Finished:
    status: int
    out: str
    err: str


def cli(*arguments):
    """Runs the command line in this process. A traceback would surface as the test's own error."""
    out, err = io.StringIO(), io.StringIO()
    handler = signal.getsignal(signal.SIGTERM)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as end:
            status = end.code
        finally:
            signal.signal(signal.SIGTERM, handler)
    return Finished(status, out.getvalue(), err.getvalue())


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return value


def frames_in(folder):
    path = Path(folder) / "frames.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def newest_frame(folder):
    path = Path(folder) / "frames.jsonl"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return json.loads(lines[-1]) if lines else {"frame": -1, "status": "", "absent": []}


def wait_until_whole(folder):
    """Waits for a frame, begun after this call, in which every node took part."""
    since = frames_in(folder) + 1
    wait_for(lambda: (frame := newest_frame(folder))["frame"] > since and frame["status"] == "ok", "a whole frame")


def assert_like_the_model(folder, **cell):
    """No frame is lost or repeated, and each equals the embedded cell's with the same nodes absent."""
    frames = stored_frames(tssa.load(folder))
    assert [frame["frame"] for frame in frames] == list(range(len(frames)))
    model = EmbeddedCell(cell_of(trace="off", **cell))
    for frame in frames:
        assert frame == model.simulate(frame["frame"], set(frame["absent"])).result
    return frames


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """A command as a real process."""

    def __init__(self, command, stem):
        self._out, self._err = Path(f"{stem}.out"), Path(f"{stem}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(command, stdout=out, stderr=err, start_new_session=True)

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def logs(self):
        return [json.loads(line) for line in self.err.splitlines() if line.startswith("{") and line.endswith("}")]

    def logged(self, event):
        def find():
            alive = self.process.poll() is None
            found = next((line for line in self.logs if line["event"] == event), None)
            assert found or alive, self.err
            return found

        return wait_for(find, event)

    @property
    def address(self):
        return self.logged("listening")["address"]

    def wait(self):
        return self.process.wait(200)

    def nodes(self):
        """The launcher's children, by seat."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            with contextlib.suppress(psutil.Error, ValueError):
                words = child.cmdline()
                role = words[words.index("serve") + 1]
                found[f"{role}-{words[words.index('--index') + 1]}" if "--index" in words else role] = child
        return found


class Processes:
    """Starts processes, and ends those that are left."""

    def __init__(self, folder):
        self._folder = folder
        self._started = []

    def python(self, *arguments):
        command = [sys.executable, *map(str, arguments)]
        self._started.append(Command(command, self._folder / f"process-{len(self._started)}"))
        return self._started[-1]

    def tssa(self, *arguments):
        return self.python("-m", "tssa", *arguments)

    def end_all(self):
        for command in self._started:
            command.process.kill()
            command.process.wait()


def some_slow(values, usual):
    """A test's parameters, of which only the usual ones are simulated without TSSA_SLOW."""
    return [value if value in usual else pytest.param(value, marks=SLOW) for value in values]
