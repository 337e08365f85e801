"""Channel estimation and digital precoding. Row k of the channel G belongs to chain k's user, and column n to chain n.

B counts the frames, J a frame's soundings, and P the ages after a sounding at which its precoder is used.
"""

import numpy as np

from tssa_core.numeric import Bools, Complexes, Floats, Ints, power
from tssa_core.precoders import Precoding
from tssa_core.precoders.base import Sounded
from tssa_core.shape import Shape


def equal_share_mw(total_mw: float, streams: Ints, shape: Shape) -> Floats:
    """[B]: the total power over the streams, or over the RF chains if those are fewer."""
    share: Floats = total_mw / np.minimum(np.maximum(streams, 1), shape.rrus * shape.rf_chains)
    return share


def precode(
    settings: Precoding, shape: Shape, correlations: Complexes, pilot_mw: Floats, active: Bools
) -> tuple[Complexes, Complexes, Floats]:
    """From the RRUs' correlations [B, J, chain, pilot]: the precoders, and each stream's power [B].

    The precoder of the first instant is [B, N, N], and those over the frame are [B, J, P or 1, N, N]. Each of those
    uses only the soundings up to its own. Each round is precoded by itself.
    """
    stream_mw = equal_share_mw(settings.power_mw, active.sum(axis=1), shape)
    if shape.rounds == 1:
        return *_of_one_round(settings, shape, correlations, pilot_mw, stream_mw, active), stream_mw
    # The rounds of all frames make one batch.
    chains, rounds = shape.chains_of_rounds, shape.rounds
    rows, columns = chains[:, :, None], chains[:, None, :]
    # [B, J, S, N / S, N / S]: what each round's chains heard of its own pilots.
    heard = correlations[:, :, rows, columns]
    of_rounds = _of_one_round(
        settings,
        shape.one_round,
        heard.swapaxes(1, 2).reshape(-1, heard.shape[1], *heard.shape[3:]),
        pilot_mw.repeat(rounds),
        stream_mw.repeat(rounds),
        active[:, chains].reshape(-1, chains.shape[1]),
    )

    def joined(weights: Complexes) -> Complexes:
        """[B · S, ..., N / S, N / S] gives [B, ..., N, N], with zeros between the rounds."""
        whole = np.zeros((len(active), *weights.shape[1:-2], shape.chains, shape.chains), weights.dtype)
        whole[..., rows, columns] = np.moveaxis(weights.reshape(len(active), rounds, *weights.shape[1:]), 1, -3)
        return whole

    first, precoders = map(joined, of_rounds)
    return first, precoders, stream_mw


def _of_one_round(
    settings: Precoding, shape: Shape, correlations: Complexes, pilot_mw: Floats, stream_mw: Floats, active: Bools
) -> tuple[Complexes, Complexes]:
    observed = correlations.mT / np.sqrt(pilot_mw)[:, None, None, None]
    error = (settings.noise_mw / (settings.pilot_length * pilot_mw))[:, None, None, None]
    regularisation = (settings.noise_mw / stream_mw)[:, None, None, None]
    precoder, same_rru = settings.precoding, shape.same_rru
    estimate = mmse_estimate(observed, active[:, None], error, None if precoder.is_joint else same_rru)
    sounded = Sounded(estimate, active, regularisation, same_rru)
    precoders = precoder.weights(sounded, settings)
    first = precoder.first_instant(sounded, precoders)
    if precoders.size > first.size:
        # That is how they travel, and a study must score the same.
        precoders = precoders.astype(np.complex64)
    return first, precoders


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
