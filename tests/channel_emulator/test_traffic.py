"""The packets' times and sizes, from the models and from users' files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import tssa
from channel_emulator.packets.traffic import Traffic
from tests.support import SMALL, cell_of, cli, shared, simulate, stored_frames

ROWS = "time_s,bytes\n0.5,100\n0.51,2000\n0.53,30000\n"


def packets(episode=0, user=0, **settings):
    cell = cell_of(**settings)
    scenario = cell.scenario
    return Traffic(scenario, cell.site_data.traffic, scenario.seed, scenario.episode_ms).packets(episode, user)


def test_video_frames_have_the_standards_jitter_and_sizes():
    time_ms, bits = packets(traffic="xr", traffic_mbps=45, traffic_fps=90, dwell_frames=5000)
    assert len(bits) == pytest.approx(9000, abs=1)
    jitter_ms = time_ms - np.arange(len(bits)) * 1000 / 90
    assert scipy.stats.kstest(jitter_ms - jitter_ms.mean(), scipy.stats.truncnorm(-2, 2, scale=2).cdf).pvalue > 0.01
    assert scipy.stats.kstest(bits / 500_000, scipy.stats.norm(1, 0.105).cdf).pvalue > 0.01
    first_ms = [packets(episode, traffic="xr", dwell_frames=2).time_ms[0] for episode in range(100)]
    assert min(first_ms) < 1 and max(first_ms) > 15


@pytest.mark.parametrize(("model", "size_bytes", "mbps"), [("ftp", 500_000, 2000), ("poisson", 1500, 6)])
def test_files_and_packets_come_at_poisson_times(model, size_bytes, mbps):
    time_ms, bits = packets(traffic=model, traffic_mbps=mbps)
    assert set(bits) == {8 * size_bytes} and time_ms[-1] > 3990
    assert scipy.stats.kstest(np.diff(time_ms), scipy.stats.expon(scale=2).cdf).pvalue > 0.01


@pytest.mark.parametrize("traffic", ["xr", "poisson", "rows.csv"])
def test_packets_depend_only_on_the_seed_the_episode_and_the_user(traffic):
    Path("rows.csv").write_text(ROWS)
    usual = packets(3, 1, traffic=traffic).time_ms
    elsewhere = packets(3, 1, traffic=traffic, users=2, rrus=5, scheme="oses", dwell_frames=300, frame_ms=40).time_ms
    assert elsewhere[: len(usual)].tolist() == usual.tolist()
    others = packets(4, 1, traffic=traffic), packets(3, 2, traffic=traffic), packets(3, 1, traffic=traffic, seed=1)
    assert all(each.time_ms[0] != usual[0] for each in others)


def test_a_file_without_users_is_looped_with_its_mean_pause():
    Path("rows.csv").write_text(ROWS)
    time_ms, bits = packets(traffic="rows.csv")
    pause_after = {800: 10, 16_000: 20, 240_000: 15}
    assert np.diff(time_ms) == pytest.approx([pause_after[each] for each in bits[:-1]])
    assert time_ms[0] < 20 and time_ms[-1] > 3980


def test_a_file_with_users_gives_each_its_own_in_every_episode():
    rows = pd.DataFrame({"user": [1, 0, 1], "time_s": [0.3, 0.1, 0.2], "bytes": [10, 20.0, 30]})
    for episode in (0, 7):
        assert np.array(packets(episode, 1, traffic=rows, users=2)).tolist() == [[200, 300], [240, 80]]


@pytest.mark.parametrize(
    "saved",
    [
        ROWS.replace("\n", "\r\n").encode("utf-8-sig"),
        ROWS.encode("utf-16"),
        b"My capture;\n\nTime (s);BYTES\n0,53;30000\n;\n0,5;100\n0,51;2000\n",
    ],
)
def test_a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one(saved):
    Path("clean.csv").write_text(ROWS)
    Path("saved.csv").write_bytes(saved)
    assert np.array_equal(packets(traffic="saved.csv"), packets(traffic="clean.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,bytes\n0,5\n1,-5\n", "line 3, column bytes: '-5' is not a whole number from 0"),
        ("time_s,bytes\n-1,5\n1,5\n", "line 2, column time_s"),
        ("time_s;bytes\n0;1.500\n1;5\n", "thousands separators"),
        ("1500,0.016\n1400,0.017\n", "under the header time_s,bytes"),
        ("time_s,bytes\n1,5\n1,6\n", "cannot be looped"),
        ("time_s,bytes\n1,0\n2,0\n", "no packet has any bytes"),
        ("time_s,bytes,user\n1,5,8\n", "packets for user 8, but the cell has only the users 0 to 7"),
        ("time_s,bytes,user\n1700000000,5,0\n", "counts from an episode's start"),
        ("time_s,bytes\n0,5\n0.000001,5\n", "32,000,000 packets in an episode of 4 s, and the limit is 10,000,000"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bad_file_is_refused_with_its_cause(text, message):
    Path("rows.csv").write_text(text)
    with pytest.raises(tssa.InputError, match=message):
        cell_of(traffic="rows.csv")


def test_rows_that_never_arrive_get_a_warning():
    Path("rows.csv").write_text("time_s,bytes,user\n1,5,0\n2,0,0\n9,5,0\n")
    with pytest.warns(UserWarning) as warned:
        cell_of(traffic="rows.csv", users=2)
    for words in ("1 rows of 0 bytes", "1 of its 2 packets come after", "no packets for 1 of the 2 users"):
        assert any(words in str(each.message) for each in warned)


def test_a_run_keeps_its_traffic_and_repeats_without_the_file(embedded):
    cell = SMALL | {"cell_radius_m": 30, "frames": 8}
    Path("rows.csv").write_text(ROWS)
    run = tssa.run(**cell, traffic="rows.csv", embedded=embedded, out="run")
    assert run.summary["goodput_mbps"] > 3
    assert stored_frames(run) == simulate(**cell, traffic=pd.read_csv("rows.csv"))
    assert "/traffic/rows.csv" in cli("compose", "--set", "traffic=rows.csv").out
    Path("rows.csv").unlink()
    with pytest.warns(UserWarning, match="the run's copy"):
        assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == stored_frames(run)
    assert cli("trace", "replay", "run", "--node", "channel").status == 0


def test_a_real_games_sizes_and_pauses_keep_their_rate():
    trace = pd.read_csv(shared("traffic/vp_30mbps_60fps.csv"), comment="#", names=["bytes", "pause_s"])
    trace["time_s"] = trace.pause_s.cumsum() - trace.pause_s
    time_ms, bits = packets(traffic=trace[["time_s", "bytes"]], dwell_frames=3000)
    assert bits.sum() / 60e6 == pytest.approx(8e-6 * trace.bytes.sum() / trace.pause_s.sum(), rel=0.002)
    assert len(time_ms) == pytest.approx(3600, abs=5)


def test_times_in_milliseconds_get_a_warning():
    Path("rows.csv").write_text("time_s,bytes\n0,60000\n16,60000\n33,60000\n")
    with pytest.warns(UserWarning, match="a packet every 16.5 s.*Is its time_s in seconds"):
        cell_of(traffic="rows.csv")
