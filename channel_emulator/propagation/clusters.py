"""Draws the clusters of some links, by steps 4 to 8 of 3GPP TR 38.901, section 7.5.

A link has C clusters of 20 rays. Each cluster has a share of the link's power, and a centre in each of four angles:
the azimuth and the zenith, of departure and of arrival. Weak clusters lie far from the direct path, so that all of
them together have the spreads that were drawn for the link.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from channel_emulator.propagation import cluster_tables as tables
from channel_emulator.propagation.cluster_tables import LARGE_SCALE, RAY_OFFSETS, Law
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.randomness import Draws

# The four angles, as the first axis of an array.
DEPARTURE_AZIMUTH, ARRIVAL_AZIMUTH, DEPARTURE_ZENITH, ARRIVAL_ZENITH = range(4)
RAYS = len(RAY_OFFSETS)
# A cluster's rays are coupled at random between its four angles. Each angle takes one of so many shuffles, which
# were drawn once: that is many times quicker than a fresh shuffle for each cluster.
_SHUFFLES = 4096


@dataclass(frozen=True)
class Clusters:
    """Of n links that all have a line of sight, or all have none."""

    direct_share: Floats  # [n]: K / (K + 1), the line of sight's share of the power
    share: Floats  # [n, C]
    centre_rad: Floats  # [4, n, C]: against the direct path
    ray_spread_rad: Floats  # [4, n]
    shuffle: Ints  # [4, n, C]

    def ray_angles_rad(self, angle: int, links: slice, direct_rad: Floats) -> Floats:
        """[links, C · 20]: one of the four angles of every ray, round the direct paths' [links]."""
        rays: Floats = _shuffled_offsets().take(self.shuffle[angle, links], axis=0)
        rays *= self.ray_spread_rad[angle, links, None, None]
        rays += (self.centre_rad[angle, links] + direct_rad.astype(np.float32)[:, None])[..., None]
        return rays.reshape(len(rays), -1)


def draw_clusters(law: Law, episodes: Draws, chosen: Bools, shadow_fading: Floats, ground_m: Floats) -> Clusters:
    """For the n links that `chosen` [B, N, K] marks. They keep their random numbers for an episode.

    `shadow_fading` [n] is standard normal, and positive where a link is stronger than its mean loss makes it.
    """
    state = "NLOS" if law.k_factor_db is None else "LOS"

    def drawn(kind: Callable[..., np.ndarray], purpose: str, *shape: int) -> np.ndarray:
        """[*shape[:-1], n, shape[-1]]."""
        return np.moveaxis(kind(f"{state} clusters/{purpose}", *chosen.shape[1:], *shape)[chosen], 0, -2)

    count = law.clusters
    large = _correlated(law, shadow_fading, drawn(episodes.normal, "large scale", len(LARGE_SCALE) - 1))
    lg_zsd_mean = law.lg_zsd_mean(ground_m)
    spread_rad = _spreads_rad(law, large, lg_zsd_mean)
    share = _shares(law, drawn(episodes.uniform, "delay", count), drawn(episodes.normal, "shadowing", count))

    k_factor_db = None
    direct_share = np.zeros(len(share))
    if law.k_factor_db:
        k_factor_db = law.k_factor_db[0] + law.k_factor_db[1] * large["K"]
        direct_share = 1 / (1 + 10 ** (-k_factor_db / 10))
        share *= (1 - direct_share)[:, None]

    # Step 7: centre = spread · (± reach / scaling + a normal scatter with the standard's deviation of 1/7).
    bits = drawn(episodes.short_words, "sign and shuffle", 4, count)
    side = np.where(bits & 1, np.float32(1), np.float32(-1))
    scatter = drawn(episodes.normal, "scatter", 4, count)
    centre_rad = side * _reach(share, direct_share) / _scaling(count, k_factor_db)[..., None] + scatter / 7
    centre_rad *= spread_rad[..., None]
    if law.k_factor_db:
        # The first cluster lies on the line of sight.
        centre_rad -= centre_rad[..., :1].copy()
    centre_rad[DEPARTURE_ZENITH] += np.radians(law.zod_offset_deg(ground_m))[:, None]

    # The rays round each centre. Equation 7.5-20 gives their spread in the zenith of departure.
    asd_deg, asa_deg, zsa_deg = law.ray_spreads_deg
    ray_spread_rad = np.radians(np.broadcast_arrays(asd_deg, asa_deg, 3 / 8 * 10**lg_zsd_mean, zsa_deg))
    among_two_strongest = share >= np.sort(share)[:, -2:-1]
    shuffle = (bits >> 1) % _SHUFFLES + np.where(among_two_strongest, _SHUFFLES, 0)
    return Clusters(direct_share, share.astype(np.float32), centre_rad, ray_spread_rad.astype(np.float32), shuffle)


