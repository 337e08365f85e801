"""tssa: two-stage schedule-and-align, as Wei, Qiu, Ng and Yuan published it (arXiv:1905.02955).

1. In the coarse stage, every RRU sweeps the field of view with half the steps, at equal power. For each RRU, a user
   reports its best beam and the peak-to-background ratio (PBR) ξ: that beam's power over the sum of all the others'.
   A high PBR means that the direction is clear.
2. RRUs and users are paired for the largest Σ ln ξ.
3. In the refined stage, each RRU sweeps a sector round its user's beam with the other steps. The less clear the
   direction was, the more power it gets, and the wider its sector is:

       p_n = P ξ_n^−ν / Σ ξ^−ν          Θ_n = π Q((ξ_n − μ) / σ)

   Q is the normal distribution's tail. The keys ftpa_decay, range_mean and range_spread are ν, μ and σ, and their
   defaults are the paper's. On an array that sees less than the whole circle, Θ shrinks in proportion.
4. The user is served on its best refined beam, or on its coarse one if that report is lost.
"""

import math
from statistics import NormalDist
from typing import Annotated

import numpy as np
from pydantic import Field

from home_bs.schemes import chains, rules
from home_bs.schemes.interface import Alignment, Choice, Frames, Scan, Scheme, Stage, of_user
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import Floats
from tssa_core.settings.scheme import SchemeSettings

# Keeps ξ^−ν finite and above zero for a PBR of 0 or ∞.
_PBR_LIMITS = (1e-30, 1e30)
# SciPy has one for arrays, but importing it would add a fifth of a second to every start.
_erfc = np.frompyfunc(math.erfc, 1, 1)


def ftpa_power_mw(pbr: Floats, total_mw: float, decay: float) -> Floats:
    """Fractional transmit power allocation: p_n = P ξ_n^−ν / Σ ξ^−ν. [..., N]; an RRU with NaN gets none."""
    weight = np.where(np.isnan(pbr), 0.0, np.clip(pbr, *_PBR_LIMITS) ** -decay)
    total = weight.sum(axis=-1, keepdims=True)
    power_mw: Floats = total_mw * weight / np.where(total > 0, total, 1)
    return power_mw


def half_range_rad(pbr: Floats, mean: float, spread: float) -> Floats:
    """Θ = π Q((ξ − μ) / σ), for any shape."""
    return np.asarray(np.pi / 2 * _erfc((pbr - mean) / (spread * math.sqrt(2))), np.float64)


class Tssa(Scheme):
    """Two-stage schedule-and-align, as published."""

    #: The share of the steps that the coarse scan takes
    coarse_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    #: ν. By default it is the setting of this name
    ftpa_decay: Annotated[float, Field(ge=0, le=1)] | None = None
    #: μ. By default it is the setting of this name
    range_mean: Annotated[float, Field(ge=0, le=1e6)] | None = None
    #: σ. By default it is the setting of this name
    range_spread: Annotated[float, Field(ge=1e-9, le=1e6)] | None = None

    _traits = Traits(idles="never", runs_on_recordings=True)

    def stages(self, beam_steps: int) -> list[Stage]:
        coarse_steps = max(1, int(self.coarse_share * beam_steps))
        return [Stage("coarse", coarse_steps, "pbr"), Stage("refined", beam_steps - coarse_steps)]

    def _constants(self, settings: SchemeSettings) -> tuple[float, float, float]:
        """ν, μ and σ."""
        return (
            settings.ftpa_decay if self.ftpa_decay is None else self.ftpa_decay,
            settings.range_mean if self.range_mean is None else self.range_mean,
            settings.range_spread if self.range_spread is None else self.range_spread,
        )

    def align(self, frames: Frames) -> Alignment:
        settings = frames.settings
        decay, mean, spread = self._constants(settings)
        coarse_steps = self.stages(settings.beam_steps)[0].steps
        coarse = chains.pooled(frames, (yield chains.shared_sector(frames, coarse_steps)))
        user = chains.pair_pooled(frames, coarse)
        pbr = of_user(coarse.quality, user)
        coarse_rad = of_user(coarse.azimuth_rad, user)

        power_mw = ftpa_power_mw(pbr, settings.power_mw, decay)
        share_of_circle = frames.array.half_range_rad / np.pi
        sector_rad = half_range_rad(pbr, mean, spread) * share_of_circle
        refined = yield Scan(power_mw, centre_rad=coarse_rad, half_range_rad=sector_rad)
        refined_rad = of_user(refined.azimuth_rad, user)
        return Choice(user, np.where(np.isnan(refined_rad), coarse_rad, refined_rad))

    def breaches(self, view: FrameView) -> Breaches:
        """The formulas again, written apart from those above, so that an error in one shows against the other."""
        settings = view.scenario
        decay, mean, spread = self._constants(settings)
        pbr = rules.pooled(view, "pbr")
        yield from rules.first_scan(view, shared=True)
        wrong_pairing = list(rules.optimal(view, rules.ln(pbr)))
        yield from wrong_pairing
        pairing = rules.whole_pairing(view)
        # A wrong pairing would put every formula out, and hide the cause.
        if wrong_pairing or pairing is None:
            return
        weight = {rru: min(max(pbr[rru, user], 1e-30), 1e30) ** -decay for rru, user in pairing.items()}
        for rru, record in view.by_chain("refined", "scan_command").items():
            if rru not in pairing:
                yield from rules.equal("FTPA", record, "power_mw", 0.0)
                continue
            doubt = 1 - NormalDist(mean, spread).cdf(pbr[rru, pairing[rru]])
            yield from rules.equal(
                "FTPA", record, "power_mw", view.config.power_mw * weight[rru] / sum(weight.values())
            )
            yield from rules.equal("range", record, "half_range_rad", view.array.half_range_rad * doubt)
            centre = rules.reported_azimuth(view, "coarse", rru, pairing[rru], shared_by="pbr")
            if centre is not None:
                yield from rules.equal("range", record, "centre_rad", centre)
        yield from rules.final_beams(view, shared_by="pbr")
