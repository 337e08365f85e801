"""How good a frame's decisions were, judged against the true channel."""

from dataclasses import dataclass

import numpy as np

from channel_emulator.radio import Radio
from channel_emulator.rates import rates
from channel_emulator.site import Site
from tssa_core.numeric import Bools, Complexes, Floats, Ints, by_user, from_db, pick, power, to_db
from tssa_core.radio.commands import Decision


@dataclass(frozen=True)
class Scores:
    rate: Floats  # [B, K]
    beam_loss_db: Floats  # [B, K]
    misaligned: tuple[Bools, Bools] | None


def judge(radio: Radio, decision: Decision, picks: Ints | None) -> Scores:
    """The `picks` [B, N, K] are the users' in the last scan, if it has them pick among its steps."""
    scenario, effective = radio.scenario, radio.effective
    last_scan = radio.scans[max(radio.scans)] if radio.scans else np.zeros_like(effective)[..., None]
    return Scores(
        rates(radio, decision),
        beam_loss_db(radio.channel.later, effective, decision.served_user, radio.site),
        None if picks is None else misalignment(last_scan, picks, scenario.tie_db, radio.has_turn),
    )


def beam_loss_db(links: Complexes, effective: Complexes, served_user: Ints, site: Site) -> Floats:
    """[B, K]: how far each serving beam is under the link's best, and ∞ without a serving link that has a path."""
    frames, chains, users = effective.shape
    frame, chain = np.arange(frames)[:, None], np.arange(chains)
    best = site.best(links[frame, chain // site.scenario.rf_chains, served_user]).gain
    with np.errstate(invalid="ignore"):
        loss_db = to_db(best) - to_db(power(effective[frame, chain, served_user].astype(np.complex128)))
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
