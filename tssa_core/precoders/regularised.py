"""Regularised zero-forcing, which weighs the interference against the noise."""

import numpy as np

from tssa_core.numeric import Bools, Complexes, Floats
from tssa_core.precoders.base import Precoder, Sounded, inverse, unit_columns
from tssa_core.settings.data_phase import DataPhase


class Regularised(Precoder):
    since = 0

    def weights(self, sounded: Sounded, settings: DataPhase) -> Complexes:
        return regularised(sounded.estimate, sounded.regularisation)[:, :, None]


def regularised(estimate: Complexes, regularisation: Floats) -> Complexes:
    """Ĝᴴ (Ĝ Ĝᴴ + α I)⁻¹ for α [..., 1, 1], with columns of unit norm. [..., N, N]."""
    adjoint = estimate.conj().mT
    return unit_columns(adjoint @ inverse(estimate @ adjoint + regularisation * np.eye(estimate.shape[-1])))


def weighted(estimate: Complexes, trust: Floats, same_rru: Bools, regularisation: Floats) -> Complexes:
    """(ĜᴴĜ + α I)⁻¹ Ĝᴴ, in which two RRUs work together for a user only as far as both its links are trusted.

    With the trust t [..., N, N] of each link, from 0 to 1, a user k adds Ĝ*[k, n] Ĝ[k, m] t[k, n] t[k, m] to the
    entries of ĜᴴĜ that join two RRUs. Its entries of Ĝᴴ at other RRUs than its own are weighted by t[k, n] t[k, k].
    So full trust gives `regularised`, and none gives the local precoder. The columns have unit norm.
    """
    # A strong link's square would round the regularisation away in single precision.
    estimate = estimate.astype(np.complex128, copy=False)
    adjoint, trusted = estimate.conj().mT, estimate * trust
    trusted_adjoint = trusted.conj().mT
    gram = np.where(same_rru, adjoint @ estimate, trusted_adjoint @ trusted)
    gram += regularisation * np.eye(len(same_rru))
    own_trust = trust.diagonal(axis1=-2, axis2=-1)[..., None, :]
    weights: np.ndarray = np.linalg.solve(gram, np.where(same_rru, adjoint, trusted_adjoint * own_trust))
    return unit_columns(weights)
