"""Each parser as a target, which writes our own files into the working folder and returns what reads them."""

import base64
import contextlib
import gzip
import json
import random
import re
import shutil
import tomllib
import warnings
import zipfile
import zlib
from argparse import Namespace
from pathlib import Path

import numpy as np
import scipy.io

import tssa
from channel_emulator.emulator import Emulator
from channel_emulator.propagation.survey import survey
from channel_emulator.propagation.tracks import Tracks
from home_bs.frame import at_once
from home_bs.schemes.registry import BUILT_IN
from tests.support import ROOT, cell_of, paths_of, producers, solvers, write_array
from tests.support import tracks as track_files
from tssa.cli import recordings
from tssa.cli.common import settings_of
from tssa.formats.arrays import ArrayFile, read_array
from tssa.formats.channels import read_channels
from tssa.formats.tracks import read_tracks
from tssa.formats.tracks.points import TrackOptions
from tssa.report.frames import details
from tssa.results.summary_text import summary_text
from tssa.runs.controls import Controls
from tssa.runs.embedded import EmbeddedCell, leaf_logic
from tssa.runs.mailbox import parse_request
from tssa.scenarios.cell import prepare
from tssa.scenarios.settings import read_settings, to_toml
from tssa.scenarios.validation import validate
from tssa.storage import run_files
from tssa.storage.episode_file import restore_episode, save_episode
from tssa.storage.summary import Totals
from tssa.storage.tracing.journal import entry
from tssa.trace.check import check
from tssa.trace.explanation import explanation
from tssa.trace.ladder import ladder
from tssa.trace.reader import EVERY_FRAME, Trace
from tssa.watch.feed import Feed
from tssa.watch.server import with_values
from tssa_core.errors import TssaError
from tssa_core.links.config_checks import config_defect
from tssa_core.outcomes.episode import Episode
from tssa_core.radio.arrays import array_of
from tssa_core.randomness import Draws
from tssa_core.recording import Recording
from tssa_core.v1.services_pb2 import AnswerRequest
from tssa_core.wire import CellConfig, Packet

TINY = {"rrus": 2, "antennas": 4, "pilot_length": 2, "frames": 2}
STORED = ROOT / "tests/stored/format-1"
TARGETS = {}


def target(function):
    TARGETS[function.__name__] = function
    return function


def _resolve(settings):
    """As far as a run goes before it starts, short of opening or importing what the input names."""
    scenario = validate(settings)
    assert validate(tomllib.loads(to_toml(scenario))) == scenario
    own = (
        scenario.scheme in BUILT_IN
        and not (scenario.data_key or scenario.parameters.get("recording"))
        and scenario.array in ("uca", "ula", "upa")
    )
    if own and scenario.antennas * scenario.beam_steps <= 256:
        prepare(settings)


@target
def scenario():
    for position, file in enumerate(sorted(ROOT.glob("examples/**/*.toml"))):
        shutil.copy(file, f"{position}.toml")
    shutil.copy(STORED / "run/scenario.toml", ".")
    return lambda file: _resolve(read_settings(file, {}))


@target
def overrides():
    Path("a").write_text(
        "rrus=3\nantennas=6\nscheme=nr-sweep\narray=upa\nrru_downtilt_deg=1,2,3\nname=x\nspeed_mps=1.5"
    )
    Path("b").write_text('faults=[{kind="drop",node="rru-1"}]\nfaults.0.probability=0.5\nuser_positions_m=[[1,2]]')

    def read(file):
        pairs = [line.partition("=")[::2] for line in file.read_text(errors="surrogateescape").split("\n")]
        _resolve(settings_of(Namespace(command="run", scenario=None, set=pairs)))

    return read


def _channels(path, rru_nodes=None):
    def read(_):
        table = read_channels(Path(path), rru_nodes)
        json.dumps(survey(table), allow_nan=False)
        assert np.isfinite(paths_of(table.scene(1, Draws(0, np.arange(2)))).gain).all()

    return read


@target
def path_table():
    rows = "0,0,0,-80.5,10,30,95,1\n1,0,1,-90,-20,-130,92,0\n1,1,1,-91,5,7,90,0\n"
    Path("paths.csv").write_text(f"step,rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los\n{rows}")
    Path("nodes.csv").write_text("kind;index;x_m;y_m;step\nrru;0;0;0;0\nrru;1;1,5;0;0\nuser;0;9;5;0\nuser;1;3;4;1\n")
    return _channels("paths.csv")


