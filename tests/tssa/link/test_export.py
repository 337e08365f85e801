"""A user's link trace: as an array, as CSV, and for Mahimahi."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tssa
from tests.support import SMALL, cli, sets
from tssa.formats.link_traces import as_mahimahi

CELL = SMALL | {"cell_radius_m": 60, "precoder": "rzf", "frames": 30, "speed_mps": 5}
FULL = CELL | {"traffic": "full", "dwell_frames": 30}


def as_mahimahi_reads_it(text):
    """The times of its chances to send, by the rules of Mahimahi's LinkQueue. It loops them after the last."""
    lines = text.removesuffix("\n").split("\n")
    assert all(line.isascii() and line.isdecimal() for line in lines)
    times_ms = list(map(int, lines))
    assert times_ms == sorted(times_ms) and times_ms[-1] > 0
    return times_ms


@pytest.mark.parametrize("timing", [{}, {"frame_ms": 12.5}, {"frame_ms": 4.8, "slot_ms": 0.3}])
def test_every_form_has_the_users_goodput(timing):
    run = tssa.run(embedded=True, out="run", **FULL | timing)
    frame_ms = timing.get("frame_ms", 20)
    by_frame = np.array([frame["delivery"]["delivered_bits"] for frame in run.frames()])
    traces = [tssa.link_trace("run", user) for user in (0, 1)]
    assert np.mean(traces) / 1e3 == pytest.approx(run.summary["goodput_mbps"], rel=1e-9)
    # Every tenth frame ends with a millisecond.
    assert traces[1].cumsum()[[round(10 * frame_ms) - 1, -1]].tolist() == by_frame[:, 1].cumsum()[[9, -1]].tolist()
    assert cli("link", "export", "run", "--user", 1, "--out", "down").status == 0
    times_ms = as_mahimahi_reads_it(Path("down").read_text())
    assert len(times_ms) * 12 / times_ms[-1] == pytest.approx(by_frame[:, 1].mean() / frame_ms / 1e3, rel=0.001)
    assert cli("link", "export", "run", "--user", 1, "--out", "down.csv").status == 0
    assert np.loadtxt("down.csv", delimiter=",", skiprows=1)[:, 1].tolist() == traces[1].tolist()
    assert tssa.link_trace("down.csv").tolist() == traces[1].tolist()


def test_a_millisecond_has_the_bits_of_its_slots():
    clear = {"rrus": 1, "rru_positions_m": [[0, 0]], "user_positions_m": [[5, 0]], "los_range_m": 1e12, "nlos_paths": 0}
    trace = tssa.link_trace(**SMALL | clear, beam_steps=32, frames=2)
    # The alignment takes 3 ms, and every fifth of the eight slots in a millisecond is uplink.
    slots = [sum(slot % 5 != 4 for slot in range(8 * ms, 8 * ms + 8)) * (ms >= 23) for ms in range(20, 40)]
    assert trace[20:].tolist() == [67_582 * each for each in slots]


def test_a_scenario_runs_as_one_episode_with_full_buffers():
    Path("cell.toml").write_text('traffic = "xr"\ndwell_frames = 4\n')
    assert cli("link", "export", "cell.toml", *sets(**CELL), "--format", "csv", "--out", "trace.CSV").status == 0
    run = tssa.run(embedded=True, **FULL)
    assert tssa.link_trace("trace.CSV").tolist() == tssa.link_trace(run.folder).tolist()
    assert tssa.link_trace("cell.toml", **CELL).tolist() == tssa.link_trace(run.folder).tolist()


@given(st.lists(st.sampled_from([0, 0, 700, 11_999, 12_000, 500_000]), min_size=1, max_size=40))
def test_mahimahi_gets_no_chance_before_its_bits_and_loops_at_the_traces_end(bits):
    if sum(bits) < 12_000:
        with pytest.raises(tssa.InputError, match="less than 1,500 bytes"):
            as_mahimahi(np.array(bits))
        return
    times_ms = as_mahimahi_reads_it(as_mahimahi(np.array(bits)).decode())
    assert times_ms[-1] == len(bits) and len(times_ms) == sum(bits) // 12_000
    sent_bits = 12_000 * np.searchsorted(times_ms, np.arange(1, len(bits) + 1), side="right")
    assert (sent_bits <= np.cumsum(bits)).all() and (sent_bits > np.cumsum(bits) - 24_000).all()


def test_what_cannot_be_exported_is_refused_with_its_cause():
    tssa.run(embedded=True, out="plain", **SMALL, frames=2)
    tssa.run(embedded=True, out="full", **FULL | {"frames": 4, "dwell_frames": 2})
    Path("gap.csv").write_text("time_ms,bits\n0,5\n2,5\n")
    Path("mahimahi.down").write_text("1\n1\n2\n")
    Path("later.csv").write_text("time_ms,bits,format\n0,5,2\n")
    for arguments, message in {
        ("plain", "--out", "new"): "was not run with traffic = 'full'",
        ("full", "--user", 2, "--out", "new"): "there is no user 2",
        ("full", "--frames", 2, "--out", "new"): "are for a scenario",
        ("full", "--out", "gap.csv"): "never overwrites",
        ("gap.csv", "--out", "new"): "line 3: time_ms must rise by 1",
        ("later.csv", "--out", "new"): "has format 2",
        ("mahimahi.down", "--out", "new"): "is a trace for Mahimahi",
        ("nothing.toml", "--out", "new"): "nothing.toml",
    }.items():
        done = cli("link", "export", *arguments)
        assert done.status == 2 and message in done.err and not Path("new").exists()
    with pytest.warns(UserWarning, match="a new episode every 0.04 s"):
        tssa.link_trace("full")