def _correlated(law: Law, shadow_fading: Floats, independent: Floats) -> dict[str, Floats]:
    """Step 4: a standard normal [n] for each large-scale parameter, of which the first is given."""
    matrix = np.eye(len(LARGE_SCALE))
    for names, correlation in law.correlations.items():
        first, second = map(LARGE_SCALE.index, names.split())
        matrix[first, second] = matrix[second, first] = correlation
    # Not a matrix product, whose rounding may depend on the number of links.
    mixed = (np.linalg.cholesky(matrix) * np.column_stack([shadow_fading, independent])[:, None]).sum(axis=-1)
    return dict(zip(LARGE_SCALE, mixed.T, strict=True))


def _spreads_rad(law: Law, large: dict[str, Floats], lg_zsd_mean: Floats) -> Floats:
    """[4, n]: each is log-normal, up to a limit."""
    lg_laws: dict[str, tuple[Floats | float, float]] = {
        "ASD": law.lg_asd,
        "ASA": law.lg_asa,
        "ZSD": (lg_zsd_mean, law.lg_zsd_deviation),
        "ZSA": law.lg_zsa,
    }
    spreads_deg = [10 ** (mean + deviation * large[name]) for name, (mean, deviation) in lg_laws.items()]
    limits_deg = np.repeat([tables.MOST_AZIMUTH_SPREAD_DEG, tables.MOST_ZENITH_SPREAD_DEG], 2)[:, None]
    return np.asarray(np.radians(np.minimum(spreads_deg, limits_deg)), np.float32)


def _shares(law: Law, uniform: Floats, normal: Floats) -> Floats:
    """Steps 5 and 6: the clusters' shares of the scattered power [n, C], in the order of their delays.

    A cluster has the delay τ = −r_τ DS ln u and the power exp(−τ (r_τ − 1) / (r_τ DS)) 10^(−Z/10). That is
    u^(r_τ − 1) 10^(−Z/10), whatever the delay spread DS.
    """
    earliest_first = 1 - np.sort(uniform)
    power = earliest_first ** (law.delay_scaling - 1) * np.exp(normal * (-law.cluster_shadowing_db * math.log(10) / 10))
    share = power / power.sum(axis=1, keepdims=True)
    return np.where(share >= share.max(axis=1, keepdims=True) * 10 ** (tables.WEAKEST_CLUSTER_DB / 10), share, 0)


def _scaling(clusters: int, k_factor_db: Floats | None) -> Floats:
    """[4, n] or [4, 1]: the standard's C_φ and C_θ. With a line of sight, the K-factor corrects them."""
    scaling = np.repeat([tables.AZIMUTH_SCALING[clusters], tables.ZENITH_SCALING[clusters]], 2)[:, None]
    if k_factor_db is not None:
        polynomials = np.repeat([tables.AZIMUTH_SCALING_WITH_LOS, tables.ZENITH_SCALING_WITH_LOS], 2, axis=0)
        scaling = scaling * np.polynomial.polynomial.polyval(k_factor_db, polynomials.T)
    return scaling.astype(np.float32)


def _reach(share: Floats, direct_share: Floats) -> Floats:
    """Step 7: how far each cluster lies from the direct path, in units of spread / scaling. [4, n, C].

    The power falls off as a Gaussian in azimuth, and as a Laplacian in zenith. Inverting those for a cluster's power
    p, against the strongest one's, gives √(−ln p) · 2 / 1.4 and −ln p.
    """
    power = share.astype(np.float32)
    power[:, 0] += direct_share
    # The floor is for the clusters that were removed.
    depth = -np.log(np.maximum(power / power.max(axis=1, keepdims=True), 1e-6))
    in_azimuth = np.sqrt(depth) * (2 / 1.4)
    return np.stack([in_azimuth, in_azimuth, depth, depth])


@cache
def _shuffled_offsets() -> Floats:
    """Step 8: [2 · shuffles, 20]. Those of the second half keep each ray in its sub-cluster, for the two strongest."""
    keys = np.random.PCG64(0).random_raw((_SHUFFLES, RAYS))
    within_groups = np.empty(keys.shape, np.int64)
    for group in tables.SUB_CLUSTERS:
        within_groups[:, group] = np.take(group, keys[:, group].argsort())
    return np.asarray(RAY_OFFSETS[np.concatenate([keys.argsort(), within_groups])], np.float32)
