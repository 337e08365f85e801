from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from home_bs import schemes
from home_bs.schemes import chains, tssa, tssa_plus
from home_bs.schemes.registry import BUILT_IN
from tests.support import SCHEMES, cli
from tests.support.traces import FAULTS, record
from tssa_core.wire import Fate, Record


def tamper(folder, change):
    """Rewrites a trace with the stock library, passing frame 5's records through `change`."""
    path = folder / "trace.mcap"
    with path.open("rb") as file:
        reader = make_reader(file)
        metadata = list(reader.iter_metadata())
        messages = [message for _, _, message in reader.iter_messages(log_time_order=False)]
    records = [Record.FromString(message.data) for message in messages]
    chosen = [record for record in records if record.frame == 5]
    start = records.index(chosen[0])
    count = len(chosen)
    change(chosen)
    records[start : start + count] = chosen
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=3000)
        writer.start()
        writer.add_metadata(metadata[0].name, metadata[0].metadata)
        topic = writer.register_channel("/all", "protobuf", 0)
        for each in records:
            writer.add_message(topic, each.frame * 20_000_000, each.SerializeToString(), 0)
        writer.finish()


def find(records, stage, message, which=0):
    return [record for record in records if (record.stage, record.type) == (stage, message)][which]


def scale(stage, message, field, factor):
    def change(records):
        body = getattr(find(records, stage, message, 1).packet, message)
        setattr(body, field, getattr(body, field) * factor + 0.01)

    return change


def swap_grants(records):
    first, second = (find(records, "uplink", "uplink_grant", which).packet.uplink_grant for which in (0, 1))
    first.rru, second.rru = second.rru, first.rru
    served = records[-2].packet.score_request.served_user
    served[first.rru], served[second.rru] = 0, 1


def grant_twice(records):
    first, second = (find(records, "uplink", "uplink_grant", which).packet.uplink_grant for which in (0, 1))
    second.rru = first.rru


def report_early(records):
    records.insert(0, records.pop(records.index(find(records, "coarse", "beam_report", 2))))


def stage_early(records):
    records.insert(1, records.pop(records.index(find(records, "refined", "scan_command"))))


def deliver_late(records):
    find(records, "coarse", "beam_report").emulated_time_ns += 6_000_000


def answer_a_lost_command(records):
    find(records, "coarse", "scan_command").fate = Fate.FATE_DROPPED


@pytest.mark.parametrize(
    ("change", "message", "rule"),
    [
        (swap_grants, "uplink: uplink_grant from home-bs to user-0", "optimal pairing"),
        (grant_twice, "uplink: uplink_grant from home-bs to user-1", "pairing"),
        (scale("refined", "scan_command", "power_mw", 0.9), "refined: scan_command from home-bs to rru-1", "FTPA"),
        (
            scale("coarse", "scan_command", "power_mw", 2.5),
            "coarse: scan_command from home-bs to rru-1",
            "power budget",
        ),
        (scale("coarse", "sweep", "power_mw", 1.1), "coarse: sweep from rru-1", "power"),
        (
            scale("refined", "scan_command", "half_range_rad", 0.5),
            "refined: scan_command from home-bs to rru-1",
            "range",
        ),
        (scale("uplink", "beam_command", "azimuth_rad", 1), "uplink: beam_command from home-bs to rru-1", "final beam"),
        (report_early, "coarse: beam_report from user-2", "order"),
        (stage_early, "coarse: scan_command from home-bs to rru-1", "order"),
        (deliver_late, "coarse: beam_report from user-0", "deadline"),
        (answer_a_lost_command, "coarse: sweep from rru-0", "order"),
        (lambda records: records.pop(), "score: score_request", "order"),
    ],
)
def test_tampering_is_found_at_the_first_bad_message(clean, change, message, rule):
    tamper(clean, change)
    result = cli("trace", "check", clean)
    assert result.status == 1 and f"frame 5, {message}" in result.out and f"{rule}'" in result.out


def test_rewriting_alone_breaks_no_rule_and_a_missing_frame_does(clean):
    tamper(clean, lambda records: None)
    assert cli("trace", "check", clean).out == "528 messages in 12 frames keep every rule.\n"
    tamper(clean, list.clear)
    assert "frame 5 is missing" in cli("trace", "check", clean).out


@pytest.mark.parametrize("faults", [[], FAULTS], ids=["clean", "faulty"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_passes(scheme, faults):
    record(scheme=scheme, faults=faults, users=4, dwell_frames=5, feedback_retransmissions=1, trace="full")
    result = cli("trace", "check", "run")
    assert result.status == 0 and result.out.endswith("in 12 frames keep every rule.\n"), result.out


@pytest.mark.parametrize("scheme", ["tssa", "tssa-plus", "oses-scheduled"])
def test_a_scheduler_that_is_wrong_throughout_is_found(monkeypatch, scheme):
    right = chains.pair
    for module in (chains, tssa_plus):
        monkeypatch.setattr(module, "pair", lambda score: right(-score))
    record(scheme=scheme)
    assert "optimal pairing" in cli("trace", "check", "run").out


@pytest.mark.parametrize(("formula", "rule"), [("ftpa_power_mw", "FTPA"), ("half_range_rad", "range")])
def test_a_formula_that_is_wrong_throughout_is_found(monkeypatch, formula, rule):
    right = getattr(tssa, formula)
    monkeypatch.setattr(tssa, formula, lambda pbr, *settings: right(pbr**2, *settings))
    record()
    assert f"'{rule}'" in cli("trace", "check", "run").out


def test_a_new_scheme_is_one_file_and_one_line(monkeypatch):
    Path("mine.py").write_text(
        "from home_bs.schemes import oses, rules\n"
        "class Mine(oses.Oses):\n"
        "    def breaches(self, view): return rules.equal('silence', view.records[0], 'power_mw', 0)"
    )
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(Path.cwd())])
    monkeypatch.setitem(BUILT_IN, "mine", "mine:Mine")
    record(scheme="mine")
    assert "'silence'" in cli("trace", "check", "run").out


def test_the_duplicate_of_a_late_and_corrupted_message_breaks_no_rule():
    kinds = [{"kind": "duplicate"}, {"kind": "corrupt"}, {"kind": "delay", "delay_ms": 6}]
    run = record(faults=[{"message": "uplink_grant", **kind} for kind in kinds])
    assert run.summary["messages"] == {"late": 2 * 3 * 12}
    assert "in 12 frames keep every rule" in cli("trace", "check", run.folder).out
