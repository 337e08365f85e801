"""The channel emulator alone, against doubles of the home BS, an RRU and a user."""

import math
import signal

import grpc
import numpy as np
import pytest

from tests.support import cell_of, textbook_pilot, textbook_steering
from tests.support.doubles import Hub, assert_standard_services, call, from_iq, iq

LENGTH = 4000


def test_one_path_gives_the_closed_form_samples_and_score(processes, tmp_path):
    table = tmp_path / "paths.csv"
    table.write_text("rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg\n0,0,-100,60,40,90\n")
    welcome = cell_of(channels=table, scheme="oses", beam_steps=3, pilot_length=LENGTH).home_bs().welcome_channel()
    welcome.ticket = "abc"
    noise_mw, pilot = 10**-8.8, textbook_pilot(5, LENGTH)
    beams = textbook_steering(32, np.radians([44, 40, 51.25])) / math.sqrt(32)
    truth = 1e-5 * np.exp(1j * math.radians(60)) * textbook_steering(32, math.radians(40))

    with Hub() as hub:
        channel = processes.tssa("serve", "channel", "--home", hub.address)
        home = hub.accept("Control")
        address = home.expect("hello").hello.address
        home.put(welcome=welcome)
        home.expect("ready")
        assert_standard_services(address, "ChannelService")
        assert call(address, "Air", "rru-0", ticket="another cell's").get().code() == grpc.StatusCode.UNAVAILABLE
        rru, user = (call(address, "Air", node, ticket="abc") for node in ("rru-0", "user-0"))
        rru.expect("ready")
        user.expect("ready")
        home.put(epoch=1, frame=9, roster={"nodes": ["rru-0", "user-0"]})
        header = home.expect("ready")
        home.put(probe={})
        assert home.expect("alive").alive.awaited == ["rru-0"]

        rru.put(header, sweep={"weights": iq(beams), "pilot": iq(pilot), "power_mw": 100})
        samples = from_iq(user.expect("downlink_samples").downlink_samples.samples).reshape(3, LENGTH)
        noise = samples - np.outer(10 * beams @ truth.conj(), pilot.conj())
        assert np.mean(abs(noise) ** 2) == pytest.approx(noise_mw, rel=0.04)
        gains_db = 20 * np.log10(abs(samples @ pilot / LENGTH) / 1e-4)
        assert gains_db == pytest.approx([12.0867, 15.0515, 4.7159], abs=0.08)

        rru.put(header, stage=1, serving_beam={"weights": iq(beams[0])})
        user.put(header, stage=1, uplink_pilot={"pilot": iq(pilot), "power_mw": 400})
        uplink = from_iq(rru.expect("uplink_samples").uplink_samples.samples)
        assert uplink @ pilot / LENGTH == pytest.approx(20 * beams[0] @ truth.conj(), rel=0.01)

        request = {"served_user": [0], "precoder": np.complex128(1).tobytes(), "stream_power_mw": 1000, "picks": [0]}
        home.put(header, stage=2, score_request=request)
        score = home.expect("score").score
        assert score.rate[0] == pytest.approx(math.log2(1 + 10 ** ((30 - 100 + 12.0867 + 88) / 10)), abs=1e-4)
        assert score.beam_loss_db[0] == pytest.approx(15.0515 - 12.0867, abs=1e-3)
        assert score.misaligned and score.misaligned_strict
        assert (score.truth.noiseless_index, math.degrees(score.truth.best_azimuth_rad[0])) == ([1], pytest.approx(40))
        channel.process.send_signal(signal.SIGTERM)
        assert channel.wait() == 0
