"""Serving beams that leak little towards the users of other RRUs.

An RRU that knows every user's direction can give up a little gain for much less interference. The beam with the best
ratio of signal to leakage and noise (Sadek, Tarighat and Sayed, IEEE Trans. Wireless Commun., 2007) is

    w ∝ (I + ε Σ_j SNR_j a_j a_jᴴ)⁻¹ a_k

Here k is the beam's own user, and j runs over the users of other RRUs. a_j is the array's response towards j with a
norm of 1, and SNR_j is what j would receive on a beam of its own. ε says how much that leakage counts.
"""

import numpy as np

from home_bs.schemes.chains import served_links
from home_bs.schemes.interface import Frames, of_user
from tssa_core.numeric import Complexes, Floats, Ints


def nulling_beams(frames: Frames, user: Ints, azimuth_rad: Floats, zenith_rad: Floats, leakage: Floats) -> Complexes:
    """[B, N, M] for the pairing [B, N], from each link's direction and its ε · SNR, which are all [B, N, K]."""
    batch, per_rru = len(user), frames.array.rf_chains
    # To a scheme, rf_chains counts the rounds too. An RRU's chains share its links, so its first speaks for them all.
    first = np.s_[:, ::per_rru]
    response = _unit_rows(frames.array.response(azimuth_rad[first], zenith_rad[first]).astype(np.complex128))
    is_own = served_links(frames, user)[first]
    is_spared = is_own.any(axis=1, keepdims=True) & ~is_own
    weighted = response * (leakage[first] * is_spared)[..., None]
    covariance = np.eye(frames.array.antennas) + weighted.mT @ response.conj()
    wanted = of_user(response[:, frames.rru], user, missing=0).reshape(batch, -1, per_rru, frames.array.antennas)
    return _unit_rows(np.linalg.solve(covariance, wanted.mT).mT.reshape(*user.shape, -1))


def _unit_rows(vectors: Complexes) -> Complexes:
    """A row of zeros stays so."""
    norm = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(norm > 0, norm, 1))
