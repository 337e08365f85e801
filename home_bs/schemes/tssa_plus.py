"""tssa-plus: one full sweep, directions that the users fit between its beams, and a pairing by strength.

It mends the two things that cost the paper's scheme most: its pairing ignores how strong a link is, and its second
stage takes half the steps. It is ours.

1. Every RRU sweeps the field of view once, with all the steps. On an array with two axes, the beams tile both.
2. Each user fits the array's known response to all its measurements of an RRU, side lobes included. It reports the
   direction that fits best, and the power S that the beam towards it promises (tssa_core/radio/reports/fit.py).
3. If there is an RRU for every user, they are paired for the largest Σ ln S. A paired link that is lost in the noise
   then stays idle: its user could gain next to nothing, and nulling a channel that cannot be estimated costs the rest.
4. With more users than RRUs, they take turns. With R_k the rates that user k has been promised so far in its episode,
   the pairing has the largest Σ ln(1 + log2(1 + S/σ²) / R_k). That is proportional fairness.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from home_bs.scheduler import pair
from home_bs.schemes import rules
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Scan, Scheme, Stage, of_user
from home_bs.schemes.phase_jumps import unheeded_jumps
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import Bools, Floats
from tssa_core.scenario import Scenario
from tssa_core.settings.layout import Layout
from tssa_core.settings.radio import RadioSettings

# Below any rate that a report can promise, so that a user who has had no turn comes first.
_NO_RATE = 1e-12


def promised_rate(strength_mw: Floats, noise_mw: float) -> Floats:
    """log2(1 + SNR) on the reported beam, at the scan's power."""
    return np.asarray(np.log1p(strength_mw / noise_mw) / np.log(2))


def weigh_links(
    strength_mw: Floats, rate_so_far: Floats, settings: RadioSettings, idle_below: float
) -> tuple[Floats, Bools]:
    """What the pairing maximises, and the links that stay idle even if paired.

    The links' strengths [B, N, K] and the users' rates so far [B, K] give two of [B, N, K].
    """
    known = ~np.isnan(strength_mw)
    users_heard = np.count_nonzero(known.any(axis=1), axis=-1)
    rrus_heard = np.count_nonzero(known.any(axis=2), axis=-1)
    crowded = (users_heard > rrus_heard)[:, None, None]
    fair_score = np.log1p(promised_rate(strength_mw, settings.noise_mw) / (rate_so_far[:, None] + _NO_RATE))
    with np.errstate(divide="ignore"):
        score = np.where(crowded, fair_score, np.log(strength_mw))
    faint = strength_mw < idle_below * settings.noise_mw / settings.pilot_length
    return score, faint & ~crowded


class TssaPlus(Scheme):
    # Noise alone stays under 3 five times out of six, and a higher bar idles more real links. That default was tuned on
    # the paper's cell, with zero-forcing.
    #: A link stays idle if it reports under this many times the correlator's noise. With 0, none does
    idle_below: Annotated[float, Field(ge=0, le=1e6)] = 3.0
    #: Whether users look for a carrier that jumps in phase. With very few steps they also find false jumps.
    detect_phase_jumps: bool = True

    _traits = Traits(idles="always")

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        tiles = array.tiles(*array.shape_for(beam_steps)) if array.two_axes else None
        steps = beam_steps if tiles is None else len(tiles)
        return [Stage("scan", steps, "fit", tiles, detect_phase_jumps=self.detect_phase_jumps)]

    def _idle_below(self, settings: Layout) -> float:
        """A user who has waited for its turn gets it."""
        return 0 if settings.turns else self.idle_below

    def align(self, frames: Frames) -> Alignment:
        settings = frames.settings
        reports = yield Scan(frames.equal_power_mw())
        score, idle = weigh_links(reports.quality, frames.memory, settings, self._idle_below(settings))
        user = pair(score)
        served_links = (user[..., None] == np.arange(settings.users)) & ~idle
        user = np.where(served_links.any(axis=-1), user, -1)
        promised = np.where(served_links, promised_rate(reports.quality, settings.noise_mw), 0).sum(axis=1)
        zenith_rad = of_user(reports.zenith_rad, user) if frames.array.two_axes else None
        return Choice(user, of_user(reports.azimuth_rad, user), memory=frames.memory + promised, zenith_rad=zenith_rad)

    def _warnings(self, settings: Scenario, array: Array) -> Iterator[str]:
        return unheeded_jumps(settings, self.detect_phase_jumps)

    def breaches(self, view: FrameView) -> Breaches:
        """The scores again, written apart from those above, so that an error in one shows against the other."""
        config = view.config
        peak_mw = view.reported("scan", "peak_mw")
        if len(view.delivered("scan", "beam_report")) > len(view.chains):
            so_far = np.array(view.request.memory[:] or 0.0) + _NO_RATE
            return rules.one_scan(view, np.log(so_far + np.log2(1 + peak_mw / config.noise_mw)) - np.log(so_far))
        return rules.one_scan(
            view,
            rules.ln(peak_mw),
            idle=peak_mw * config.pilot_length < self._idle_below(view.scenario) * config.noise_mw,
        )
