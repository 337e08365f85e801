"""Channel estimation and digital precoding. Row and column n both belong to RRU n and its user."""

import numpy as np

from tssa_core.numeric import Bools, Complexes, Floats, power
from tssa_core.settings.groups import RadioSettings


def equal_share_mw(total_mw: float, active: Bools) -> Floats:
    """The total power over the number of active streams. [B, N] gives [B]."""
    share: Floats = total_mw / np.maximum(active.sum(axis=-1), 1)
    return share


def mmse_estimate(observed: Complexes, active: Bools, error: Floats) -> Complexes:
    """Scales each user's row by b / (b + e), where b = max(mean_n |observed|² − e, e / 100).

    G plus noise [B, N, N], the active RRUs [B, N] and the noise's variance e [B] give Ĝ, zero where inactive.
    """
    observed = observed * (active[:, :, None] & active[:, None, :])
    error = error[:, None]
    mean = power(observed).sum(axis=-1) / np.maximum(active.sum(axis=-1, keepdims=True), 1)
    prior = np.maximum(mean - error, error / 100)
    estimate: Complexes = observed * (prior / (prior + error))[..., None]
    return estimate


def precoder(estimate: Complexes, active: Bools, regularisation: Floats | None) -> Complexes:
    """Ĝ⁻¹, or Ĝᴴ (Ĝ Ĝᴴ + α I)⁻¹ for a regularisation α [B], with columns of unit norm. [B, N, N]."""
    identity = np.eye(active.shape[-1])
    if regularisation is None:
        # An inactive RRU gets a 1 on the diagonal, which leaves the inverse of the rest as it is.
        weights = _inverse(estimate + np.where(active[:, None, :], 0, identity)) * active[:, None, :]
    else:
        adjoint = estimate.conj().swapaxes(1, 2)
        weights = adjoint @ _inverse(estimate @ adjoint + regularisation[:, None, None] * identity)
    norm = np.sqrt(power(weights).sum(axis=1, keepdims=True))
    unit: Complexes = weights / np.where(norm > 0, norm, 1)
    return unit


def precode(
    settings: RadioSettings, correlations: Complexes, pilot_mw: Floats, active: Bools
) -> tuple[Complexes, Floats]:
    """The precoder [B, N, N] and each stream's power [B], from the RRUs' correlations [B, RRU, pilot]."""
    observed = correlations.swapaxes(1, 2) / np.sqrt(pilot_mw)[:, None, None]
    estimate = mmse_estimate(observed, active, settings.noise_mw / (settings.pilot_length * pilot_mw))
    stream_mw = equal_share_mw(settings.power_mw, active)
    regularisation = settings.noise_mw / stream_mw if settings.precoder == "rzf" else None
    return precoder(estimate, active, regularisation), stream_mw


def _inverse(matrices: Complexes) -> Complexes:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            return np.concatenate([_inverse(matrix[None]) for matrix in matrices])
        return np.linalg.pinv(matrices)