@target
def recording():
    powers = np.random.default_rng(0).uniform(-90, -60, (13, 4)).round(1)
    np.save("a.npy", powers)
    np.savetxt("b.csv", np.column_stack([np.arange(13), powers]), "%g", ",", header="time,a,b,c,d", comments="")
    Path("c.csv").write_text("A title\n0;1;2\n-60,5;;-70\n-61;NaN;-72\n-1;-2;-3\n")
    np.savetxt("d.linear", 10 ** (powers / 10))
    Path("e.npz").write_bytes(Recording(powers, 4, np.eye(4, dtype=complex), np.arange(4.0), np.ones(4)).to_bytes())

    np.savez("f.npz", rssi=powers, taps=powers * 1j)
    scipy.io.savemat("g.mat", {"rssi": powers, "note": "text"})
    log = (f"10:00:{sweep:02},{beam},{power},7\n" for (sweep, beam), power in np.ndenumerate(powers))
    Path("h.csv").write_text("time,beam_id,rsrp,ue\n" + "".join(log))
    Path("i.csv").write_text("max,beam_1,beam_0,note\n-60,-60,-70,a\n-61,-71,-61,b\n-60,-65,-65,Total\n")
    Path("index.linear").write_text("index,unit1_pwr_60ghz,\n1,./j.linear,\n2,j.linear,\n")
    Path("j.linear").write_text("0.1\n0.5\n0.2\n")

    def read(file):
        unit = "linear" if file.suffix == ".linear" else None
        found = tssa.read_recording("index.linear" if file.stem == "j" else file, unit)
        json.dumps([recordings.survey(found), *recordings.plot(found)], allow_nan=False)
        assert Recording.from_bytes(found.to_bytes()).digest == found.digest

    return read


@target
def tracks():
    for name, text in track_files.FILES.items():
        Path(name).write_text(text)
    Path("a.gz").write_bytes(gzip.compress(track_files.FILES["a.movements"].encode(), mtime=0))
    Path("a.npz").write_bytes(read_tracks(Path("a.csv")).to_bytes())

    Path("b.gpx").write_text(track_files.GPX)
    Path("c.xml").write_text(track_files.fcd(track_files.STEPS, option="skip-empty"))
    Path("d.tcl").write_text(track_files.sumo_ns2(track_files.STEPS))
    Path("e.csv").write_text(
        "time_s,lat,lon\n2025-05-06T10:00:00,60,11\n2025-05-06T10:00:02,,\n2025-05-06T10:00:05,60,11.001"
    )
    Path("f.plain").write_text("0\t1.0\t3.7\t11\n10\t1.0\t3.8\t12\n30\t2.0\t5\t5\n")
    plain = TrackOptions(columns=("time", "user", "x", "y"), time_unit_s=0.04, start_s=0.2)

    def read(file):
        found = Tracks.from_bytes(read_tracks(file, plain if file.suffix == ".plain" else TrackOptions()).to_bytes())
        assert 0 <= found.empty_share(100, 20) <= 1
        assert np.isfinite(found.places(np.arange(3), 20)[0]).all()

    return read


@target
def array_table():
    write_array("a.csv", azimuths=(-30, 0, 30), zeniths=(90, 100), columns=2)
    Path("b.csv").write_text("element;azimuth_deg;real;imag\n1;0;1;0\n2;0;0;1\n1;180;1;0\n2;180;0;0\n")

    return lambda file: _array(ArrayFile(file))


def _array(file):
    pattern = read_array(file)
    array = array_of(CellConfig(antennas=pattern.antennas, array=pattern.config()))
    assert np.isfinite([array.response(*array.lattice(3, 2)), array.beam(*array.lattice(3, 2))]).all()


@target
def array_exports():
    coarse = {"thetas": np.arange(0, 181, 90), "phis": np.arange(0, 360, 60), "places_m": solvers.PLACES_M[:2]}
    solvers.write_hfss("hfss", **coarse)
    solvers.write_cst("cst", **coarse)
    solvers.write_hfss("pyaedt", **coarse)
    next(Path("pyaedt").glob("*.txt")).unlink()
    ports = {
        m: {"file_name": f"e_{9 - m}.ffd", "location": ["0", f"{m}e-3", "0"], "incident_power": {"28e9": 0.5}}
        for m in (0, 1)
    }
    Path("pyaedt/pyaedt_antenna_metadata.json").write_text(json.dumps({"element_pattern": ports}))
    return lambda file: _array(ArrayFile(file.parent))


def _qd_places():
    for name, turn in (("NodePositions", "Rotation"), ("PAAPosition", "Orientation")):
        entries = [{"Node": node, "PAA": 0, "Position": [[node, 1, 2]], turn: [[0, 0, 0]]} for node in (0, 1)]
        Path(f"qd/{name}.json").write_text("\n".join(map(json.dumps, entries)))


@target
def qd_json():
    producers.qd("enablePhaseOutput\t0\ncarrierFrequency\t60e9\nnumberOfTimeDivisions\t1")
    _qd_places()
    return _channels("qd", [0])


