"""Our clusters beside Sionna's, on the same nodes. These run where sionna-no-rt is installed."""

import math

import numpy as np
import pytest
from scipy import stats

import tssa
from channel_emulator.channel import Channel
from tests.support import site_of
from tests.support.clusters import CLUSTERS, links_of
from tests.support.studies import tallies
from tssa.batches.engine import Engine
from tssa.studies.planning.plan import plan
from tssa_core.randomness import Draws

phy = pytest.importorskip("sionna.phy")
peer = pytest.importorskip("benchmarks.sionna_peer")
pytestmark = pytest.mark.peer
PRESETS = {"umi": {"cell_radius_m": 100}, "uma": {"cell_radius_m": 200}, "inh": {"cell_radius_m": 60}}


def spread_deg(power, angle_rad):
    """The circular spread of TR 38.901, annex A.1, over the last axis."""
    resultant = abs((power * np.exp(1j * angle_rad.astype(float))).sum(axis=-1)) / power.sum(axis=-1, dtype=float)
    return np.degrees(np.sqrt(-2 * np.log(np.minimum(resultant, 1))))


def measures(power, angles, best_gain):
    """Of links whose ray 0 is the line of sight."""
    found = dict(zip(("ASD", "ZSD", "ASA", "ZSA"), (spread_deg(power, angle) for angle in angles), strict=True))
    return found | {"K": power[:, 0] / power[:, 1:].sum(axis=1), "gain": best_gain}


@pytest.mark.parametrize("los", [True, False], ids=["los", "nlos"])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_distributions_are_sionnas(preset, los, record_property):
    phy.config.seed = 1
    site = PRESETS[preset] | {"path_loss": preset, "rrus": 1, "users": 1}
    frames = np.arange(12_000)
    single, (_, links) = site_of(**CLUSTERS | site), links_of(frames, **site, user_array="ula")
    group = links.groups[0 if los else 1]
    rays = links.rays_of(group, slice(None))
    truth = tssa.sample(**CLUSTERS | site, frames=len(frames))
    found = measures(
        abs(rays.gain) ** 2, [rays.azimuth_rad, rays.zenith_rad, *rays.arrival_rad()], truth.best_gain[group.index]
    )

    theirs, model = [], peer.model_of(truth.settings)
    model.return_rays = True
    for batch in truth.batches(500):
        peer.place(model, batch, los)
        gains, _, rays = model(1, 1.0)
        scenario, kept = model._scenario, (batch.los == los).ravel()
        k_factor = model._lsp.k_factor.numpy().reshape(-1, 1) * los
        power = np.hstack([k_factor, np.repeat(rays.powers.numpy().reshape(500, -1), 20, axis=1) / 20])
        angles = [
            np.hstack(
                [
                    np.radians(getattr(scenario, f"los_{name}").numpy().reshape(-1, 1)),
                    getattr(rays, name).numpy().reshape(500, -1),
                ]
            )
            for name in ("aod", "zod", "aoa", "zoa")
        ]
        best_gain = single.best(peer.in_our_order(gains, truth.settings).conj()).gain.ravel()
        theirs.append({name: values[kept] for name, values in measures(power, angles, best_gain).items()})
    for name, values in found.items():
        if name != "K" or los:
            test = stats.ks_2samp(values, np.concatenate([batch[name] for batch in theirs]))
            record_property(name, float(test.statistic))
            assert test.pvalue > 1e-3, name


@pytest.mark.parametrize(
    "site",
    [
        {"carrier_ghz": 39, "antennas": 16, "array_rows": 2, "cell_radius_m": 60, "rru_height_m": 6, "rrus": 3},
        {
            "path_loss": "uma",
            "carrier_ghz": 10,
            "cell_radius_m": 400,
            "user_height_m": 4.5,
            "rru_downtilt_deg": 3,
            "rrus": 2,
        },
        {
            "path_loss": "inh",
            "carrier_ghz": 60,
            "array": "ula",
            "antennas": 8,
            "element": "isotropic",
            "rru_downtilt_deg": 0,
            "cell_radius_m": 50,
            "rrus": 4,
        },
    ],
    ids=["umi", "uma", "inh"],
)
def test_the_genie_has_sionnas_rate_on_other_sites(site, record_property):
    phy.config.seed = 1
    settings = CLUSTERS | site | {"scheme": "genie", "frames": 3000}
    truth = tssa.sample(**settings)
    engine, model, rates = Engine(plan(settings, None, {})[0].cell, iq=False), peer.model_of(truth.settings), []
    for batch in truth.batches(50):
        peer.place(model, batch)
        frames = np.array(batch.frames)
        channel = Channel(engine.site, Draws(0, frames))
        channel.first = channel.later = peer.in_our_order(model(1, 1.0)[0], truth.settings).conj()[..., None, :]
        rates += engine.simulate(frames, matrices=channel).metrics["mean_rate"].tolist()
    ours = tallies(**settings)["mean_rate"]
    record_property("rates", f"{ours.mean:.3f} {np.mean(rates):.3f} ± {stats.sem(rates):.3f}")
    assert abs(ours.mean - np.mean(rates)) <= max(
        4 * math.hypot(ours.standard_error, stats.sem(rates)), 0.015 * ours.mean
    )
