import os

import numpy as np
import pytest

import tssa
from tests.support import MUNICH, cell_of, simulate
from tests.support.studies import tallies
from tssa.runs.embedded import EmbeddedCell
from tssa_core.outcomes.metrics import METRICS


@pytest.mark.parametrize(
    ("settings", "rate", "coverage", "outage"),
    [
        ({}, 4.55, 0.77, 0.045),
        ({"pilot_length": 16}, 3.85, 0.74, 0.17),
        ({"beam_steps": 16}, 4.35, 0.75, 0.085),
        ({"faults": [{"kind": "carrier_phase"}]}, 4.25, 0.75, 0.10),
        ({"channels": MUNICH}, 3.35, 0.58, 0.12),
    ],
    ids=["paper", "short pilots", "half the sweep", "random phase", "munich"],
)
def test_the_targets_are_met(settings, rate, coverage, outage):
    found = tallies(scheme="tssa-plus", frames=20_000 if os.environ.get("TSSA_FULL_REFERENCE") else 5000, **settings)
    assert (
        found["mean_rate"].mean >= rate and found["coverage"].mean >= coverage and found["beam_outage"].mean <= outage
    )
    assert found["feedback_bits"].mean / 64 <= 32


@pytest.mark.parametrize(
    "settings",
    [{"rrus": 3, "antennas": 9, "pilot_length": 50}, {"rrus": 12, "users": 6, "antennas": 48, "beam_steps": 20}],
)
def test_it_beats_oses_scheduled_on_other_cells(settings):
    plus, plain = (tallies(scheme=name, frames=800, **settings) for name in ("tssa-plus", "oses-scheduled"))
    assert plus["mean_rate"].mean > plain["mean_rate"].mean and plus["beam_outage"].mean < plain["beam_outage"].mean


def test_with_16_users_on_8_rrus_nobody_starves():
    def turns(scheme):
        frames = simulate(scheme=scheme, users=16, dwell_frames=20, frames=60, pilot_length=64)
        served = np.array([[rru is not None for rru in frame["rru"]] for frame in frames])
        assert (served.sum(axis=1) == 8).all()
        return served.reshape(3, 20, 16)

    fair = turns("tssa-plus")
    assert fair[:, :2].any(axis=1).all() and fair.mean(axis=1).min() >= 0.3
    assert turns("oses-scheduled").mean(axis=1).min() == 0


def test_a_link_without_a_path_stays_idle(tmp_path):
    # Both users hear only RRU 0, so one of them would be paired with nothing.
    rows = "0,0,-80,0,0,90\n0,1,-90,0,90,90\n1,0,-200,0,0,90\n"
    (tmp_path / "site.csv").write_text(f"rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg\n{rows}")
    frames = simulate(scheme="tssa-plus", channels="site.csv", frames=100)
    assert 0.75 < np.mean([frame["rru"].count(None) == 1 for frame in frames]) < 0.97


def test_users_keep_their_places_for_dwell_frames():
    for settings in ({"rrus": 2}, {"channels": MUNICH}):
        cell = EmbeddedCell(cell_of(dwell_frames=3, frames=6, pilot_length=8, **settings))
        places = [tuple(outcome.records[-1].packet.score.truth.user_xy_m) for outcome in cell.frames()]
        assert places == [places[0]] * 3 + [places[3]] * 3 and places[0] != places[3]


def test_a_study_of_episodes_gives_the_live_cells_metrics_and_intervals():
    settings = {"scheme": "tssa-plus", "rrus": 2, "users": 5, "antennas": 8, "pilot_length": 8, "frames": 47}
    live = tssa.run(embedded=True, dwell_frames=6, **settings)
    (studied,) = tssa.study(iq=True, dwell_frames=6, workers=1, **settings).rows
    for name in METRICS:
        assert studied[f"{name}_ci95"] == pytest.approx(live.summary[f"{name}_ci95"], abs=1e-3), name


@pytest.mark.parametrize(
    ("settings", "feedback", "fronthaul"),
    [
        ({"scheme": "tssa"}, 64 * (4 + 32 + 4), 8 * 32 * (3 + 3 + 1 + 16)),
        ({"scheme": "tssa", "pbr_bits": 3}, 64 * (4 + 3 + 4), 8 * 32 * (3 + 3 + 1 + 16)),
        ({"scheme": "oses"}, 64 * 5, 8 * 32 * (3 + 1 + 16)),
        ({"scheme": "oses-scheduled", "pbr_bits": 6}, 64 * (5 + 6), 8 * 32 * (3 + 1 + 16)),
        ({"scheme": "tssa-plus", "users": 2}, 16 * (8 + 8), 32 * (8 * 3 + 2 * 17)),
    ],
)
def test_bits_are_counted_as_documented(settings, feedback, fronthaul):
    (frame,) = simulate(frames=1, **settings)
    assert (frame["feedback_bits"], frame["fronthaul_bits"]) == (feedback, fronthaul)


@pytest.mark.parametrize(
    ("scheme", "field"), [("tssa", "pbr"), ("oses-scheduled", "peak_mw"), ("tssa-plus", "peak_mw")]
)
def test_reports_carry_no_more_than_their_bits(scheme, field):
    simulated = EmbeddedCell(cell_of(scheme=scheme, pbr_bits=2, frames=5)).frames()
    values = {
        value for each in simulated for record in each.records for value in getattr(record.packet.beam_report, field)
    }
    assert 2 <= len(values) <= 4
