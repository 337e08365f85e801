"""How good a frame's decisions were, judged against the true channel."""

import numpy as np

from channel_emulator.radio import Radio
from channel_emulator.rates import Received, rates, received_with_all_effects
from channel_emulator.site import Site
from tssa_core.numeric import TIE_DB, Bools, Complexes, Floats, Ints, by_user, from_db, pick, power, to_db
from tssa_core.outcomes.delivery import Delivery
from tssa_core.outcomes.outcome import Scores
from tssa_core.outcomes.queues import SlotPlan
from tssa_core.radio.commands import Decision


def judge(
    radio: Radio, decision: Decision, plan: SlotPlan | None, picks: Ints | None, has_picked: Bools | bool = True
) -> Scores:
    """The `picks` [B, N, K] are the users' in the last scan, in the frames [B] that had them pick among its steps."""
    misaligned = misaligned_strict = np.full(len(radio.effective), np.nan)
    if picks is not None:
        last_scan = radio.scans[max(radio.scans)] if radio.scans else np.zeros_like(radio.effective)[..., None]
        events = misalignment(last_scan, picks, radio.scenario.tie_db, radio.has_turn)
        misaligned, misaligned_strict = np.where(has_picked, events, np.nan)
    powers = received_with_all_effects(radio, decision)
    return Scores(
        rate=rates(radio, decision, powers),
        beam_loss_db=beam_loss_db(radio.matrices.later, radio.effective, decision.served_user, radio.site),
        on_track=radio.matrices.on_track,
        has_turn=radio.has_turn,
        misaligned=misaligned,
        misaligned_strict=misaligned_strict,
        delivery=_delivery(radio, decision, powers, plan) if plan else None,
        user_xy_m=radio.matrices.user_xy_m,
        rru_xy_m=radio.matrices.rru_xy_m,
    )


def _delivery(radio: Radio, decision: Decision, powers: Received, plan: SlotPlan) -> Delivery:
    received_mw = powers.gains * decision.stream_mw[:, None, None, None, None]
    noise_mw = radio.scenario.noise_mw + powers.quantisation_mw
    return radio.site.downlink.carry(radio.draws, decision.served_user, received_mw, noise_mw, plan)


def beam_loss_db(links: Complexes, effective: Complexes, served_user: Ints, site: Site) -> Floats:
    """[B, K]: how far each serving beam is under the link's best, and ∞ without a serving link that has a path."""
    frames, chains, users = effective.shape
    frame, chain = np.arange(frames)[:, None], np.arange(chains)
    best = site.best(links[frame, chain // site.scenario.chains_per_rru, served_user]).gain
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
    near = heard & (pick(magnitude, np.maximum(picks, 0)) >= best * from_db(-(tie_db + TIE_DB) / 2))
    exact = heard & (picks == best_index)
    return (~near.any(axis=1) & counted).any(axis=-1), (~exact.any(axis=1) & counted).any(axis=-1)
