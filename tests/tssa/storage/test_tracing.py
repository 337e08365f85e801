import io
import json
import os
import signal
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import pytest
from mcap.reader import make_reader

import tssa
from tests.support import cli, frames_in, sets, wait_for
from tests.support.traces import CELL, FAULTS, record
from tssa.storage.tracing import writer
from tssa.storage.tracing.parts import repair
from tssa.trace import reader

STOCK_READER = """
import collections, json, sys
from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory
reader = make_reader(open(sys.argv[1], "rb"), validate_crcs=True, decoder_factories=[DecoderFactory()])
messages = [(channel.topic, record) for _, channel, _, record in reader.iter_decoded_messages()]
assert not [name for name in sys.modules if name.startswith("tssa")]
rates = [list(record.packet.score.rate) for _, record in messages if record.type == "score"]
print(json.dumps([collections.Counter(topic for topic, _ in messages), rates]))
"""


def shown(folder, *flags):
    result = cli("trace", "show", folder, "--json", *flags)
    assert result.status == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def test_the_stock_reader_decodes_every_message(clean):
    topics, rates = json.loads(subprocess.check_output([sys.executable, "-c", STOCK_READER, clean / "trace.mcap"]))
    assert topics == {"/fronthaul": 12 * 12, "/air": 12 * 21, "/feedback": 12 * 9, "/control": 12 * 2}
    assert rates == [frame["rate"] for frame in tssa.load(clean).frames()]


def test_processes_record_what_the_embedded_cell_does(faulty):
    tssa.run(out="live", faults=FAULTS, feedback_retransmissions=1, **CELL)
    live, embedded = shown("live"), shown(faulty)
    assert all(each["wall_time_ns"] > 1e18 for each in live)
    assert [{**each, "wall_time_ns": 0} for each in live] == [{**each, "wall_time_ns": 0} for each in embedded]


def test_each_fate_is_recorded_with_its_cause(faulty):
    records = shown(faulty)
    fates = Counter(each["fate"] for each in records if each["fate"] != "delivered")
    assert fates == tssa.load(faulty).summary["messages"] and len(fates) == 3
    assert {each["reason"] for each in records if each["fate"] == "dropped"} == {"drop#0"}
    assert all(each["reason"] and each["faults"] for each in records if each["fate"] == "rejected")
    assert all(each["emulated_time_ns"] // 20_000_000 == each["frame"] for each in records)


def test_bulk_arrays_are_left_out_unless_asked_for(clean):
    record("full", trace="full")
    record("off", trace="off")
    light, full = (shown(folder, "--frame", 0, "--type", "downlink_samples")[0] for folder in (clean, "full"))
    assert light["size_bytes"] == full["size_bytes"] == 4 * 16 * 8 + 3
    assert [len(each["packet"]["downlink_samples"]["samples"]) for each in (light, full)] == [0, 684]
    assert "trace = 'off'" in cli("trace", "show", "off").err


def test_filters_combine(faulty):
    everything = shown(faulty)
    found = shown(faulty, "--frame", "2-9", "--node", "USER-1", "--node", "rru", "--link", "air", "--type", "Sweep")
    assert found == [each for each in everything if 2 <= each["frame"] <= 9 and each["type"] == "sweep"] != []
    assert shown(faulty, "--fate", "late") == [each for each in everything if each["fate"] == "late"] != []
    ladder = cli("trace", "show", faulty, "--fate", "dropped", "--link", "feedback", "--type", "beam_report").out
    assert "x--------------------------o" in ladder and "DROPPED: drop#0" in ladder


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--frame", 99], "no frame 99: it ends with frame 11"),
        (["--node", "user-3"], "user-0 to user-2"),
        (["--user", 3], "user-0 to user-2"),
        (["--type", "beam_reprot"], "did you mean 'beam_report'"),
    ],
)
def test_a_filter_that_cannot_fit_says_why(clean, flags, message):
    result = cli("trace", "show", clean, *flags)
    assert result.status == 2 and message in result.err


def test_an_explanation_explains_a_beam_in_a_hole_of_the_coarse_scan(tmp_path):
    (tmp_path / "one.csv").write_text("rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,los\n0,0,-90,0,28.5,90,1\n")
    tssa.run(embedded=True, out="run", frames=1, channels="one.csv", range_mean=0, range_spread=0.01)
    text = cli("trace", "show", "run", "--user", 0).out
    assert "-74.9 dB  LOS" in text and "points at 22.5°, and the best points at 28.5°" in text
    assert "In stage refined, no beam came within 6.0° of the best" in text


