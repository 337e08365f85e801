"""TR 38.901's clusters, against the standard's tables, a plain sum over the rays, and results from Sionna."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest
import tr3gpp
from scipy.spatial.transform import Rotation

import tssa
from channel_emulator.channel import Channel
from channel_emulator.propagation import cluster_tables as tables
from channel_emulator.propagation.geometry import Geometry
from tests.support import ROOT, SCHEMES, cell_of, cli, simulate, site_of, stored_frames, write_array
from tests.support.clusters import CLUSTERS, links_of
from tests.support.studies import FAULTS, FULL, assert_a_study_gives_the_runs_frames, tallies
from tssa_core.randomness import Draws

with (ROOT / "tests/reference/clusters.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))
NAMES = {"umi": ("UMi - Street Canyon", "8"), "uma": ("UMa", "7"), "inh": ("Indoor-Office", "10")}


def standard(table):
    (file,) = Path(tr3gpp.__file__).parent.glob(f"data/TR-38.901/*/*/tables/table-7.5-{table}.csv")
    return list(csv.DictReader(file.read_text("utf-8").splitlines()))


def evaluated(formula, **values):
    """One of the standard's formulas, such as "-0.05 log10(1+ fc) + 1.21 see note 9"."""
    text = re.sub(r",? see note \d", "", formula).replace("–", "-").replace("N/A", "0").replace("^", "**")
    text = re.sub(r"\|(.*)\|", r"abs(\1)", text.translate(str.maketrans("[]{}", "()()")))
    text = re.sub(r"\b([abce])\(fc\)", r"(\1)", text)
    text = re.sub(r"(?<!log1)([\d)])\s*(?=log10|max|abs|\()", r"\1*", text)
    return eval(text, {"log10": math.log10, **values})


@pytest.mark.parametrize("preset", NAMES)
@pytest.mark.parametrize(("fc", "ground_m", "user_m"), [(28, 60, 1.5), (7, 5, 12), (60, 400, 3)])
def test_the_tables_are_the_standards(preset, fc, ground_m, user_m):
    name, zenith_table = NAMES[preset]
    f = math.log10(fc)
    known = {"fc": fc, "d2D": ground_m, "hUT": user_m, "hBS": 10}
    known |= {"a": 0.208 * f - 0.782, "b": 25, "c": 2.03 - 0.13 * f, "e": 7.66 * f - 5.96}
    for law, condition in zip(tables.laws(preset, fc, 10, user_m), ("LOS", "NLOS"), strict=True):
        (row,) = (row for row in standard(6) if (row["scenario"], row["condition"]) == (name, condition))
        row |= next(row for row in standard(zenith_table) if row["condition"] == condition)
        ours = {
            "number_of_clusters": law.clusters,
            "delay_scaling_parameter_r_tau": law.delay_scaling,
            "per_cluster_shadowing_std_zeta_db": law.cluster_shadowing_db,
            "mu_lgZSD": law.lg_zsd_mean(np.array(float(ground_m))),
            "sigma_lgZSD": law.lg_zsd_deviation,
            "mu_offset_ZOD": law.zod_offset_deg(np.array(float(ground_m))),
            **dict(zip(("cluster_ASD_deg", "cluster_ASA_deg", "cluster_ZSA_deg"), law.ray_spreads_deg, strict=True)),
        }
        pairs = {"K": law.k_factor_db or (0, 0), "lgASD": law.lg_asd, "lgASA": law.lg_asa, "lgZSA": law.lg_zsa}
        for key, pair in pairs.items():
            ours[f"mu_{key}"], ours[f"sigma_{key}"] = pair
        correlations = {key: key[5:].replace("_", " ") for key in row if re.fullmatch("corr_[A-Z]+_[A-Z]+", key)}
        assert set(law.correlations) <= set(correlations.values())
        ours |= {key: law.correlations.get(names, 0) for key, names in correlations.items() if "DS" not in names}
        assert ours == pytest.approx({key: evaluated(row[key], **known) for key in ours})


def test_so_are_the_rays_and_the_scalings():
    assert tables.RAY_OFFSETS[::2].tolist() == [float(row["offset_angle"]) for row in standard(3)]
    assert [",".join(str(ray + 1) for ray in group) for group in tables.SUB_CLUSTERS] == [
        row["mapping_to_rays"] for row in standard(5)
    ]
    for ours, table in ((tables.AZIMUTH_SCALING, 2), (tables.ZENITH_SCALING, 4)):
        assert ours.items() <= {tuple(map(float, row.values())) for row in standard(table)}


def assert_meets_the_reference(row):
    settings = {key: value for key, value in row.items() if value and key not in ("figure", "value", "standard_error")}
    found = tallies(**settings | {"frames": 8000 if FULL else 1000}, precoder="rzf")["mean_rate"]
    value, error = float(row["value"]), float(row["standard_error"])
    assert abs(found.mean - value) <= max(4 * math.hypot(error, found.standard_error), 0.015 * value)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['path_loss']}-{row['user_array']}")
def test_the_genie_has_the_rate_that_it_has_on_sionnas_channels(row):
    assert_meets_the_reference(row)


