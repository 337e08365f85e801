"""What a scheme can do through the public names."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import tssa
from tests.support import (
    ROOT,
    SMALL,
    STREET,
    array_for,
    cell_of,
    cli,
    frames_in,
    sets,
    simulate,
    stored_frames,
    wait_for,
)
from tests.support.studies import assert_a_study_gives_the_runs_frames
from tssa.batches.engine import Engine

# Frames stop after different numbers of stages, and remember how often each link was the best.
EARLY = """
import numpy as np, tssa
class Early(tssa.Scheme):
    def stages(self, steps):
        return [tssa.Stage(f"s{i}", 1, "powers" if i else "peak") for i in range(63)] + [tssa.Stage("last", 2)]
    def align(self, frames):
        wide = frames.array.wide_beam(0, 1.5)[None]
        user = tssa.pair((yield tssa.Scan(frames.equal_power_mw(), weights=wide)).log_quality)
        turns = frames.state.get("turns", np.zeros((len(user), 2, 2))) + (user[..., None] == np.arange(2))
        done = frames.uniform("stop") < 0.5
        for stage in range(1, 64):
            if done.all():
                break
            yield tssa.Scan(frames.equal_power_mw(), zenith_rad=1.5, skip=done | (2 < stage < 63))
        beams = frames.array.beam(0.3 * turns.max(axis=-1))
        return tssa.Choice(user, weights=beams, state={"turns": turns})
