"""The numbers of 3GPP TR 38.901 V19, section 7.5, each with the table that it is from.

The channel is narrowband and has one polarisation. So the delay spread and the cross-polarisation are left out: the
clusters' powers and angles do not depend on them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Floats

# Table 7.5-3: where a cluster's 20 rays lie, in units of its spread.
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
# Table 7.5-5: the three groups of rays, counted from 0, into which each of the two strongest clusters falls.
SUB_CLUSTERS = ([0, 1, 2, 3, 4, 5, 6, 7, 18, 19], [8, 9, 10, 11, 16, 17], [12, 13, 14, 15])
# Tables 7.5-2 and 7.5-4: C_φ and C_θ by the number of clusters. They make the clusters have the spread that was drawn.
AZIMUTH_SCALING = {12: 1.146, 15: 1.211, 19: 1.273, 20: 1.289}
ZENITH_SCALING = {12: 1.104, 15: 1.1088, 19: 1.184, 20: 1.178}
# Equations 7.5-10 and 7.5-15: their factors with a line of sight, as polynomials in K in dB, from the constant on.
AZIMUTH_SCALING_WITH_LOS = (1.1035, -0.028, -0.002, 0.0001)
ZENITH_SCALING_WITH_LOS = (1.3086, 0.0339, -0.0077, 0.0002)
# Step 4: the largest spreads in azimuth and in zenith, in degrees.
MOST_AZIMUTH_SPREAD_DEG, MOST_ZENITH_SPREAD_DEG = 104, 52
# Step 6: a cluster that lies further under the strongest one is removed.
WEAKEST_CLUSTER_DB = -25
# The notes to table 7.5-6: under this carrier in GHz, a preset takes the values that it has at it.
LOWEST_CARRIER_GHZ = {"umi": 2, "uma": 6, "inh": 6}

# The large-scale parameters: the shadow fading, the K-factor, and the spreads of the azimuths (A) and the zeniths (Z)
# of departure (D) and of arrival (A).
LARGE_SCALE = ("SF", "K", "ASD", "ASA", "ZSD", "ZSA")


@dataclass(frozen=True)
class Law:
    """One column of table 7.5-6, at one carrier. A pair is a mean and a standard deviation."""

    clusters: int
    delay_scaling: float  # r_τ
    cluster_shadowing_db: float  # ζ
    k_factor_db: tuple[float, float] | None  # None without a line of sight
    # Of lg(spread / 1°).
    lg_asd: tuple[float, float]
    lg_asa: tuple[float, float]
    lg_zsa: tuple[float, float]
    # The spreads of the rays within a cluster: ASD, ASA and ZSA.
    ray_spreads_deg: tuple[float, float, float]
    # Those that are not 0, under names such as "ASD SF".
    correlations: dict[str, float]
    # From table 7.5-7, 7.5-8 or 7.5-10. The functions take the distance along the ground in metres.
    lg_zsd_mean: Callable[[Floats], Floats]
    lg_zsd_deviation: float
    zod_offset_deg: Callable[[Floats], Floats] = np.zeros_like


def laws(preset: str, carrier_ghz: float, rru_height_m: float, user_height_m: float) -> tuple[Law, Law]:
    """With a line of sight, and without."""
    return _PRESETS[preset](max(carrier_ghz, LOWEST_CARRIER_GHZ[preset]), rru_height_m, user_height_m)


def _umi(carrier_ghz: float, rru_height_m: float, user_height_m: float) -> tuple[Law, Law]:
    """Table 7.5-6, "UMi - Street Canyon", and table 7.5-8."""
    f = math.log10(1 + carrier_ghz)
    rise_m = user_height_m - rru_height_m
    with_los = Law(
        clusters=12,
        delay_scaling=3,
        cluster_shadowing_db=3,
        k_factor_db=(9, 5),
        lg_asd=(1.21 - 0.05 * f, 0.29 + 0.08 * f),
        lg_asa=(1.66 - 0.07 * f, 0.26 + 0.021 * f),
        lg_zsa=(0.81 - 0.11 * f, 0.29 - 0.03 * f),
        ray_spreads_deg=(3, 17, 7),
        correlations={
            "ASA SF": -0.4, "ASD SF": -0.5, "ASD ASA": 0.4, "ASD K": -0.2, "ASA K": -0.3, "SF K": 0.5,
            "ZSD ASD": 0.5, "ZSA ASD": 0.3,
        },
        lg_zsd_mean=lambda ground_m: np.maximum(-0.21, -14.8 * ground_m / 1000 + 0.01 * abs(rise_m) + 0.83),
        lg_zsd_deviation=0.35,
    )  # fmt: skip
    without = Law(
        clusters=19,
        delay_scaling=2.1,
        cluster_shadowing_db=3,
        k_factor_db=None,
        lg_asd=(1.54 - 0.24 * f, 0.33 + 0.10 * f),
        lg_asa=(1.76 - 0.07 * f, 0.27 + 0.05 * f),
        lg_zsa=(0.92 - 0.03 * f, 0.35 - 0.05 * f),
        ray_spreads_deg=(10, 22, 7),
        correlations={"ASA SF": -0.4, "ZSD ASD": 0.5, "ZSA ASD": 0.5, "ZSA ASA": 0.2},
        lg_zsd_mean=lambda ground_m: np.maximum(-0.5, -3.1 * ground_m / 1000 + 0.01 * max(rise_m, 0) + 0.2),
        lg_zsd_deviation=0.35,
        zod_offset_deg=lambda ground_m: -(10 ** (-1.5 * np.log10(np.maximum(10, ground_m)) + 3.3)),
    )
    return with_los, without


def _uma(carrier_ghz: float, rru_height_m: float, user_height_m: float) -> tuple[Law, Law]:
    """Table 7.5-6, "UMa", and table 7.5-7."""
    f = math.log10(carrier_ghz)
    above_m = user_height_m - 1.5

    def zod_offset_deg(ground_m: Floats) -> Floats:
        exponent = (0.208 * f - 0.782) * np.log10(np.maximum(25, ground_m)) - 0.13 * f + 2.03 - 0.07 * above_m
        return np.asarray(7.66 * f - 5.96 - 10**exponent)

    with_los = Law(
        clusters=12,
        delay_scaling=2.5,
        cluster_shadowing_db=3,
        k_factor_db=(9, 3.5),
        lg_asd=(0.92, 0.31),
        lg_asa=(1.76, 0.19),
        lg_zsa=(0.96, 0.15),
        ray_spreads_deg=(3.58, 11, 7),
        correlations={
            "ASA SF": -0.5, "ASD SF": -0.5, "ASA K": -0.2, "ZSA SF": -0.8, "ZSD ASD": 0.5, "ZSD ASA": -0.3,
            "ZSA ASA": 0.4,
        },
        lg_zsd_mean=lambda ground_m: np.maximum(-0.5, -2.1 * ground_m / 1000 - 0.01 * above_m + 0.75),
        lg_zsd_deviation=0.40,
    )  # fmt: skip
    without = Law(
        clusters=20,
        delay_scaling=2.3,
        cluster_shadowing_db=3,
        k_factor_db=None,
        lg_asd=(1.09, 0.44),
        lg_asa=(2.04 - 0.25 * f, 0.17 - 0.03 * f),
        lg_zsa=(1.445 - 0.2856 * f, 0.17),
        ray_spreads_deg=(1.8, 15, 7),
        correlations={"ASD SF": -0.6, "ASD ASA": 0.4, "ZSA SF": -0.4, "ZSD ASD": 0.5, "ZSA ASD": -0.1},
        lg_zsd_mean=lambda ground_m: np.maximum(-0.5, -2.1 * ground_m / 1000 - 0.01 * above_m + 0.9),
        lg_zsd_deviation=0.49,
        zod_offset_deg=zod_offset_deg,
    )
    return with_los, without


def _inh(carrier_ghz: float, rru_height_m: float, user_height_m: float) -> tuple[Law, Law]:
    """Table 7.5-6, "Indoor-Office", and table 7.5-10."""
    f = math.log10(1 + carrier_ghz)
    with_los = Law(
        clusters=15,
        delay_scaling=3.6,
        cluster_shadowing_db=6,
        k_factor_db=(7, 4),
        lg_asd=(1.60, 0.18),
        lg_asa=(1.781 - 0.19 * f, 0.119 + 0.12 * f),
        lg_zsa=(1.44 - 0.26 * f, 0.264 - 0.04 * f),
        ray_spreads_deg=(5, 8, 9),
        correlations={
            "ASA SF": -0.5, "ASD SF": -0.4, "ASD ASA": 0.4, "SF K": 0.5, "ZSD SF": 0.2, "ZSA SF": 0.3, "ZSA K": 0.1,
            "ZSD ASD": 0.5, "ZSA ASA": 0.5,
        },
        lg_zsd_mean=lambda ground_m: np.full_like(ground_m, 2.228 - 1.43 * f),
        lg_zsd_deviation=0.30 + 0.13 * f,
    )  # fmt: skip
    without = Law(
        clusters=19,
        delay_scaling=3,
        cluster_shadowing_db=3,
        k_factor_db=None,
        lg_asd=(1.62, 0.25),
        lg_asa=(1.863 - 0.11 * f, 0.059 + 0.12 * f),
        lg_zsa=(1.387 - 0.15 * f, 0.746 - 0.09 * f),
        ray_spreads_deg=(5, 11, 9),
        correlations={
            "ASA SF": -0.4, "ZSD ASD": 0.35, "ZSA ASD": 0.23, "ZSD ASA": -0.08, "ZSA ASA": 0.43, "ZSD ZSA": 0.42,
        },
        lg_zsd_mean=lambda ground_m: np.full_like(ground_m, 1.08),
        lg_zsd_deviation=0.36,
    )  # fmt: skip
    return with_los, without


_PRESETS = {"umi": _umi, "uma": _uma, "inh": _inh}
