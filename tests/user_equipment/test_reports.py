"""The reports that tell of more steps than the best, from the correlator over the wire to the scheme."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import cell_of
from tssa_core.links import checks
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.coded import step_amplitudes, step_powers_mw
from tssa_core.wire import CellConfig, Packet, Report, StageConfig

NOISE_MW = 1e-12
TOP, POWERS, COMPLEX = Report.REPORT_TOP, Report.REPORT_POWERS, Report.REPORT_COMPLEX


def kind_of(stage, rrus):
    return report_of(stage, CellConfig(rrus=rrus, users=1, noise_mw=NOISE_MW, pilot_length=1))


def over_the_wire(stage, correlations):
    packet, rrus = Packet(), len(correlations)
    kind = kind_of(stage, rrus)
    sent = kind.measure(np.asarray(correlations, np.complex64)[None, :, None], array=None)
    kind.encode(sent, packet.beam_report)
    assert kind.defect(packet.beam_report) is None
    got = kind.decode({0: packet.beam_report})
    for name, value in vars(sent).items():
        assert np.array_equal(getattr(got, name), value), name
    return got, packet.beam_report


def test_top_is_quantised_as_in_nr():
    dbm = np.array([[-90.2, -71.4, -74.6, -120, -80], [-30, -31.2, -100, -150, -160], [-150, -151.5, -170, -180, -190]])
    got, report = over_the_wire(StageConfig(steps=5, report=TOP, top=3), 10 ** (dbm / 20))
    nan = np.nan
    expected = [[nan, -71, -75, nan, -79], [-44, -46, -74, nan, nan], [-140, -142, -160, nan, nan]]
    assert 10 * np.log10(step_powers_mw(got.quality, got.drop)[0, :, 0]) == pytest.approx(
        np.array(expected), nan_ok=True
    )
    assert (report.level, report.other_index) == ([69, 96, 0], [2, 4, 1, 2, 1, 2])


@pytest.mark.parametrize(("bandwidth_mhz", "resource_blocks"), [(50, 32), (100, 66), (200, 132), (400, 264)])
def test_nrs_range_is_that_of_one_resource_element(bandwidth_mhz, resource_blocks):
    """The resource blocks are those of TS 38.101-2 at 120 kHz."""
    stage = cell_of(scheme="nr-sweep", bandwidth_mhz=bandwidth_mhz).config.stages[1]
    band_db = 10 * np.log10(12 * resource_blocks)
    element_dbm = np.array([[-30], [-45], [-100], [-139], [-150]]) - 3 * np.arange(stage.steps)
    got, _ = over_the_wire(stage, 10 ** ((element_dbm + band_db) / 20))
    assert 10 * np.log10(got.quality.ravel()) - band_db == pytest.approx([-44, -45, -100, -139, -140], abs=0.2)


def test_a_user_that_clips_over_the_whole_band_is_still_understood():
    stage = cell_of(scheme="nr-sweep").config.stages[1]
    packet = Packet(beam_report={"beam_index": [0, 0], "level": [3, 96]})
    assert checks.defect(packet, CellConfig(rrus=2, stages=[stage]), "home-bs") is None
    got = kind_of(stage, 2).decode({0: packet.beam_report})
    assert 10 * np.log10(got.quality.ravel()) == pytest.approx([-137, -44])


@given(st.integers(1, 40), st.integers(0, 99))
def test_complex_is_within_half_a_step_of_what_was_heard(steps, seed):
    rng = np.random.default_rng(seed)
    heard = 10 ** rng.uniform(-6, -3, (3, steps)) * np.exp(2j * np.pi * rng.random((3, steps)))
    got, _ = over_the_wire(StageConfig(steps=steps, report=COMPLEX), heard)
    best = heard[np.arange(3), abs(heard).argmax(axis=1), None]
    ratio = step_amplitudes(got.quality, got.drop, got.phase)[0, :, 0] / got.quality[0] ** 0.5 / (heard / best)
    assert (abs(10 * np.log10(got.quality[0] / abs(best) ** 2)) <= 0.2501).all()
    assert (abs(20 * np.log10(abs(ratio)))[abs(heard / best) > 10**-1.55] <= 1.001).all()
    assert (abs(np.angle(ratio, deg=True)) <= 5.626).all()


def test_silence_is_reported_too():
    got, _ = over_the_wire(StageConfig(steps=3, report=POWERS), np.zeros((1, 3)))
    assert got.drop.ravel().tolist() == [0, 15, 15] and got.quality < NOISE_MW


@pytest.mark.parametrize(
    ("report", "top", "bits"), [(TOP, 1, 4 + 7), (TOP, 4, 16 + 7 + 12), (POWERS, 0, 4 + 8 + 60), (COMPLEX, 0, 72 + 75)]
)
def test_the_bits_are_those_of_the_codes(report, top, bits):
    assert kind_of(StageConfig(steps=16, report=report, top=top), 1).link_bits() == bits
