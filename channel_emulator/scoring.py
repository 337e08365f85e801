"""How good a frame's decisions were, judged against the true channel."""

from dataclasses import dataclass

import numpy as np

from channel_emulator.radio import Radio
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes, Floats, Ints, by_user, from_db, pick, power, to_db


@dataclass(frozen=True)
class Scores:
    rate: Floats  # [B, K]
    beam_loss_db: Floats  # [B, K]
    misaligned: tuple[Bools, Bools] | None


def judge(radio: Radio, served_user: Ints, precoder: Complexes, stream_mw: Floats, picks: Ints | None) -> Scores:
    """The `picks` [B, N, K] are the users' in the last scan, if it has them pick among its steps."""
    scenario, effective = radio.scenario, radio.effective
    last_scan = radio.scans[max(radio.scans)] if radio.scans else np.zeros_like(effective)[..., None]
    rate = rates(effective, served_user, precoder, stream_mw, scenario.noise_mw)
    return Scores(
        rate if scenario.max_rate is None else np.minimum(rate, scenario.max_rate),
        beam_loss_db(radio.channel.later, effective, served_user, radio.site),
        None if picks is None else misalignment(last_scan, picks, scenario.tie_db, radio.channel.on_track),
    )


def rates(
    effective: Complexes, served_user: Ints, precoder: Complexes, stream_power_mw: Floats, noise_mw: float
) -> Floats:
    """log2(1 + SINR) of each user through the true channel, and 0 for those not served.

    The effective channel [B, N, K], each RRU's user or −1 [B, N], the precoder [B, N, N] with a column for
    each RRU's user, and the power [B] give [B, K].
    """
    rrus = served_user.shape[-1]
    rows = effective.swapaxes(1, 2)[np.arange(len(effective))[:, None], served_user]
    # Entry [n, m] is what RRU n's user receives of the stream for RRU m's.
    received = power(rows @ precoder) * stream_power_mw[:, None, None]
    signal = received.diagonal(axis1=1, axis2=2)
    interference = (received * (1 - np.eye(rrus))).sum(axis=-1)
    return by_user(np.log2(1 + signal / (interference + noise_mw)), served_user, effective.shape[-1], 0.0)


def beam_loss_db(links: Complexes, effective: Complexes, served_user: Ints, site: Site) -> Floats:
    """[B, K]: how far each serving beam is under the link's best, and ∞ without a serving link that has a path."""
    frames, rrus, users = effective.shape
    link = np.arange(frames)[:, None], np.arange(rrus), served_user
    best = site.best(links[link]).gain
    with np.errstate(invalid="ignore"):
        loss_db = to_db(best) - to_db(power(effective[link].astype(np.complex128)))
    return by_user(np.where(best > 0, loss_db, np.inf), served_user, users, np.inf)


def misalignment(amplitude: Complexes, picks: Ints, tie_db: float, counted: Bools | bool = True) -> tuple[Bools, Bools]:
    """Whether some user is misaligned with every RRU: with near-ties counting as aligned, and strictly.

    A scan's noiseless amplitudes [B, N, K, C] and the users' picks or −1 [B, N, K] give two of [B]. Only the
    users that are `counted` [B, K] can be misaligned.
    """
    magnitude = np.abs(amplitude)
    best_index = magnitude.argmax(axis=-1)
    best = pick(magnitude, best_index)
    heard = (best > 0) & (picks >= 0)
    near = heard & (pick(magnitude, np.maximum(picks, 0)) >= best * from_db(-tie_db / 2))
    exact = heard & (picks == best_index)
    return (~near.any(axis=1) & counted).any(axis=-1), (~exact.any(axis=1) & counted).any(axis=-1)
