"""The paper's scheme: a coarse scan, and a refined one whose power and range follow the confidence in each user."""

import math
from statistics import NormalDist

import numpy as np

from home_bs.scheduler import pair
from home_bs.schemes import rules
from home_bs.schemes.interface import Alignment, Choice, Frames, Scan, Scheme, Stage, of_user
from tssa_core.links.view import Breaches, FrameView
from tssa_core.nodes import index_of
from tssa_core.numeric import Floats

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

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("coarse", beam_steps // 2, "pbr"), Stage("refined", beam_steps - beam_steps // 2)]

    def align(self, frames: Frames) -> Alignment:
        settings = frames.settings
        coarse = yield Scan(frames.equal_power_mw())
        user = pair(coarse.log_quality)
        pbr, centre_rad = of_user(coarse.quality, user), of_user(coarse.azimuth_rad, user)
        refined = yield Scan(
            ftpa_power_mw(pbr, settings.power_mw, settings.ftpa_decay),
            centre_rad,
            half_range_rad(pbr, settings.range_mean, settings.range_spread) * (frames.array.half_range_rad / np.pi),
        )
        refined_rad = of_user(refined.azimuth_rad, user)
        return Choice(user, np.where(np.isnan(refined_rad), centre_rad, refined_rad))

    def breaches(self, view: FrameView) -> Breaches:
        settings, pbr = view.scenario, view.reported("coarse", "pbr")
        yield from rules.first_scan(view)
        yield from (wrong_pairing := list(rules.optimal(view, rules.ln(pbr))))
        # A wrong pairing would put every formula out, and hide the cause.
        if wrong_pairing or (pairing := rules.whole_pairing(view)) is None:
            return
        weight = {rru: min(max(pbr[rru, user], 1e-30), 1e30) ** -settings.ftpa_decay for rru, user in pairing.items()}
        for node, record in view.sent("refined", "scan_command").items():
            if (rru := index_of(node)) not in pairing:
                yield from rules.equal("FTPA", record, "power_mw", 0.0)
                continue
            doubt = 1 - NormalDist(settings.range_mean, settings.range_spread).cdf(pbr[rru, pairing[rru]])
            yield from rules.equal("FTPA", record, "power_mw", settings.power_mw * weight[rru] / sum(weight.values()))
            yield from rules.equal("range", record, "half_range_rad", view.array.half_range_rad * doubt)
            if (centre := rules.reported_azimuth(view, "coarse", rru, pairing[rru])) is not None:
                yield from rules.equal("range", record, "centre_rad", centre)
        yield from rules.final_beams(view)
