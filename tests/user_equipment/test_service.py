"""A user alone, against doubles of the home BS and the channel emulator."""

import math
import signal

import numpy as np
import pytest

from tests.support import textbook_pilot
from tests.support.doubles import Hub, assert_standard_services, from_iq, iq
from tssa_core.radio.reports.quality import peak_to_background

STAGES = [{"steps": 3, "report": f"REPORT_{name}"} for name in ("PBR", "PEAK", "INDEX")]
CONFIG = {"rrus": 2, "users": 2, "antennas": 8, "pilot_length": 6, "power_mw": 1000, "stages": STAGES}


def test_a_user_correlates_reports_and_sends_its_pilot(processes):
    amplitudes = np.array([[1, 3j, 1 + 1j], [-2, 1, 0]])
    samples = iq(amplitudes.T @ np.array([textbook_pilot(n, 6) for n in range(2)]).conj())
    with Hub() as hub:
        user = processes.tssa("serve", "user", "--index", 1, "--home", hub.address)
        home, air = hub.seat("Feedback", "user-1", CONFIG)
        assert_standard_services(user.address, "UserService")

        for stage, pbr, peak_mw in [(0, [3, 4], []), (1, [], [9, 4]), (2, [], [])]:
            air.put(stage=stage, downlink_samples={"samples": samples})
            report = home.expect("beam_report").beam_report
            assert report.beam_index == [1, 0]
            assert list(report.pbr) == pytest.approx(pbr, rel=1e-5)
            assert list(report.peak_mw) == pytest.approx(peak_mw, rel=1e-5)

        home.put(stage=3, uplink_grant={"rru": 1, "power_mw": 125})
        sent = air.expect("uplink_pilot").uplink_pilot
        assert from_iq(sent.pilot) == pytest.approx(textbook_pilot(1, 6), abs=1e-6)
        assert sent.power_mw == 125

        air.put(downlink_samples={"samples": samples[8:]})
        assert "bytes" in home.expect("silence").silence.rejected
        air.put(silence={})
        assert home.expect("silence").silence.rejected == ""
        user.process.send_signal(signal.SIGTERM)
        assert user.wait() == 0


@pytest.mark.parametrize(("pas", "pbr"), [([0, 0], 0), ([0, 5], math.inf), ([5], math.inf), ([1e-20, 1, 1e-20], 5e19)])
def test_the_pbr_at_its_extremes(pas, pbr):
    pas = np.array([pas], np.float32)
    assert peak_to_background(pas, pas.argmax(axis=-1)) == pytest.approx([pbr], rel=1e-6)