@target
def qd_text():
    return _channels(producers.qd("numberOfTimeDivisions\t3", blocks=[2, 0, 1]), [0])


@target
def deepmimo_4():
    producers.deepmimo("site", {"raytracer_name": "MATLAB Ray Tracing", "tx_power_dbw": 0})
    for name in ("tx_pos", "rx_pos"):
        np.save(f"site/{name}_t000_tx000_r001.npy", [[1.0, 2, len(name)]])
    return _channels("site")


@target
def deepmimo_2_and_3():
    producers.deepmimo_3("v3")
    Path("v2").mkdir()
    for name in ("CIR", "DoD"):
        scipy.io.savemat(f"v2/site.1.{name}.mat", {"array": [2, 1, 1, 1, 30, 1e-7, -90, 2, 0]})
    scipy.io.savemat("v2/site.1.LoS.mat", {"array": [2, 1, -1]})
    scipy.io.savemat("v2/site.Loc.mat", {"array": np.ones((2, 4))})
    shutil.copy("v3/params.mat", "v2/site.params.mat")
    return lambda file: _channels(file.parent)(file)


@target
def insite():
    producers.insite()
    return _channels("site")


@target
def insite_3_2():
    producers.insite(phase=False)
    producers.insite_setup()
    return _channels("site")


@target
def matlab_rays():
    return _channels(producers.matlab(SystemScale=1, CoordinateSystem="Cartesian", Frequency=6e10))


@target
def channels_npz():
    """Its members, since a changed archive would only fail its checksum."""
    with zipfile.ZipFile(STORED / "run/channels.npz") as archive:
        archive.extractall()

    def read(file):
        with zipfile.ZipFile("channels.npz", "w") as archive:
            for member in Path().glob("*.npy"):
                archive.write(member)
        _channels("channels.npz")(file)

    return read


@target
def trace():
    """With a third frame in a journal, where no checksum stands in the way."""
    run = tssa.run(
        embedded=True, out="run", **TINY, scheme="nr-sweep", beam_steps=4, faults=[{"kind": "drop", "probability": 0.1}]
    )
    first, lines = next(Trace(run.folder).frames()), list(run.frames())
    for record in first.records:
        record.frame = record.packet.frame = 2
        record.emulated_time_ns += 40_000_000
    Path("run/trace.journal").write_bytes(entry(2, first.records))
    for name in ("frames.jsonl", "summary.json", "scenario.toml"):
        Path("run", name).unlink()

    def read(file):
        opened, wanted = Trace(run.folder), range(2, EVERY_FRAME.stop) if file.suffix == ".journal" else EVERY_FRAME
        check(opened, wanted)
        for view in opened.frames(wanted):
            list(ladder(view, view.records)), list(explanation(view, 0))
            if view.config.users == view.config.rrus == 2:
                json.dumps(details(view, lines[0]), allow_nan=False)

    return read


@target
def stored_run():
    shutil.copytree(STORED / "run", "run", ignore=shutil.ignore_patterns("*.npz"))
    save_episode(Path("run"), 3, Episode.begin(1, 2).restored({"_a": np.ones((1, 2))}))
    Path("run/trace.mcap").rename(".trace")
    Path("run/trace.mcap").symlink_to("../.trace")

    def read(_):
        run, scenario, feed = tssa.load("run"), run_files.stored_scenario(Path("run")), Feed(Path("run"))
        summary_text(scenario, run.summary)
        summary_text(scenario, Totals.of(run.folder, scenario).summary("done") | {"folder": "run"})
        restore_episode(run.folder, run_files.frames_stored(run.folder) - 1, Episode.begin(1, 2))
        feed.catch_up()
        json.dumps(feed.status() | feed.snapshot(None, 0), allow_nan=False)

    return read


@target
def study_checkpoint():
    shutil.copytree(STORED / "study", "study")

    def read(_):
        study = tssa.load("study")
        json.dumps([study.rows, str(study)], allow_nan=False)

    return read


@target
def control_request():
    cell = cell_of(**TINY | {"frames": 9}, faults=[{"kind": "kill", "node": "rru-1", "frame": 1}])
    faults = [{"kind": "delay", "delay_ms": "1.5", "link": "air"}, {"kind": "freeze", "node": "user-0", "frame": 7}]
    requests = [{"command": "pace", "pace": 2}, {"command": "clear", "position": 0}, {"command": "step"}]
    for position, request in enumerate([*requests, *({"command": "inject", "fault": fault} for fault in faults)]):
        Path(f"{position}.json").write_text(json.dumps(request))
    return lambda file: Controls(cell, None, None, to_toml).obey(with_values(parse_request(file.read_bytes())), 3)


