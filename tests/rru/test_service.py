"""An RRU alone, against doubles of the home BS and the channel emulator."""

import math
import signal

import grpc
import numpy as np
import pytest

from tests.support import free_address, textbook_pilot, textbook_steering
from tests.support.doubles import OPTIONS, Hub, assert_standard_services, from_iq, iq
from tssa_core.v1.services_pb2 import AnswerRequest
from tssa_core.v1.services_pb2_grpc import RruServiceStub

CONFIG = {"rrus": 3, "users": 3, "antennas": 32, "pilot_length": 10, "power_mw": 1000, "stages": [{"steps": 4}]}


def test_an_rru_sweeps_holds_a_beam_and_correlates(processes):
    with Hub() as hub:
        rru = processes.tssa("serve", "rru", "--index", 2, "--home", hub.address, "--log-level", "debug")
        home, air = hub.seat("Fronthaul", "rru-2", CONFIG)
        assert_standard_services(rru.address, "RruService")

        home.put(epoch=3, frame=41, delay_s=0.001, scan_command={"centre_rad": 1, "half_range_rad": 0.4, "power_mw": 7})
        sent = air.expect("sweep")
        assert (sent.epoch, sent.frame, sent.delay_s, sent.sweep.power_mw) == (3, 41, 0.001, 7)
        beams = textbook_steering(32, [0.6, 0.8, 1.0, 1.2]) / math.sqrt(32)
        assert from_iq(sent.sweep.weights) == pytest.approx(beams.ravel(), abs=1e-5)
        assert from_iq(sent.sweep.pilot) == pytest.approx(textbook_pilot(2, 10), abs=1e-6)

        home.put(stage=1, beam_command={"azimuth_rad": math.radians(30)})
        phases = np.degrees(np.angle(from_iq(air.expect("serving_beam").serving_beam.weights)))
        assert phases[:4] == pytest.approx([75.1904, 149.4776, -169.6486, -163.7592], abs=2e-4)

        air.put(stage=1, uplink_samples={"samples": iq(2j * textbook_pilot(1, 10).conj() + 3)})
        assert from_iq(home.expect("uplink_report").uplink_report.correlations) == pytest.approx([3, 2j, 0], abs=1e-5)

        home.put(scan_command={"power_mw": math.nan})
        assert "power_mw" in air.expect("silence").silence.rejected
        home.put(probe={})
        home.expect("alive")
        home.put(stop={})
        assert rru.wait() == 0
        assert {"node": "rru-2", "frame": 41}.items() <= rru.logged("answered").items()


def test_an_rru_joins_again_when_a_link_breaks_and_stops_on_sigterm(processes):
    with Hub() as hub:
        rru = processes.tssa("serve", "rru", "--home", hub.address)
        for broken in (0, 1):
            hub.seat("Fronthaul", "rru-0", CONFIG)[broken].close()
        home, air = hub.seat("Fronthaul", "rru-0", {**CONFIG, "antennas": 5})
        home.put(stage=1, beam_command={})
        assert len(from_iq(air.expect("serving_beam").serving_beam.weights)) == 5
        rru.process.send_signal(signal.SIGTERM)
        assert rru.wait() == 0


def test_an_rru_answers_calls_with_no_cell(processes):
    rru = processes.tssa("serve", "rru")
    assert rru.address.startswith("127.0.0.1:")
    stub = RruServiceStub(grpc.insecure_channel(rru.address, OPTIONS))
    reply = stub.Answer(AnswerRequest(config=CONFIG, packet={"scan_command": {"power_mw": 5}}), timeout=30)
    assert (reply.sweep.power_mw, len(from_iq(reply.sweep.weights))) == (5, 4 * 32)
    with pytest.raises(grpc.RpcError, match="INVALID_ARGUMENT"):
        stub.Answer(AnswerRequest(), timeout=30)


def test_an_rru_with_no_home_bs_says_whom_it_waited_for(processes):
    address = free_address()
    rru = processes.tssa("serve", "rru", "--home", address, "--wait", 2)
    assert rru.wait() == 1
    assert f"nothing heard from home-bs at {address} for 2 s" in rru.err
