"""What users get over a whole frame: soundings, the precoders, synchronisation and the fronthaul."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tssa
from channel_emulator.radio import Radio
from home_bs import precoding
from home_bs.session import revisions
from tests.support import ROOT, SMALL, STREET, cell_of, cli, sets, simulate, site_of, view_of
from tests.support.plain_model import genie_rates
from tests.support.studies import FAULTS, FULL, assert_a_study_gives_the_runs_frames, tallies
from tssa.runs.embedded import EmbeddedCell
from tssa.trace.check import first_breach
from tssa_core.precoders.prediction import predict
from tssa_core.precoders.regularised import weighted
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario

NEAR = {"cell_radius_m": 100}
CLUSTERS = STREET | {"multipath": "clusters"}
WALKING = SMALL | {"cell_radius_m": 40, "rrus": 3, "users": 4, "speed_mps": 1.5, "sounding_ms": 2, "dwell_frames": 3}
PRECODERS = ["zf", "rzf", "local", "predictive"]
with (ROOT / "tests/reference/service.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def reference_settings(row):
    given = {key: value for key, value in row.items() if value and key not in ("figure", "value", "standard_error")}
    return {key: value if key in ("precoder", "scheme") else float(value) for key, value in given.items()}


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(filter(None, list(row.values())[:13])))
def test_the_genie_meets_the_reference(row):
    found = tallies(**reference_settings(row) | {"dwell_frames": 1, "frames": 12_000 if FULL else 1000})["mean_rate"]
    assert abs(found.mean - float(row["value"])) <= 4 * math.hypot(found.standard_error, float(row["standard_error"]))


@pytest.mark.parametrize(
    "cell",
    [
        {"precoder": "rzf", "speed_mps": 3, "sounding_ms": 3, "precoder_delay_ms": 0.2, "carrier_ghz": 10},
        {"precoder": "rzf", "speed_mps": 1, "sounding_ms": 2, "sync_error_deg": 15, "fronthaul_gbps": 0.5},
        {"precoder": "local", "speed_mps": 20, "sounding_ms": 5, "fronthaul_gbps": 0.6, "max_rate": 7},
        {"precoder": "rzf", "rrus": 3, "rf_chains": 3, "users": 5, "fronthaul_gbps": 1, "sync_error_deg": 20},
        {"precoder": "local", "rrus": 2, "rf_chains": 3, "speed_mps": 3, "sounding_ms": 4, "fronthaul_gbps": 1.5},
    ],
    ids=str,
)
def test_the_genie_agrees_with_a_plain_model_in_other_cells(cell):
    cell = {"rrus": 4, "antennas": 16, "cell_radius_m": 60, "pilot_length": 64} | cell
    plain = genie_rates(Scenario(**cell), frames=3000 if FULL else 500)
    found = tallies(**cell, scheme="genie", dwell_frames=1, frames=4000)["mean_rate"]
    assert abs(found.mean - plain.mean()) <= 4 * math.hypot(found.standard_error, plain.std() / len(plain) ** 0.5)


@pytest.mark.parametrize(
    "site",
    [
        NEAR | {"speed_mps": 2},
        {"speed_mps": 2, "cell_radius_m": 3, "rru_height_m": 2, "user_array": "ula"},
        CLUSTERS | {"speed_mps": 2, "user_array": "phone"},
        CLUSTERS | {"array": "uca", "tracks": "tracks.csv", "scheme": "oses-central"},
    ],
    ids=["simple", "after bounces", "clusters", "tracks"],
)
def test_within_a_frame_the_channel_is_that_of_shorter_frames(site):
    Path("tracks.csv").write_text("time_s,user,x_m,y_m\n0,0,9,9\n4,0,9,12\n9,0,16,9\n0,1,-20,5\n9,1,-20,14\n")
    site = site | {"rrus": 3} | ({} if "tracks" in site else {"dwell_frames": 10**5})
    truth = tssa.sample(**site, frame_ms=0.5, frames=10**5)
    # Frame 200 begins at 4 s, and its soundings are every second one of the short frames from there on.
    short = next(batch for batch in truth.batches(8) if batch.frames.start == 8000)
    user_beams = np.ones((1, truth.settings.users, 1)) if truth.user_array is None else short.best_user_beam[:1, 0]
    beams, users = short.best_beam[:1, :, 0], np.arange(truth.settings.users)[None]
    radio = Radio(site_of(**site, frame_ms=20, sounding_ms=1), Draws(0, np.array([200])))
    found = radio.sound(beams, user_beams.astype(np.complex64), users)[0, :4]
    matrices = short.channel[::2].reshape(4, 3, len(users[0]), -1, truth.settings.antennas)
    expected = np.einsum("ku,jnkum,nm->jkn", user_beams[0], matrices.conj(), beams[0])
    # The shorter frames also move the angles and the shadowing a little, which hold within a frame.
    assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected) < 0.1 * np.linalg.norm(found - found[0])


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("site", [{}, CLUSTERS | {"user_array": "phone"}], ids=["simple", "clusters and phones"])
def test_a_study_gives_a_live_cells_frames_under_faults(precoder, site):
    impaired = {"precoder_delay_ms": 0.3, "sync_error_deg": 5, "fronthaul_gbps": 0.8, "faults": FAULTS}
    run = assert_a_study_gives_the_runs_frames(**site | WALKING | impaired, precoder=precoder, frames=9)
    assert run.summary["mean_rate"] > 0.5
    for node in ("home-bs", "channel", "rru-1"):
        assert cli("trace", "replay", run.folder, "--node", node).status == 0


@pytest.mark.filterwarnings("ignore:without sounding_ms")
def test_processes_give_the_same_frames_with_no_more_messages_than_without_soundings():
    cell = WALKING | {"precoder": "predictive", "frames": 6}
    live = assert_a_study_gives_the_runs_frames(embedded=False, **cell)
    without = tssa.run(embedded=True, **cell | {"sounding_ms": None})
    messages = [len(cli("trace", "show", run.folder, "--json").out.splitlines()) for run in (live, without)]
    assert messages[0] == messages[1] > 0


def test_soundings_cost_time_and_bits_and_a_local_precoder_needs_no_reports():
    def first_frame(**changes):
        return simulate(**WALKING | {"frames": 1, "precoder": "rzf"} | changes)[0]

    once, often, local = first_frame(sounding_ms=None), first_frame(), first_frame(precoder="local")
    report_bits = 3 * 3 * 64
    assert often["fronthaul_bits"] - once["fronthaul_bits"] == 9 * report_bits
    assert once["fronthaul_bits"] - local["fronthaul_bits"] == report_bits
    assert often["overhead"] - once["overhead"] == pytest.approx(10 * WALKING["pilot_length"] / 100 / 20_000)


def heard(seed, soundings=6, rrus=3):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(1, soundings, rrus, rrus, 2)) @ [1e-4, 1e-4j]).astype(np.complex64)


def precoders(correlations, **settings):
    scenario = Scenario(rrus=3, frame_ms=6, sounding_ms=1, **settings)
    return precoding.precode(scenario, scenario.shape, correlations, np.array([300.0]), np.ones((1, 3), bool))[1]


@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from(PRECODERS))
def test_no_precoder_depends_on_a_later_sounding(seed, first_changed, precoder):
    changed = heard(seed)
    changed[:, first_changed:] = heard(seed + 1)[:, first_changed:]
    before, after = (precoders(each, precoder=precoder) for each in (heard(seed), changed))
    assert (before == after)[:, :first_changed].all() and (before != after)[:, first_changed].any()


@given(st.integers(0, 999))
def test_a_local_precoder_uses_only_what_its_own_rru_heard(seed):
    changed = heard(seed)
    changed[:, :, 1:] = heard(seed + 1)[:, :, 1:]
    before, after = (precoders(each, precoder="local") for each in (heard(seed), changed))
    assert (before == after)[..., 0, :].all() and abs(before[0, 0, 0]) == pytest.approx(np.eye(3))


def test_full_trust_is_regularised_zero_forcing():
    estimate, alpha = heard(0)[0].astype(complex), np.array(1e-9)
    found = weighted(estimate, np.ones(estimate.shape), np.eye(3, dtype=bool), alpha)
    expected = np.linalg.pinv(np.concatenate([estimate, np.tile(alpha**0.5 * np.eye(3), (6, 1, 1))], axis=1))[..., :3]
    assert found == pytest.approx(expected / np.linalg.norm(expected, axis=1, keepdims=True))


@pytest.mark.parametrize("rays", [[(1, 2.5)], [(1, 0.0)], [(1, 0.9), (0.7j, -1.4)]], ids=str)
def test_one_or_two_clean_rays_are_foreseen_and_noise_is_not_trusted(rays):
    def channel(periods):
        return sum(1e-4 * gain * np.exp(1j * turn_rad * periods) for gain, turn_rad in rays)

    ages = np.array([0.25, 1.5])
    foreseen, trust = predict(channel(np.arange(8)).reshape(1, 8, 1, 1), ages)
    assert foreseen[0, 7].ravel() == pytest.approx(channel(7 + ages), abs=3e-6) and (trust[0, 7] > 0.99).all()
    assert not trust[0, 0].any() and np.median(predict(heard(0, 40).astype(complex), ages)[1][0, -1, 1]) < 0.3


def test_a_link_without_signal_gets_finite_precoders():
    correlations = heard(0)
    correlations[:, :, 1] = 0
    assert all(np.isfinite(precoders(correlations, precoder=precoder)).all() for precoder in PRECODERS)


@pytest.mark.parametrize(
    ("site", "speed_mps", "sounding_ms", "share"),
    [(NEAR, 1.5, 1, 0.95), (NEAR, 8, 0.5, 0.91), (CLUSTERS, 1.5, 1, 0.85), (CLUSTERS, 8, 0.5, 0.72)],
)
def test_prediction_keeps_most_of_the_first_instants_rate(site, speed_mps, sounding_ms, share, record_property):
    cell = site | {"scheme": "genie", "speed_mps": speed_mps, "dwell_frames": 1, "frames": 3000 if FULL else 100}
    first = tallies(**cell, precoder="rzf")["mean_rate"].mean
    rzf, local, predictive = (
        tallies(**cell, sounding_ms=sounding_ms, precoder=precoder)["mean_rate"].mean / first
        for precoder in PRECODERS[1:]
    )
    record_property("shares", f"{rzf:.3f} {local:.3f} {predictive:.3f}")
    assert predictive >= share > rzf > local


def test_the_trace_catches_a_precoder_that_used_a_later_sounding(monkeypatch):
    cell, honest = cell_of(**WALKING, precoder="rzf", frames=1), precoding.precode
    assert first_breach(view_of(cell, next(EmbeddedCell(cell).frames()).records)) is None

    def peeking(settings, shape, correlations, *others):
        return honest(settings, shape, np.roll(correlations, -1, axis=1), *others)

    monkeypatch.setattr(precoding, "precode", peeking)
    breach = first_breach(view_of(cell, next(EmbeddedCell(cell).frames()).records))
    assert breach.rule == "soundings" and "sounding 0" in breach.detail


def test_an_explanation_takes_a_rate_apart_into_what_each_setting_costs():
    cell = WALKING | {"precoder": "rzf", "frames": 1, "users": 3, "sounding_ms": None}
    steps = [{}, {"sync_error_deg": 30}, {"sounding_ms": 2}, {"fronthaul_gbps": 0.3}]
    rates = []
    for step in steps:
        cell |= step
        rates.append(simulate(**cell)[0]["rate"][0])
    run = tssa.run(embedded=True, **cell)
    explanation = cli("trace", "show", run.folder, "--user", 0).out
    for cause, change in zip(("errors of phase", "ageing", "the fronthaul"), np.diff(rates), strict=True):
        assert float(explanation.split(f"{cause} ")[-1][:5]) == pytest.approx(change, abs=0.011) and abs(change) > 0.05
    assert "noise -88.0 dBm" in explanation
    assert cli("report", run.folder).status == 0 and "ageing" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "noted"),
    [({"sounding_ms": None}, True), ({}, False), ({"sounding_ms": None, "precoder": "local"}, False)],
)
def test_rates_of_the_first_instant_are_called_so_where_users_move(changes, noted):
    run = tssa.run(embedded=True, frames=2, **WALKING | changes)
    study = tssa.study(frames=2, workers=1, **WALKING | changes)
    texts = cli("summary", run.folder).out, str(study), run.summary["rate_note"] or ""
    assert ["first instant" in text for text in texts] == [noted] * 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precoder_delay_ms": 1}, "needs sounding_ms"),
        ({"sounding_ms": 0.05}, "400 soundings in frame_ms = 20, and the limit is 256"),
        ({"sounding_ms": 1, "channels": ROOT / "examples/munich/paths.csv"}, "cannot go with channels"),
        ({"sounding_ms": 1, "sweeps": ROOT / "examples/recording/monday.csv"}, "cannot go with sweeps"),
        ({"fronthaul_gbps": 0}, "fronthaul_gbps"),
    ],
)
def test_settings_that_cannot_be_simulated_are_refused(settings, message):
    done = cli("run", "--embedded", *sets(**{key: str(value) for key, value in settings.items()}))
    assert done.status == 2 and message in done.err


def test_soundings_too_rare_for_the_doppler_shift_get_a_warning():
    with pytest.warns(UserWarning, match="747 Hz need a sounding_ms under 0.67"):
        cell_of(speed_mps=8, sounding_ms=1, precoder="predictive")


def test_only_the_nodes_that_must_know_of_it_need_the_new_revision():
    def refused(**settings):
        cell = cell_of(**settings)
        return {role for role in ("rru", "user", "channel") if revisions.lack(role, 2, cell.scenario, cell.config)}

    assert refused(sounding_ms=1) == {"rru", "channel"}
    assert refused(precoder="local") == refused(sync_error_deg=3) == refused(fronthaul_gbps=1) == {"channel"}
    assert not refused() and "sync_error_deg" not in revisions.scenario_json(Scenario(max_rate=5))


@pytest.mark.plots
def test_a_sweep_can_set_soundings_against_none():
    cell = {key: value for key, value in WALKING.items() if key != "sounding_ms"}
    done = cli(
        "study", "--sweep", "sounding_ms=none,20", "--frames", 30, "--json", "--figures", "mean_rate", *sets(**cell)
    )
    first, whole = json.loads(done.out)
    assert first["sounding_ms"] is None and first["mean_rate"] > whole["mean_rate"]