"""
CELL = {**SMALL, "scheme": "early.py:Early", "beam_steps": 65, "dwell_frames": 5}


def test_free_weights_early_stops_and_state_run_alike_everywhere(embedded):
    Path("early.py").write_text(EARLY)
    run = assert_a_study_gives_the_runs_frames(embedded, frames=10, **CELL)
    frames = stored_frames(run)
    free, served, sector = 32 + 64 * 8, 64 * 8 + 64 * 2, 4 * 32
    assert {(each["fronthaul_bits"], each["feedback_bits"], each["overhead"]) for each in frames} == {
        (2 * (free + served), 4 * 32, (78.125 + 250) / 20_000),
        (2 * (free + served + 3 * sector), 4 * (32 + 8 + 8 + 1), (5 * 78.125 + 1000) / 20_000),
    }
    tools = [["check"], ["show"], ["show", "--user", 0], ["replay", "--node", "channel"], ["replay", "--node", "rru-0"]]
    for tool in (*tools, ["replay", "--node", "home-bs", "--frame", "3-8"]):
        assert (result := cli("trace", *tool, run.folder)).status == 0, result.out
    assert cli("report", run.folder).status == 0


def test_a_killed_home_bs_resumes_with_the_schemes_state(processes):
    cell = {**SMALL, "scheme": "tssa-track", "beam_steps": 2, "speed_mps": 20, "frames": 150}
    launcher = processes.tssa("run", "--out", "run", *sets(**cell))
    for frames in (20, 60):
        wait_for(lambda frames=frames: frames_in("run") > frames, "more frames")
        launcher.nodes()["home-bs"].kill()
    assert launcher.wait() == 0 and stored_frames(tssa.load("run")) == simulate(**cell)
    assert not list(Path("run").glob("state*"))


@pytest.mark.parametrize(
    ("stage", "scan", "choice", "message"),
    [
        ("", "weights=np.ones((2, 8))", "0.0", "weights has a beam of norm 2.82843"),
        ("", "weights=np.ones((2, 7))", "0.0", "gives weights the shape"),
        ("", "0.5, weights=np.eye(2, 8)", "0.0", "more than one of"),
        ("", "codewords=[0, 1]", "0.0", "outside the 0 rows"),
        ("codebook=np.eye(3, 8)", "codewords=[0, 3]", "0.0", "outside the 3 rows"),
        ("codebook=np.eye(1, 8)", "", "0.0", "codebook of shape"),
        ("'top', top=5", "", "0.0", "not 1 to 4"),
        ("'fit'", "zenith_rad=1", "0.0", "needs the default scan"),
        ("", "", "", "no azimuth_rad, weights or codeword"),
        ("", "", "0.0, zenith_rad=4", "zenith_rad outside"),
        ("", "", "0.0, state={'a': np.ones(77)}", "gives the state 'a'"),
        ("", "", "reports.amplitude", "needs the report 'complex'"),
    ],
)
def test_a_misuse_is_named(stage, scan, choice, message):
    Path("mine.py").write_text(
        "import numpy as np, tssa\nclass Mine(tssa.Scheme):\n"
        f"    def stages(self, steps): return [tssa.Stage('a', 2, {stage})]\n"
        f"    def align(self, frames):\n        reports = yield tssa.Scan(1.0, {scan})\n"
        f"        return tssa.Choice(tssa.pair(reports.quality), {choice})"
    )
    with pytest.raises((tssa.InputError, tssa.RunError), match=message):
        simulate(scheme="mine.py:Mine", frames=1, **SMALL)


def write_shaped_scheme(scan, choice="0.0"):
    """`turn` is [B, N]. The scan has as many steps as there are RRUs."""
    Path("mine.py").write_text(
        "import numpy as np, tssa\nclass Mine(tssa.Scheme):\n"
        "    def stages(self, steps): return [tssa.Stage('a', 2, 'peak'), tssa.Stage('b', 2)]\n"
        "    def align(self, frames):\n        first = yield tssa.Scan(1.0)\n"
        "        user, beam = tssa.pair(first.quality), frames.array.beam\n"
        f"        turn = tssa.of_user(first.azimuth_rad, user)\n        yield tssa.Scan({scan})\n"
        f"        return tssa.Choice(user, {choice})"
    )


def in_every_mode():
    """A live cell, and studies whose batch has as many frames as there are RRUs, and another number."""
    cell = {"scheme": "mine.py:Mine", **SMALL}
    yield lambda: simulate(frames=2, **cell)
    for frames in (2, 5):
        yield lambda frames=frames: Engine(cell_of(**cell), iq=False).simulate(np.arange(frames))


@pytest.mark.parametrize(
    ("scan", "choice", "name"),
    [
        ("1.0, weights=beam(turn)", "0.0", "weights"),
        ("1.0 + turn[:, 0]", "0.0", "power_mw"),
        ("1.0, turn[:, 0], 0.1", "0.0", "centre_rad"),
        ("1.0, turn.T, 0.1", "0.0", "centre_rad"),
        ("1.0", "turn[:, 0]", "azimuth_rad"),
        ("1.0", "weights=beam(turn[:, 0])", "weights"),
    ],
)
def test_an_axis_of_frames_in_the_wrong_place_is_warned_of_and_proved_by_the_check(scan, choice, name):
    write_shaped_scheme(scan, choice)
    live, _, study = in_every_mode()
    with warnings.catch_warnings(action="error"), pytest.raises(tssa.RunError, match=f"gives {name} the shape"):
        live()
    with pytest.raises(tssa.RunError, match=f"gives {name} the shape"):
        study()
    assert f"gives {name} the shape" in tssa.check_scheme("mine.py:Mine", **SMALL).problems["batches of several sizes"]


@pytest.mark.parametrize(
    "scan",
    [
        "1.0, weights=beam([[0, 1]])",
        "1.0, weights=beam([[0, 1], [2, 3]])",
        "1.0, weights=beam(turn[..., None] + [0, 1])",
        "1.0, weights=beam(turn[:, :1, None] + [0, 1])",
        "np.array([1.0, 2.0]), np.array([0.5]), turn.squeeze() * 0 + 0.1",
    ],
)
@pytest.mark.filterwarnings("ignore:the scheme gives")
def test_a_right_shape_that_looks_like_a_wrong_one_runs_in_every_mode(scan):
    write_shaped_scheme(scan)
    for attempt in in_every_mode():
        assert attempt()


@pytest.mark.filterwarnings("ignore:the scheme gives")
def test_a_scheme_that_can_only_take_one_frame_still_runs_live():
    write_shaped_scheme("1.0, weights=beam(turn[:, :1].item() + np.array([[0, 1]]))")
    assert {frame["status"] for frame in simulate(scheme="mine.py:Mine", frames=2, **SMALL)} == {"ok"}


@pytest.mark.parametrize("array", ["uca", "ula"])
@pytest.mark.parametrize("half_deg", [10, 25, 45])
def test_a_wide_beam_spreads_its_power_over_its_sector(array, half_deg):
    array, half = array_for(array=array), np.radians(half_deg)
    beam = array.wide_beam([0.2, -0.5], half)[0]
    gain_db = 20 * np.log10(abs(array.response(0.2 + half * np.linspace(-1, 1, 200)).conj() @ beam))
    share = half / np.pi if array.half_range_rad > 3 else np.cos(0.2) * np.sin(half)
    assert np.linalg.norm(beam) == pytest.approx(1) and gain_db.min() > -10 * np.log10(share) - 5
    assert beam == pytest.approx(array.wide_beam(0.2, half), abs=1e-6)


@pytest.mark.parametrize("name", ["nr-sweep", "hierarchical", "compressive", "tssa-track"])
def test_a_built_in_scheme_needs_only_the_public_names(name):
    # These stand in for the names of types, and for one formula.
    preamble = "Bools = Complexes = Floats = Ints = State = object\nfrom_db = lambda db: 10 ** (db / 10)\n"
    helpers = "chains", "beam_failure", "nulling"
    for module, copy in ((name.replace("-", "_"), "copy"), *zip(helpers, helpers, strict=True)):
        source = (ROOT / f"home_bs/schemes/{module}.py").read_text()
        # Traits, warnings and the rules for checking a trace are no part of running.
        source = re.sub(
            r".*(_traits = |schemes.traits|schemes.phase_jumps).*", "", source.partition("    def _warn")[0]
        )
        source = (
            source.partition("    def breaches")[0].partition("def watched_beams")[0].replace(", watched_beams", "")
        )
        source = source.replace("from home_bs.schemes import chains, rules", "import chains")
        for helper in helpers:
            source = source.replace(f"from home_bs.schemes.{helper} ", f"from {helper} ")
        source = source.replace("Scan, State,", "Scan,")
        source = re.sub(r"from home_bs\.(scheduler|schemes\.\w+) ", "from tssa ", source).replace("fit_grid, ", "")
        Path(f"{copy}.py").write_text(preamble + re.sub(r"from (home_bs|tssa_core).*", "", source))
    settings = {**STREET, "rrus": 2, "rf_chains": 2, "frames": 2, "dwell_frames": 2}
    assert simulate(scheme=f"copy.py:{name.title().replace('-', '')}", **settings) == simulate(scheme=name, **settings)


@pytest.mark.parametrize("array", ["uca", "ula", "upa"])
def test_a_scheme_of_ones_own_finds_a_single_path_with_the_public_fit_and_beams_of_its_own(array):
    Path("mine.py").write_text(
        "import numpy as np, tssa\nBEAMS = np.exp(7j * np.random.default_rng(0).random((12, 32))) / 32**0.5\n"
        "class Mine(tssa.Scheme):\n"
        "    def stages(self, steps): return [tssa.Stage('a', 12, 'complex', BEAMS)]\n"
        "    def align(self, frames):\n"
        "        reports = yield tssa.Scan(frames.equal_power_mw())\n"
        "        fit = tssa.fit_paths(frames, BEAMS, reports)\n"
        "        assert np.isnan(reports.amplitude[~fit.heard]).all() and not fit.heard.all()\n"
        "        return fit.choice(tssa.pair(reports.log_quality), fit.best)"
    )
    one_path = {"nlos_paths": 0, "los_range_m": 1e12, "rrus": 1, "users": 2, "ring_radius_m": 401}
    frames = simulate(
        scheme="mine.py:Mine", array=array, frames=20, faults=[{"kind": "drop", "node": "user-1"}], **one_path
    )
    assert max(frame["beam_loss_db"][0] for frame in frames) < 0.6


def test_probes_are_phase_only_and_leave_no_direction_as_faint_as_random_beams_do():
    array = array_for()
    rows = array.response(np.linspace(0, 2 * np.pi, 720)).conj()
    designed = tssa.probes(array, 4)
    drawn = np.exp(2j * np.pi * np.random.default_rng(0).random((50, 4, 32))) / 32**0.5
    faintest = [(abs(rows @ beams.T) ** 2).sum(axis=1).min() for beams in (designed, *drawn)]
    assert abs(designed) == pytest.approx(32**-0.5) and faintest[0] > max(faintest[1:])
    assert not np.allclose(designed, tssa.probes(array, 4, draw=1))


def test_align_runs_once_for_each_frame_whatever_its_shapes():
    calls = []

    class Counted(tssa.Scheme):
        def stages(self, steps):
            return [tssa.Stage("a", 2, "peak")]

        def align(self, frames):
            calls.append(len(frames.present))
            reports = yield tssa.Scan(np.array([1.0]))
            return tssa.Choice(tssa.pair(reports.quality), 0.0)

    with pytest.warns(UserWarning, match=r"power_mw the shape \(1,\)"):
        simulate(scheme=Counted, frames=3, **SMALL)
    assert calls == [1, 1, 1]
