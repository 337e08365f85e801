import re

import numpy as np
import pytest

import tssa
from channel_emulator import scoring
from home_bs.schemes import tssa as schemes
from rru import radio_unit
from tests.support import ROOT, SMALL, cli, free_address, sets, simulate, wait_for
from tests.support.traces import FAULTS, record
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.reports import quality

EXAMPLE = ROOT / "examples/own_user/user.py"


@pytest.mark.parametrize("node", ["home-bs", "channel", "rru-2", "user-1"])
def test_an_unchanged_node_repeats_itself(faulty, node):
    record("full", faults=FAULTS, trace="full", scheme="tssa-plus", users=4, dwell_frames=5)
    for folder in (faulty, "full"):
        result = cli("trace", "replay", folder, "--node", node)
        assert result.status == 0 and "in 12 frames" in result.out, result.out + result.err


@pytest.mark.parametrize(
    ("node", "module", "function", "change", "found"),
    [
        ("rru-1", Array, "beam", np.conj, "coarse: sweep from rru-1 to channel: weights differs"),
        ("rru-1", radio_unit, "correlate", lambda c: c * 1.01, "uplink_report from rru-1 to home-bs: correlations"),
        ("user-2", quality, "peak_to_background", lambda pbr: pbr * 1.01, "user-2 to home-bs: pbr[0] is"),
        ("home-bs", schemes, "ftpa_power_mw", lambda p: p * 0.99, "refined: scan_command from home-bs to rru-0: power"),
        ("channel", scoring, "rates", lambda rate: rate + 0.1, "score from channel to home-bs: rate[0] is"),
    ],
)
def test_a_changed_node_is_caught_at_its_first_wrong_output(clean, monkeypatch, node, module, function, change, found):
    original = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *arguments: change(original(*arguments)))
    result = cli("trace", "replay", clean, "--node", node)
    assert result.status == 1 and "frame 0, " in result.out and found in result.out, result.out + result.err


def test_inputs_that_cannot_be_rebuilt_are_not_blamed_on_the_node(clean, monkeypatch):
    record("full", trace="full")
    original = Array.beam
    monkeypatch.setattr(Array, "beam", lambda *arguments: original(*arguments).conj())
    result = cli("trace", "replay", clean, "--node", "user-0")
    assert result.status == 2 and "trace=full" in result.err
    assert cli("trace", "replay", "full", "--node", "user-0").status == 0


def test_the_example_node_passes_a_replay_over_grpc(faulty, processes):
    address = free_address()
    processes.python(EXAMPLE, "--listen", address)
    result = cli("trace", "replay", faulty, "--node", "user-1", "--address", address)
    assert result.status == 0 and "in 12 frames" in result.out, result.out + result.err
    assert "UNIMPLEMENTED" in cli("trace", "replay", faulty, "--node", "rru-1", "--address", address).err


def test_the_example_node_runs_in_an_open_seat_without_our_packages(processes):
    cell = {**SMALL, "frames": 20}
    launcher = processes.tssa("run", "--open-seat", "user-1", "--out", "run", *sets(**cell))
    address = wait_for(lambda: re.search(r"user-1 to join the home BS at (\S+)", launcher.err), "the address")[1]
    # None in sys.modules makes an import fail.
    script = (
        "import runpy, sys; sys.argv.pop(0)\n"
        "sys.modules.update(dict.fromkeys(['tssa', 'tssa_core', 'user_equipment']))\n"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    node = processes.python("-c", script, EXAMPLE, "--index", 1, "--home", address)
    assert (node.wait(), launcher.wait()) == (0, 0), node.err + launcher.err
    frames = list(tssa.load("run").frames())
    assert [(frame["status"], frame["rru"]) for frame in frames] == [("ok", frame["rru"]) for frame in simulate(**cell)]
    assert cli("trace", "check", "run").status == 0
