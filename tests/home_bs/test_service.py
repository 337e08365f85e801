"""The home BS alone, against doubles of all its peers."""

import json
import math
import signal

import grpc
import numpy as np
import pytest

import tssa
from tests.support import sets
from tests.support.doubles import assert_standard_services, call, from_iq, iq

PBR = np.array([[2, 0.9, 0.2], [1.8, 0.3, 0.25], [0.4, 0.5, 0.6]])


def start(processes, **settings):
    return processes.tssa("serve", "home-bs", "--listen", "127.0.0.1:0", "--out", "run", *sets(**settings))


def seat_all(address, count):
    channel = call(address, "Control", "channel", address="somewhere:1")
    welcome = channel.expect("welcome").welcome
    assert json.loads(welcome.scenario_json)["rrus"] == count
    channel.put(ready={})
    rrus = [call(address, "Fronthaul", f"rru-{n}") for n in range(count)]
    users = [call(address, "Feedback", f"user-{k}") for k in range(count)]
    for line in rrus + users:
        joined = line.expect("welcome").welcome
        assert (joined.channel_address, joined.ticket, joined.scenario_json) == ("somewhere:1", welcome.ticket, "")
        line.put(ready={})
    channel.put(channel.expect("roster"), ready={})
    return channel, rrus, users


def test_one_frame_follows_the_worked_example(processes):
    home = start(processes, rrus=3, frames=1, noise_dbm=-150)
    assert_standard_services(home.address, "HomeBsService")
    channel, rrus, users = seat_all(home.address, 3)

    coarse = [rru.expect("scan_command") for rru in rrus]
    assert [each.scan_command.power_mw for each in coarse] == pytest.approx([1000 / 3] * 3)
    for k in (2, 0, 1):
        users[k].put(coarse[0], beam_report={"beam_index": [4, 8, 12], "pbr": PBR[:, k]})

    refined = [rru.expect("scan_command") for rru in rrus]
    scans = [each.scan_command for each in refined]
    assert [scan.power_mw for scan in scans] == pytest.approx([341.0814, 241.1810, 417.7377], abs=1e-4)
    half_ranges = [math.degrees(scan.half_range_rad) for scan in scans]
    assert half_ranges == pytest.approx([55.5368, 0.0001, 151.4421], abs=1e-4)
    assert [math.degrees(scan.centre_rad) for scan in scans] == pytest.approx([90, 180, 270])
    for user in users:
        user.put(refined[0], beam_report={"beam_index": [12, 3, 0]})

    beams = [rru.expect("beam_command") for rru in rrus]
    expected = [90 + 55.5368 / 2, 180, 270 - 151.4421]
    assert [math.degrees(each.beam_command.azimuth_rad) for each in beams] == pytest.approx(expected, abs=1e-3)
    assert [user.expect("uplink_grant").uplink_grant.rru for user in users] == [1, 0, 2]
    effective = from_iq(iq([[3, 1j, 0], [1, 2, -1], [0, 1j, 1]])).reshape(3, 3) * 1e-4
    for n, rru in enumerate(rrus):
        rru.put(beams[0], uplink_report={"correlations": iq(effective[:, n] * (1000 / 3) ** 0.5)})

    request = channel.expect("score_request")
    assert request.score_request.served_user == [1, 0, 2]
    inverse = np.linalg.inv(effective)
    precoder = np.frombuffer(request.score_request.precoder, "<c16").reshape(3, 3)
    assert precoder == pytest.approx(inverse / np.linalg.norm(inverse, axis=0), abs=1e-5)
    channel.put(request, score={"rate": [0.5, 2, 3.5], "beam_loss_db": [4, 0, 1]})

    for line in (*rrus, *users, channel):
        assert line.expect("stop").stop.error == ""
        line.close()
    assert home.wait() == 0
    summary = tssa.load("run").summary
    assert [summary[name] for name in ("mean_rate", "coverage", "beam_outage")] == pytest.approx([2, 2 / 3, 1 / 3])