def _parsed(kind, file):
    try:
        return kind.FromString(file.read_bytes())
    except Exception:
        raise TssaError("gRPC refuses what is no message") from None


@target
def leaf_message():
    """What an RRU or a user gets through Answer: the settings too."""
    arrays = [{}, {"array": "upa"}, {"array": write_array(".a", azimuths=(0, 40), columns=4)}]
    for position, (scheme, array) in enumerate(zip(("tssa", "tssa-plus", "tssa-track"), arrays, strict=True)):
        cell = cell_of(**TINY, scheme=scheme, beam_steps=2, trace="full", **array)
        for record in EmbeddedCell(cell).simulate(0, set()).records:
            if record.receiver in ("rru-0", "user-0"):
                request = AnswerRequest(config=cell.config, packet=record.packet)
                Path(f"{position}-{record.type}.{record.receiver}").write_bytes(request.SerializeToString())

    def read(file):
        request, node = _parsed(AnswerRequest, file), file.suffix[1:]
        if not config_defect(request.config, node):
            leaf_logic(request.config, node)(request.packet)

    return read


@target
def hub_message():
    """One packet of a frame, on its way to the home BS or the channel emulator, is replaced."""
    cell = cell_of(**TINY, scheme="nr-sweep", beam_steps=4)
    leaves = {node: leaf_logic(cell.config, node) for node in cell.scenario.leaves}

    def simulate(change):
        home = cell.home_bs()
        emulator, count = Emulator(home.welcome_channel()), iter(range(99))

        async def exchange(outgoing, inbox):
            for node, packet in outgoing.items():
                sender, sent = ("home-bs", packet) if node == "channel" else (node, leaves[node](packet))
                for receiver, onward in emulator.handle(sender, change(next(count), sent)):
                    sender, sent = (
                        ("channel", onward) if receiver == "home-bs" else (receiver, leaves[receiver](onward))
                    )
                    inbox.offer(sender, change(next(count), sent))
            if inbox.awaited:
                raise TssaError("a live cell unseats those who do not answer")

        json.dumps(at_once(home.simulate(0, cell.scenario.leaves, exchange))().result, allow_nan=False)

    simulate(lambda position, packet: Path(str(position)).write_bytes(packet.SerializeToString()) and packet)
    return lambda file: simulate(
        lambda position, packet: _parsed(Packet, file) if str(position) == file.name else packet
    )


class Harness:
    """An input's first byte chooses one of the target's files, and the rest replaces its content."""

    def __init__(self, name):
        with warnings.catch_warnings(action="ignore"):
            self._read = TARGETS[name]()
        files = (path for path in Path().rglob("*") if path.is_file() and not path.is_symlink() and path.name[0] != ".")
        self._files = {path: path.read_bytes() for path in sorted(files)}
        self.seeds = [bytes([position]) + data for position, data in enumerate(self._files.values())]

    def rebuilt(self, find):
        """The input of a line of finds.jsonl."""
        position = [str(file) for file in self._files].index(find["file"])
        return bytes([position]) + zlib.decompress(base64.b85decode(find["content"]))

    def run(self, data):
        """Says whether the input was accepted. Anything but a result or one of our own errors is a find."""
        file = list(self._files)[data[0] % len(self._files) if data else 0]
        file.write_bytes(data[1:])
        try:
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(TssaError):
                self._read(file)
                return True
            return False
        finally:
            file.write_bytes(self._files[file])


_WORDS = b"0 -1 1 3 0.5 1e308 -1e308 1e-320 NaN nan inf Infinity 999999 4294967296 99999999999999999999"
_WORDS += b' null true "" "x" [] {} [[]] [0] [[1,2]]'
_FLOATS = [np.array(value, kind).tobytes() for value in (np.nan, np.inf, -1, 0, 3e38) for kind in ("<f4", "<f8")]


def mutate(data, seed):
    """A change that keeps a file's syntax, which byte flips alone rarely do."""
    rng = random.Random(seed)
    tokens = list(re.finditer(rb'"[^"\n]{0,40}"|\[[^\[\]\n]{0,60}\]|[-+.\w]+|(?m:^.*\n)', data[1:]))
    if len(data) > 8 and (b"\0" in data[1:] or not tokens):
        at, new = (
            rng.randrange(1, len(data)),
            rng.choice([*_FLOATS, *(bytes([byte]) for byte in (0, 1, 2, 9, 127, 255))]),
        )
        return data[:at] + new + data[at + len(new) :]
    if not tokens:
        return data
    old, new = rng.choice(tokens), rng.choice([*_WORDS.split(), b"", rng.choice(tokens)[0]])
    return data[: old.start() + 1] + new + data[old.end() + 1 :]