def test_show_behaves_in_a_pipe(clean):
    command = f"{sys.executable} -m tssa trace show {clean} --json | head -n 1"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
    assert (done.returncode, done.stderr, json.loads(done.stdout)["frame"]) == (0, "", 0)


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_trace_cut_anywhere_opens_up_to_the_cut(monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_BYTES", 1)
    path = record().folder / "trace.mcap"
    whole, counts = path.read_bytes(), []
    for size in range(0, len(whole), 997):
        path.write_bytes(whole[:size])
        try:
            frames = [(view.number, len(view.records)) for view in reader.Trace(path.parent).frames()]
        except tssa.InputError:
            frames = []
        assert frames == [(number, 44) for number in range(len(frames))]
        counts.append(len(frames))
    assert counts == sorted(counts) and set(counts) == set(range(13))


def test_one_frame_unpacks_one_chunk(monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_BYTES", 1)
    record()
    unpacked, original = [], reader.breakup_chunk
    monkeypatch.setattr(reader, "breakup_chunk", lambda *a, **k: unpacked.append(1) or original(*a, **k))
    assert {each["frame"] for each in shown("run", "--frame", 7)} == {7}
    assert len(unpacked) == 1


def test_a_killed_run_says_that_its_trace_was_cut(processes):
    running = processes.tssa("run", "--embedded", "--out", "run", *sets(**{**CELL, "frames": 10**6}))
    wait_for(lambda: frames_in("run") > 150, "a few chunks")
    running.process.kill()
    running.wait()
    check = processes.tssa("trace", "check", "run")
    assert check.wait() == 0 and "keep every rule" in check.out and "was cut short after frame" in check.err
    assert len(shown("run", "--type", "score")) - frames_in("run") in (0, 1)


def test_a_resumed_run_holds_every_frame_once(processes):
    launcher = processes.tssa("run", "--out", "run", *sets(**{**CELL, "rrus": 1, "frames": 300}))
    for frames in (30, 80, 130):
        wait_for(lambda frames=frames: frames_in("run") > frames, "more frames")
        launcher.nodes()["home-bs"].kill()
    assert launcher.wait() == 0
    with warnings.catch_warnings(action="error"):
        assert [each["frame"] for each in shown("run", "--type", "score")] == list(range(300))
    assert sorted(path.name for path in Path("run").glob("trace*")) == [
        *(f"trace-{n}.mcap" for n in "234"),
        "trace.mcap",
    ]
    parts = [Path("run", f"trace{part}.mcap") for part in ("", "-2", "-3", "-4")]
    stock = [json.loads(subprocess.check_output([sys.executable, "-c", STOCK_READER, part]))[1] for part in parts]
    assert [rate for rates in stock for rate in rates] == [frame["rate"] for frame in tssa.load("run").frames()]


def test_a_file_cut_anywhere_is_finished_with_every_whole_chunk(monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_BYTES", 1)
    path = record(frames=3).folder / "trace.mcap"
    whole = path.read_bytes()
    chunks = make_reader(io.BytesIO(whole)).get_summary().chunk_indexes
    for size in range(chunks[0].chunk_start_offset, len(whole), 131):
        path.write_bytes(whole[:size])
        repair(path)
        stock = make_reader(io.BytesIO(path.read_bytes()), validate_crcs=True)
        kept = [chunk for chunk in chunks if chunk.chunk_start_offset + chunk.chunk_length <= size]
        assert len(list(stock.iter_messages())) == 44 * len(kept)


def test_a_full_disk_ends_the_trace_and_not_the_run(processes):
    script = (
        "import resource, signal, sys, tssa.cli, tssa.storage.tracing.writer\n"
        "tssa.storage.tracing.writer._CHUNK_BYTES = 1\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))\n"
        "sys.exit(tssa.cli.main(sys.argv[1:]))"
    )
    limited = processes.python("-c", script, "run", "--embedded", "--out", "run", *sets(**{**CELL, "frames": 40}))
    assert limited.wait() == 0 and "the trace ends here" in limited.err
    with pytest.warns(UserWarning, match="cut short after frame"):
        assert 0 < len({each["frame"] for each in shown("run")}) < frames_in("run") == 40


def test_damage_and_a_newer_format_are_named(clean):
    path = clean / "trace.mcap"
    whole = path.read_bytes()
    path.write_bytes(whole[:9000] + bytes(50) + whole[9050:])
    assert "damaged" in cli("trace", "show", clean).err
    path.write_bytes(whole.replace(b"format\1\0\0\0" + b"1", b"format\1\0\0\0" + b"3"))
    assert "format 3" in cli("trace", "show", clean).err


@pytest.mark.parametrize(("scheme", "frame_ms"), [("hierarchical", 20), ("tssa", 0.5), ("oses", 100)])
def test_frame_f_begins_at_f_frames_whatever_the_scheme(scheme, frame_ms):
    late = [{"kind": "delay", "link": "fronthaul", "delay_ms": 0.01}]
    folder = record(scheme=scheme, frame_ms=frame_ms, antennas=32, frames=4, faults=late).folder
    with (folder / "trace.mcap").open("rb") as file:
        log_times_ns = [message.log_time for _, _, message in make_reader(file).iter_messages()]
    frame_ns = frame_ms * 1e6
    assert [time_ns // frame_ns for time_ns in log_times_ns] == [each["frame"] for each in shown(folder)]
    firsts_ns = [shown(folder, "--frame", frame)[0]["emulated_time_ns"] for frame in range(4)]
    assert firsts_ns == [frame * frame_ns + 10_000 for frame in range(4)]
    assert cli("trace", "check", folder).status == 0


@pytest.mark.parametrize("trace", ["on", "off"])
def test_delays_that_add_up_to_more_than_the_frame_get_a_warning(trace):
    # Each scan has a command on the fronthaul, and the uplink a command and a report.
    late = {"faults": [{"kind": "delay", "link": "fronthaul", "delay_ms": 0.5}], "frames": 3, "trace": trace}
    with warnings.catch_warnings(action="error"):
        record("fits", frame_ms=2, **late)
    with pytest.warns(UserWarning, match="In 3 frames the delays add up to more than frame_ms = 1.9"):
        run = record(frame_ms=1.9, **late)
    assert [frame["delay_ms"] for frame in run.frames()] == [2, 2, 2]
    assert "delays add up" in cli("summary", run.folder).out


def test_an_interrupt_while_a_chunk_is_written_leaves_whole_frames(monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_BYTES", 1)
    original, calls = writer.Writer.add_message, []

    def add_message(*arguments):
        calls.append(original(*arguments))
        if len(calls) == 100:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(writer.Writer, "add_message", add_message)
    with pytest.raises(KeyboardInterrupt):
        record()
    assert [len(view.records) for view in reader.Trace(Path("run")).frames()] == [44, 44, 44]
