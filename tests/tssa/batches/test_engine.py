import csv
import math

import numpy as np
import pytest

import tssa
from channel_emulator.channel import Channel
from tests.support import MUNICH, ROOT, SCHEMES, cell_of, reference, simulate
from tests.support.studies import FAULTS, FULL, assert_a_study_gives_the_runs_frames, tallies
from tssa.batches.channels import channels_of_episodes
from tssa_core.outcomes.metrics import METRICS
from tssa_core.randomness import Draws

TABLES = {"paper_cell": {}, "paper_cell_rzf": {"precoder": "rzf"}, "munich": {"channels": MUNICH}}
ROWS = [(table, *row) for table in TABLES for row in reference(table) if FULL or row[1] in (16, 1024)]


@pytest.mark.parametrize(("table", "scheme", "pilot_length"), ROWS)
def test_the_reference_is_met_within_four_combined_standard_errors(table, scheme, pilot_length, record_property):
    frames = 20_000 if FULL else 1500
    found = tallies(scheme=scheme, pilot_length=pilot_length, frames=frames, **TABLES[table])
    for metric, (value, error) in reference(table)[scheme, pilot_length].items():
        # A short run may see none of a rare event, and then cannot estimate its own error.
        own = math.sqrt(value * (1 - value) / frames) if METRICS[metric].is_event else found[metric].standard_error
        record_property(metric, (found[metric].mean - value) / (math.hypot(error, own) or 1))
        assert abs(found[metric].mean - value) <= 4 * math.hypot(error, own), metric


@pytest.mark.parametrize("faults", [[], FAULTS], ids=["clean", "faulty"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_with_iq_samples_a_batch_gives_the_live_cells_frames(scheme, faults):
    settings = {"rrus": 3, "users": 4, "antennas": 8, "pilot_length": 12, "frames": 25, "scheme": scheme}
    settings |= {"faults": faults, "feedback_retransmissions": 1}
    assert_a_study_gives_the_runs_frames(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"speed_mps": 5, "faults": FAULTS},
        {"channels": MUNICH},
        {"sweeps": ROOT / "examples/recording/monday.csv"},
        {"path_loss": "inh", "tracks": ROOT / "examples/hall/people.csv", "multipath": "clusters", "array": "upa"},
        {"path_loss": "inh", "cell_radius_m": 10, "crowd_per_m2": 0.3, "user_array": "phone", "body": "portrait"},
    ],
    ids=["faults", "paths", "recording", "clusters", "crowd"],
)
def test_channels_that_are_drawn_ahead_are_those_of_each_round_alone(settings):
    site = cell_of(**settings, dwell_frames=7).site()
    rounds = list(channels_of_episodes(site, firsts=np.array([0, 7, 14]), stops=np.array([7, 14, 18]), batch=9))
    assert [frames.tolist() for frames, _ in rounds] == [[*range(first, 18, 7)] for first in range(7)]
    for frames, ahead in rounds:
        alone = Channel(site, Draws(0, frames))
        assert all(
            np.array_equal(getattr(ahead, name), getattr(alone, name)) for name in ("first", "later", "on_track")
        )


def test_drawing_correlator_outputs_agrees_with_drawing_samples():
    settings = {"rrus": 4, "antennas": 16, "pilot_length": 8, "frames": 8000}
    direct, sampled = tallies(**settings), tallies(iq=True, seed=1, **settings)
    for name, tally in filter(lambda each: each[1].episodes, direct.items()):
        error = math.hypot(tally.standard_error, sampled[name].standard_error)
        assert abs(tally.mean - sampled[name].mean) <= 4 * error, name


def test_schemes_see_the_same_channels():
    # With one link there is nothing to pair, so two schemes differ only if their channels or noise do.
    rows = tssa.study(schemes=["oses", "oses-scheduled"], rrus=1, frames=200, workers=1).rows
    assert all(rows[0][name] == rows[1][name] for name in ("mean_rate", "beam_outage", "misalignment"))


def test_the_rate_distribution_is_that_of_the_frames():
    settings = {"rrus": 2, "antennas": 8, "pilot_length": 4, "frames": 60}
    rates = np.ravel([frame["rate"] for frame in simulate(**settings)])
    with (tssa.study(iq=True, workers=1, **settings).folder / "rate_cdf.csv").open() as file:
        for row in csv.DictReader(file):
            assert float(row["cdf"]) == pytest.approx(np.mean(rates <= float(row["rate"])), abs=0.01)
    assert float(row["cdf"]) == 1
