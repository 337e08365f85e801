import math

import numpy as np
import pytest

from tests.support.doubles import iq
from tssa_core.links.checks import defect
from tssa_core.wire import CellConfig, Packet

CONFIG = CellConfig(
    rrus=2, users=2, antennas=4, pilot_length=3, power_mw=10, stages=[{"steps": 2, "report": "REPORT_PBR"}]
)
SWEEP = {"weights": iq(np.full((2, 4), 0.5)), "pilot": iq([1, 1, 1]), "power_mw": 10}


@pytest.mark.parametrize(
    ("receiver", "fields", "reason"),
    [
        ("channel", {"sweep": SWEEP}, None),
        ("channel", {"sweep": {**SWEEP, "power_mw": 11}}, "power_mw is 11"),
        ("channel", {"sweep": {**SWEEP, "weights": iq(np.ones((2, 4)))}}, "weights is too strong"),
        ("channel", {"sweep": {**SWEEP, "pilot": iq([1, 1])}}, "pilot has 16 bytes, not 24"),
        ("channel", {"sweep": SWEEP, "stage": 1}, "does not belong in stage 1"),
        ("channel", {"sweep": SWEEP, "delay_s": -1}, "delay_s"),
        ("user", {"sweep": SWEEP}, "does not belong on this link"),
        ("user", {}, "does not belong on this link"),
        ("user", {"downlink_samples": {"samples": iq([math.nan] * 6)}}, "not finite"),
        ("user", {"uplink_grant": {"rru": 2}, "stage": 1}, "rru is 2"),
        ("rru", {"scan_command": {"half_range_rad": 4}}, "half_range_rad"),
        ("rru", {"beam_command": {"azimuth_rad": math.inf}, "stage": 1}, "azimuth_rad"),
        ("home-bs", {"beam_report": {"beam_index": [0, 1], "pbr": [0, math.inf]}}, None),
        ("home-bs", {"beam_report": {"beam_index": [0, 2], "pbr": [1, 1]}}, "beam_index is 2"),
        ("home-bs", {"beam_report": {"beam_index": [0, 1], "pbr": [1, math.nan]}}, "pbr is nan"),
        ("home-bs", {"beam_report": {"beam_index": [0, 1]}}, "pbr has 0 entries"),
    ],
)
def test_each_defect_is_named(receiver, fields, reason):
    found = defect(Packet(**fields), CONFIG, receiver)
    assert found is None if reason is None else reason in found