@pytest.mark.parametrize("array", ["upa", "ula", "uca", "table"])
def test_a_links_channel_is_the_plain_sum_over_its_turned_and_tilted_rays(array):
    kind = (
        {"array": write_array(zeniths=range(60, 151, 6)), "element": "isotropic"}
        if array == "table"
        else {"array": array}
    )
    site, links = links_of([0, 1], rrus=3, rru_rotations_deg=[170, -70, 50], rru_downtilt_deg=[10, 0, 25], **kind)
    found = Channel(site, Draws(0, np.arange(2))).later.conj()
    for group in links.groups:
        rays = links.rays_of(group, slice(None))
        for gain, azimuth, zenith, *link in zip(
            rays.gain, rays.azimuth_rad, rays.zenith_rad, *group.index, strict=True
        ):
            level = abs(np.sin(zenith))
            mounting = Rotation.from_euler("ZY", [site.rotation_rad[link[1]], np.radians([10, 0, 25][link[1]])])
            x, y, z = (
                mounting.inv().apply(np.transpose([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)])).T
            )
            expected = gain @ site.array.response(np.arctan2(y, x), np.arccos(z.clip(-1, 1)))
            assert abs(found[tuple(link)] - expected).max() <= 2e-3 * abs(expected).max()


def test_a_links_rays_share_its_power_and_a_blockage_takes_the_direct_one():
    _, links = links_of(range(40))
    for group in links.groups:
        gains = links.rays_of(group, slice(None)).gain
        # The weakest clusters are removed, and their power with them.
        assert (abs(gains) ** 2).sum(axis=1) / group.amplitude**2 == pytest.approx(0.995, abs=0.006)
    free, blocked = (tssa.sample(**CLUSTERS, frames=100, faults=faults) for faults in ([], [{"kind": "blockage"}]))
    assert (free.channel == blocked.channel)[~free.los].all() and not blocked.los.any()
    assert np.median((blocked.best_gain / free.best_gain)[free.los]) < 0.2


def test_a_frame_is_the_same_alone_and_in_a_batch_and_central_arrays_share_it():
    for moving in ({}, {"speed_mps": 20, "dwell_frames": 3}):
        batch, alone = (Channel(site_of(**CLUSTERS | moving), Draws(0, f)) for f in (np.arange(9), np.array([7])))
        assert (batch.later[7] == alone.later[0]).all()
    ring = {"array": "uca", "rru_downtilt_deg": 0, "scheme": "oses-central", "frames": 2}
    channel = tssa.sample(**CLUSTERS | ring).channel
    assert (channel == channel[:, :1]).all() and channel.all()


def test_a_moving_users_rays_keep_their_offsets_and_turn_by_their_own_doppler_shifts():
    settings = {"rrus": 1, "users": 1, "speed_mps": 3, "frame_ms": 0.1, "dwell_frames": 10**5, "user_array": "ula"}
    site, links = links_of([0, 1, 5000], **settings)
    (group,) = (group for group in links.groups if len(group.amplitude))
    rays = links.rays_of(group, slice(None))
    gain, departure, (azimuth, zenith) = rays.gain, rays.azimuth_rad, rays.arrival_rad()
    assert departure[2] - departure[2, 0] == pytest.approx(departure[0] - departure[0, 0], abs=1e-5)
    east, north = np.diff(Geometry(site.scenario, Draws(0, np.arange(2)), None, None).user_xy_m[:, 0], axis=0)[0] / (
        0.299792458 / 28
    )
    expected = 2 * np.pi * abs(np.sin(zenith[0])) * (east * np.cos(azimuth[0]) + north * np.sin(azimuth[0]))
    assert np.angle(gain[1] * gain[0].conj())[gain[0] != 0] == pytest.approx(expected[gain[0] != 0], abs=2e-3)


def test_a_scheme_without_memory_has_the_same_metrics_at_any_speed():
    settings = CLUSTERS | {"rrus": 4, "scheme": "compressive", "beam_steps": 8, "frames": 3000}
    still, fast = tallies(**settings), tallies(**settings, speed_mps=30, frame_ms=2000, dwell_frames=4)
    for name in ("mean_rate", "beam_outage"):
        assert abs(still[name].mean - fast[name].mean) <= 4 * math.hypot(
            still[name].standard_error, fast[name].standard_error
        )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_keeps_its_rules_and_gives_a_studys_frames(scheme):
    settings = CLUSTERS | {
        "rrus": 3,
        "antennas": 8,
        "pilot_length": 12,
        "frames": 8,
        "scheme": scheme,
        "faults": FAULTS,
    }
    assert assert_a_study_gives_the_runs_frames(**settings).summary["mean_rate"] > 0.3


def test_processes_give_the_same_frames_and_the_trace_shows_clusters():
    settings = CLUSTERS | {"rrus": 2, "speed_mps": 10, "frames": 6, "scheme": "tssa-track", "pilot_length": 16}
    assert stored_frames(tssa.run(out="run", **settings)) == simulate(**settings)
    assert cli("trace", "replay", "run", "--node", "channel").status == 0
    explanation = cli("trace", "show", "run", "--frame", 2, "--user", 0).out
    shares = [float(share) for share in re.findall(r"° +([\d.]+)%", explanation)]
    assert len(shares) == 6 and shares == sorted(shares, reverse=True) and sum(shares) <= 100.3


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"path_loss": "akdeniz"}, "needs one of the presets"), ({"nlos_paths": 9}, "nlos_paths is for multipath")],
)
def test_clusters_are_refused_where_they_would_mean_nothing(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**CLUSTERS | settings)
