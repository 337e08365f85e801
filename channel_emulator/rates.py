"""The users' rates in the data phase, through the true channel.

Row n of the channel G and column n of the precoder W both belong to chain n's user, and each stream has the power p.

    signal = p |(G W)[n, n]|²        interference = p Σ_{m ≠ n} |(G W)[n, m]|²

A joint precoder sends samples over the fronthaul. An RRU's active chains share its capacity. With b bits for each
sample, a chain sends √(1 − 2⁻ᵇ) times its signal, and noise with 2⁻ᵇ of that signal's power. A local precoder needs
only the users' data, so there the capacity caps the sum of an RRU's rates.

With several users on a chain, all this holds within each round. The rounds that have a user then take equal turns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel_emulator.radio import Radio
from tssa_core.numeric import Bools, Complexes, Floats, by_user, phasor, power
from tssa_core.radio.commands import Decision
from tssa_core.settings.data_phase import DataPhase


class Received(NamedTuple):
    """What each chain's user receives at each instant, in mW. The powers are [B, J, P, N]."""

    signal_mw: Floats
    interference_mw: Floats
    quantisation_mw: Floats
    gains: Floats  # [B, J, P, N, N]: |G W|², for slots in which only some streams are on the air


@dataclass(frozen=True)
class Explanation:
    """Of one frame, for its trace, as Truth in control.proto describes them."""

    received_mw: Floats  # [3, K]: as in Received
    rate_steps: Floats  # [4, K]: alone, with the precoder, out of sync, and over the frame


def rates(radio: Radio, decision: Decision, powers: Received) -> Floats:
    """[B, K], and 0 for a user who is not served."""
    settings = radio.scenario
    rate = _mean_rate(powers, settings)
    if settings.fronthaul_gbps and not settings.precoding.is_joint:
        rate = rate / np.maximum(radio.shape.sum_over_each_rru(rate) / settings.fronthaul_rate, 1)
    rate = rate / radio.shape.rounds_in_use(decision.served_user)[:, None]
    return by_user(rate, decision.served_user, radio.shape.users, 0.0)


def explain(radio: Radio, decision: Decision) -> Explanation:
    settings, served, stream_mw = radio.scenario, decision.served_user, decision.stream_mw
    first, precoder = radio.first_instant(served), decision.precoder[:, None, None]
    same_round = radio.shape.same_round
    own_mw = power(first.diagonal(axis1=-2, axis2=-1)) * stream_mw[:, None, None, None]
    alone = Received(own_mw, np.zeros_like(own_mw), np.zeros_like(own_mw), np.zeros(0))
    # An effect that the scenario leaves out changes nothing, and is not worked out.
    powers = received(first, precoder, stream_mw, same_round)
    steps = [_mean_rate(alone, settings), _mean_rate(powers, settings)]
    if settings.sync_error_deg:
        powers = received(_out_of_sync(radio, first), precoder, stream_mw, same_round)
    steps.append(_mean_rate(powers, settings) if settings.sync_error_deg else steps[-1])
    if settings.sounding_ms:
        powers = received(_out_of_sync(radio, radio.data_phase(served)), decision.precoders, stream_mw, same_round)
    steps.append(_mean_rate(powers, settings) if settings.sounding_ms else steps[-1])
    if settings.fronthaul_gbps:
        powers = received_with_all_effects(radio, decision)

    received_mw = np.array([powers.signal_mw, powers.interference_mw, powers.quantisation_mw]).mean(axis=(2, 3))
    values = np.concatenate([received_mw, steps])[:, 0]
    of_users = by_user(values, served.repeat(len(values), axis=0), radio.shape.users, 0.0)
    return Explanation(of_users[: len(received_mw)], of_users[len(received_mw) :])


def received(channel: Complexes, precoders: Complexes, stream_mw: Floats, same_round: Bools) -> Received:
    """G and W [B, J or 1, P or 1, N, N], the power p [B], and the pairs of streams that are sent together [N, N]."""
    gains = power(channel @ precoders)
    signal = gains.diagonal(axis1=-2, axis2=-1)
    # Not the sum less the signal, which would round a weak interference away.
    interference = np.vecdot(gains, same_round - np.eye(gains.shape[-1], dtype=gains.dtype))
    stream_mw = stream_mw[:, None, None, None]
    return Received(signal * stream_mw, interference * stream_mw, np.zeros(signal.shape), gains)


def received_with_all_effects(radio: Radio, decision: Decision) -> Received:
    settings, precoders, stream_mw = radio.scenario, decision.precoders, decision.stream_mw
    channel, same_round = _out_of_sync(radio, radio.data_phase(decision.served_user)), radio.shape.same_round
    if not (settings.fronthaul_gbps and settings.precoding.is_joint):
        return received(channel, precoders, stream_mw, same_round)
    bits = settings.fronthaul_rate / np.maximum(radio.shape.sum_over_each_rru(decision.served_user >= 0), 1)
    lost_share = 2 ** -bits[:, None, None, None]
    lost_mw = lost_share * power(precoders).sum(axis=-1)[..., None, :] * stream_mw[:, None, None, None, None]
    kept = received(channel * np.sqrt(1 - lost_share), precoders, stream_mw, same_round)
    return kept._replace(quantisation_mw=np.vecdot(power(channel) * same_round, lost_mw))


def _out_of_sync(radio: Radio, channel: Complexes) -> Complexes:
    """All that an RRU sends in a frame's data phase is turned by one normal error."""
    deviation_rad = np.radians(radio.scenario.sync_error_deg)
    if not deviation_rad:
        return channel
    error = phasor(deviation_rad * radio.draws.normal("sync error", radio.shape.rrus))
    return np.asarray(channel * radio.shape.for_each_chain(error)[:, None, None, None])


def _mean_rate(powers: Received, settings: DataPhase) -> Floats:
    """[B, N]: the mean of min(log2(1 + SINR), max_rate) over the instants."""
    rate = np.log2(1 + powers.signal_mw / (powers.interference_mw + powers.quantisation_mw + settings.noise_mw))
    most = settings.max_rate or np.inf
    # The second cap is for the mean's rounding.
    return np.asarray(np.minimum(np.minimum(rate, most).mean(axis=(1, 2)), most))
