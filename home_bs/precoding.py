"""Channel estimation and digital precoding. Row k of the channel G belongs to chain k's user, and column n to chain n.

B counts the frames, J a frame's soundings, and P the ages after a sounding at which its precoder is used.
"""

import numpy as np

from home_bs.prediction import predict
from tssa_core.numeric import Bools, Complexes, Floats, power
from tssa_core.scenario import Scenario


def equal_share_mw(total_mw: float, active: Bools) -> Floats:
    """The total power over the number of active streams. [B, N] gives [B]."""
    share: Floats = total_mw / np.maximum(active.sum(axis=-1), 1)
    return share


def precode(
    settings: Scenario, correlations: Complexes, pilot_mw: Floats, active: Bools
) -> tuple[Complexes, Complexes, Floats]:
    """From the RRUs' correlations [B, J, chain, pilot]: the precoders, and each stream's power [B].

    The precoder of the first instant is [B, N, N], and those over the frame are [B, J, P or 1, N, N]. Each of those
    uses only the soundings up to its own.
    """
    stream_mw = equal_share_mw(settings.power_mw, active)
    observed = correlations.mT / np.sqrt(pilot_mw)[:, None, None, None]
    error = (settings.noise_mw / (settings.pilot_length * pilot_mw))[:, None, None, None]
    regularisation = (settings.noise_mw / stream_mw)[:, None, None, None]
    rru = np.arange(active.shape[1]) // settings.rf_chains
    # [N, N]: the pairs of chains that belong to one RRU.
    same_rru = np.equal.outer(rru, rru)
    estimate = mmse_estimate(observed, active[:, None], error, same_rru if settings.precodes_locally else None)

    def without_prediction(estimate: Complexes) -> Complexes:
        match settings.precoder:
            case "zf":
                return zero_forcing(estimate, active[:, None])
            case "rzf" | "predictive":
                return regularised(estimate, regularisation)
            case "local":
                return weighted(estimate, np.zeros(estimate.shape), same_rru, regularisation)

    if settings.precoder == "predictive" and settings.sounding_ms:
        first = without_prediction(estimate[:, :1])[:, 0]
        foreseen, trust = predict(estimate, np.array(settings.ages_ms) / settings.sounding_ms)
        precoders = weighted(foreseen, trust, same_rru, regularisation[:, None])
    else:
        precoders = without_prediction(estimate)[:, :, None]
        first = precoders[:, 0, 0]
    if precoders.size > first.size:
        # That is how they travel, and a study must score the same.
        precoders = precoders.astype(np.complex64)
    return first, precoders, stream_mw


def mmse_estimate(observed: Complexes, active: Bools, error: Floats, same_rru: Bools | None = None) -> Complexes:
    """Scales each entry by b / (b + e), where b = max(mean |observed|² − e, e / 100) is its prior power.

    G plus noise [..., N, N], the active chains [..., N] and the noise's variance e [..., 1, 1] give Ĝ, zero where
    inactive. The mean is over the user's row, or with `same_rru` [N, N] over the part that one RRU heard.
    """
    observed = observed * (active[..., :, None] & active[..., None, :])
    if same_rru is None:
        mean = power(observed).sum(axis=-1, keepdims=True) / np.maximum(active.sum(axis=-1), 1)[..., None, None]
    else:
        mean = power(observed) @ same_rru / np.maximum(active[..., None, :].astype(float) @ same_rru, 1)
    prior = np.maximum(mean - error, error / 100)
    estimate: Complexes = observed * (prior / (prior + error))
    return estimate


def zero_forcing(estimate: Complexes, active: Bools) -> Complexes:
    """Ĝ⁻¹, with columns of unit norm. [..., N, N]."""
    # An inactive chain gets a 1 on the diagonal, which leaves the inverse of the rest as it is.
    filled = estimate + np.where(active[..., None, :], 0, np.eye(active.shape[-1]))
    return _unit_columns(_inverse(filled) * active[..., None, :])


def regularised(estimate: Complexes, regularisation: Floats) -> Complexes:
    """Ĝᴴ (Ĝ Ĝᴴ + α I)⁻¹ for α [..., 1, 1], with columns of unit norm. [..., N, N]."""
    adjoint = estimate.conj().mT
    return _unit_columns(adjoint @ _inverse(estimate @ adjoint + regularisation * np.eye(estimate.shape[-1])))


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
    return _unit_columns(weights)


def _unit_columns(weights: Complexes) -> Complexes:
    norm = np.sqrt(power(weights).sum(axis=-2, keepdims=True))
    unit: Complexes = weights / np.where(norm > 0, norm, 1)
    return unit


def _inverse(matrices: Complexes) -> Complexes:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        # Only the singular ones get the pseudo-inverse, so that no frame depends on the others of its batch.
        return np.stack([_inverse(each) for each in matrices]) if matrices.ndim > 2 else np.linalg.pinv(matrices)
