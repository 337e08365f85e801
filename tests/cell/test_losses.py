"""The answer to each loss, on the embedded cell."""

import json
import math

import numpy as np
import pytest

import tssa
from tests.support import ROOT, cell_of, cli, sets, simulate, view_of
from tests.support.schedules import PLAIN_MESSAGES, random_settings, schedule_count, write_table
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import prepare
from tssa.scenarios.settings import read_settings
from tssa.trace.check import first_breach
from tssa.trace.explanation import explanation
from tssa_core import nodes
from tssa_core.wire import Fate

CELL = {"rrus": 3, "antennas": 8, "pilot_length": 16, "frames": 8}


def outcomes(*faults, **settings):
    return list(EmbeddedCell(cell_of(faults=faults, **{**CELL, **settings})).frames())


def sent(outcome, stage, message):
    """{the RRU or user at one end: the message}."""
    found = [record for record in outcome.records if (record.stage, record.type) == (stage, message)]
    return {r.receiver if r.sender in nodes.HUBS else r.sender: getattr(r.packet, message) for r in found}


def decisions(frames):
    return [(frame["rate"], frame["rru"], frame["azimuth_deg"]) for frame in frames]


def test_with_no_coarse_report_a_user_sits_the_frame_out():
    for outcome in outcomes({"kind": "drop", "node": "user-1", "message": "beam_report", "stage": "coarse"}):
        result = outcome.result
        assert [rru is None for rru in result["rru"]] == [False, True, False]
        assert result["mean_rate"] == pytest.approx((result["rate"][0] + result["rate"][2]) / 3)
        assert (result["status"], result["causes"]) == (
            "degraded",
            ["coarse: beam_report from user-1 dropped (drop#0)"],
        )
        assert sum(scan.power_mw for scan in sent(outcome, "refined", "scan_command").values()) == pytest.approx(1000)


def test_with_no_refined_report_a_user_is_served_on_its_coarse_beam():
    for outcome in outcomes({"kind": "drop", "message": "beam_report", "stage": "refined"}):
        for user, report in enumerate(sent(outcome, "coarse", "beam_report").values()):
            rru = outcome.result["rru"][user]
            assert outcome.result["azimuth_deg"][user] == pytest.approx(90 * report.beam_index[rru])


def test_with_an_rru_gone_the_others_share_the_power():
    simulated = outcomes({"kind": "kill", "node": "rru-1", "frame": 2, "restart_after_frames": 3})
    assert [outcome.result["absent"] for outcome in simulated] == [[]] * 2 + [["rru-1"]] * 3 + [[]] * 3
    assert {node: scan.power_mw for node, scan in sent(simulated[2], "coarse", "scan_command").items()} == {
        "rru-0": 500,
        "rru-2": 500,
    }
    assert set(simulated[2].result["rru"]) == {0, 2, None}
    assert [outcome.result for outcome in simulated[5:]] == simulate(**CELL)[5:]


@pytest.mark.parametrize("message", ["beam_command", "serving_beam", "uplink_samples", "uplink_report"])
def test_an_rru_whose_uplink_is_lost_serves_nobody(message):
    for outcome in outcomes({"kind": "drop", "node": "rru-0", "message": message}):
        assert set(outcome.result["rru"]) == {1, 2, None}
        assert outcome.records[-2].packet.score_request.stream_power_mw == 500


@pytest.mark.parametrize("message", PLAIN_MESSAGES)
def test_late_and_corrupt_messages_count_and_decide_no_more_than_lost_ones(message):
    limit = {"message": message, "node": f"{nodes.ends_of(message)[1]}-0"}
    lost = simulate(**CELL, faults=[{"kind": "drop", **limit}])
    assert decisions(lost) != decisions(simulate(**CELL))
    for fault, fate in (({"kind": "corrupt"}, "rejected"), ({"kind": "delay", "delay_ms": 5.001}, "late")):
        frames = simulate(**CELL, faults=[{**fault, **limit}])
        assert decisions(frames) == decisions(lost)
        assert [frame["messages"] for frame in frames] == [{fate: frame["messages"]["dropped"]} for frame in lost]


def test_corruption_comes_in_every_documented_form():
    records = [record for each in outcomes({"kind": "corrupt", "message": "beam_report"}) for record in each.records]
    reasons = " ".join(record.reason for record in records if record.fate == Fate.FATE_REJECTED)
    assert all(form in reasons for form in ("is nan", "entries, not 3", "beam_index is", "numbered for frame"))


@pytest.mark.parametrize("fault", [{"kind": "duplicate"}, {"kind": "reorder"}, {"kind": "delay", "delay_ms": 1.25}])
def test_repeats_reordering_and_timely_delays_change_nothing(fault):
    simulated = outcomes(fault)
    frames = [outcome.result for outcome in simulated]
    assert decisions(frames) == decisions(simulate(**CELL))
    assert {frame["status"] for frame in frames} == {"ok"}
    assert frames[0]["messages"] == ({"rejected": 42} if fault["kind"] == "duplicate" else {})
    orders = {tuple(sent(outcome, "coarse", "beam_report")) for outcome in simulated}
    assert (len(orders) > 1) == (fault["kind"] == "reorder")