def test_bad_reports_are_counted_and_never_reach_a_decision(processes):
    home = start(processes, rrus=3, frames=1, scheme="oses-scheduled")
    channel, rrus, users = seat_all(home.address, 3)
    scan, *_ = [rru.expect("scan_command") for rru in rrus]
    report = {"beam_index": [8, 8, 8], "peak_mw": [1, 2, 3]}
    users[0].put(scan, frame=7, beam_report={**report, "beam_index": [1, 1, 1]})
    users[0].put(scan, beam_report=report)
    users[0].put(scan, beam_report={**report, "peak_mw": [9, 1, 1]})
    # The refusal shows that the home BS has read all that user 0 sent before.
    assert call(home.address, "Feedback", "user-0").get().code() == grpc.StatusCode.ALREADY_EXISTS
    users[1].put(scan, beam_report={**report, "peak_mw": [1, math.nan, 1]})
    users[2].put(scan, beam_report={**report, "beam_index": [0, 0, 32]})

    uplink = [rrus[0].expect("silence"), rrus[1].expect("silence"), rrus[2].expect("beam_command")]
    assert uplink[2].beam_command.azimuth_rad == pytest.approx(math.pi / 2)
    for rru in rrus[:2]:
        rru.put(uplink[0], silence={})
    rrus[2].put(uplink[0], uplink_report={"correlations": iq([0, 0, 1])})
    request = channel.expect("score_request")
    assert (request.score_request.served_user, request.score_request.stream_power_mw) == ([-1, -1, 0], 1000)
    channel.put(request, score={"rate": [1, 0, 0], "beam_loss_db": [0, math.inf, math.inf]})
    rrus[0].expect("stop")
    (frame,) = tssa.load("run").frames()
    assert (frame["status"], frame["messages"], len(frame["causes"])) == ("degraded", {"rejected": 4}, 2)


def test_wrong_callers_are_refused_with_the_reason_and_sigterm_is_clean(processes):
    home = start(processes, rrus=2)
    holder = call(home.address, "Fronthaul", "rru-0")
    channel = call(home.address, "Control", "channel")
    channel.put(channel.expect("welcome"), ready={})
    holder.expect("welcome")
    for rpc, node, version, code, reason in [
        ("Fronthaul", "rru-1", 2, grpc.StatusCode.FAILED_PRECONDITION, "version 2"),
        ("Fronthaul", "rru-2", 1, grpc.StatusCode.INVALID_ARGUMENT, "rru-0 to rru-1"),
        ("Feedback", "rru-1", 1, grpc.StatusCode.INVALID_ARGUMENT, "user-0 to user-1"),
        ("Fronthaul", "rru-0", 1, grpc.StatusCode.ALREADY_EXISTS, "already holds the seat rru-0"),
    ]:
        error = call(home.address, rpc, node, version).get()
        assert error.code() == code and reason in error.details()

    second = processes.tssa("serve", "rru", "--index", 0, "--home", home.address)
    same_port = processes.tssa("serve", "home-bs", "--listen", home.address)
    assert second.wait() == 2 and "already holds the seat" in second.err
    assert same_port.wait() == 2 and "in use" in same_port.err
    home.process.send_signal(signal.SIGTERM)
    assert home.wait() == 0
    assert tssa.load("run").summary["state"] == "interrupted"
    assert all(line["node"] == "home-bs" and "frame" in line for line in home.logs)


def test_nodes_that_never_come_are_named(processes):
    home = start(processes, rrus=2, users=1, join_timeout_s=3)
    present = call(home.address, "Fronthaul", "rru-0")
    assert "channel, rru-1, user-0" in present.expect("stop").stop.error
    present.close()
    assert home.wait() == 1
    assert "gave up waiting for channel, rru-1, user-0 after 3 s" in home.err


def test_a_node_that_was_refused_is_named_with_the_reason_when_the_home_bs_gives_up(processes):
    home = start(processes, rrus=1, users=1, scheme="nr-sweep", join_timeout_s=3)
    assert call(home.address, "Feedback", "user-0").get().code() == grpc.StatusCode.FAILED_PRECONDITION
    assert home.wait() == 1
    assert "(join_timeout_s). One was refused: user-0 has revision 0" in home.err