def test_a_frame_that_serves_nobody_fails_and_stays_in_the_metrics():
    faults = [{"kind": "drop", "link": "feedback", "from_frame": 4}]
    run = tssa.run(embedded=True, faults=faults, **CELL)
    clean = [frame["mean_rate"] for frame in simulate(**CELL)]
    assert (run.summary["frames"], run.summary["frames_failed"]) == (8, 4)
    assert run.summary["mean_rate"] == pytest.approx(sum(clean[:4]) / 8)

    cost = json.loads(cli("summary", run.folder, "--cost", "--json").out)["fault_cost"]["mean_rate"]
    assert (cost["without_faults"], cost["change"]) == pytest.approx((np.mean(clean), -sum(clean[4:]) / 8))
    text = cli("summary", run.folder, "--cost").out
    assert "drop#0 × 24" in text and "4 ok, 0 degraded, 4 failed" in text and "without faults" in text


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ('{kind="dorp"}', "did you mean 'drop'"),
        ('{link="air"}', "needs a kind"),
        ('{kind="drop", probabilty=1}', "did you mean 'probability'"),
        ('{kind="drop", probability=20}', "faults.0.probability = 20"),
        ('{kind="drop", message="report"}', "did you mean"),
        ('{kind="drop", link="feedback", node="rru-1"}', "no message fits"),
        ('{kind="drop", stage="fine"}', "coarse, refined and uplink"),
        ('{kind="drop", from_frame=5, to_frame=2}', "before from_frame"),
        ('{kind="kill", node="rru-8", frame=1}', "no rru-8"),
        ('{kind="kill", node="rru2", frame=1}', "named like"),
        ('{kind="kill", node="rru-2"}', "faults.0.frame: this setting is required"),
        ('{kind="dead_elements", elements=[32]}', "0 to 31"),
        ('{kind="phase_bits", bits=2, node="user-0"}', "needs an RRU"),
    ],
)
def test_a_fault_that_cannot_work_is_refused(fault, message):
    result = cli("run", *sets(faults=f"[{fault}]"))
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize("path", sorted((ROOT / "examples/faults").glob("*.toml")), ids=lambda path: path.stem)
def test_every_fault_of_an_example_strikes(path):
    cell = prepare(read_settings(path, {"frames": 55, "pilot_length": 8, "trace": "off"}))
    struck = {label for outcome in EmbeddedCell(cell).frames() for label in outcome.result["injected"]}
    assert len(struck) == len(cell.scenario.faults)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("array"))


@pytest.mark.filterwarnings(
    "ignore:a carrier_phase fault",
    "ignore:on this array, detect",
    "ignore:Doppler shifts",
    "ignore:.* never get a turn",
)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(schedule_count(50)))
@pytest.mark.parametrize("phones", [False, True], ids=["single", "phones"])
def test_a_random_fault_schedule_breaks_no_rule(seed, table, phones):
    settings = random_settings(seed, table, phones)
    cell = cell_of(**settings)
    simulated = list(EmbeddedCell(cell).frames())
    assert [outcome.result["frame"] for outcome in simulated] == list(range(6))
    assert [outcome.result for outcome in simulated] == simulate(**settings)
    for outcome in simulated:
        view = view_of(cell, outcome.records)
        assert first_breach(view) is None
        assert all(list(explanation(view, user)) for user in range(cell.scenario.users))
        result, request = outcome.result, outcome.records[-2].packet.score_request
        served = [rru for rru in result["rru"] if rru is not None]
        assert all(served.count(rru) <= cell.scenario.chains_per_rru for rru in served)
        assert all(math.isfinite(rate) and rate >= 0 for rate in result["rate"])
        assert result["status"] == ("failed" if not served else "degraded" if result["causes"] else "ok")
        assert result["causes"] or result["status"] == "ok"
        if delivery := result.get("delivery"):
            assert all(
                rru is not None or not sent for rru, sent in zip(result["rru"], delivery["slots_sent"], strict=True)
            )
            assert all(0 <= in_time <= due for in_time, due in zip(delivery["on_time"], delivery["due"], strict=True))
        assert not {f"rru-{rru}" for rru in served} & set(result["absent"])
        assert request.stream_power_mw * min(len(served), cell.scenario.shape.one_round.chains) <= 1000 * (1 + 1e-9)
        for stage in view.stages:
            for message in ("scan_command", "hold_command", "sweep", "uplink_grant", "uplink_pilot"):
                # A corrupted power is NaN, and was refused.
                assert (
                    np.nansum([each.power_mw for each in sent(outcome, stage, message).values()])
                    <= 1000 * cell.scenario.users_per_chain + 1e-6
                )
