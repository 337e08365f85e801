"""compressive: one scan of pseudo-random beams, from which the home BS works out each link's direction.

A sweep spends a step on each direction, although a millimetre-wave link uses only one or two. A few beams that each
hear all directions, each with a different mix, say as much. The idea is that of compressive channel estimation, as in
Marzi, Ramasamy and Madhow, "Compressive channel estimation and tracking for large arrays in mm-wave picocells" (2016).

1. Every RRU sends the same C phase-only probes w_1 … w_C at equal power (probing.py designs them).
2. Each user reports the amplitude and the phase y_c of every step, for every RRU.
3. A path from the direction g would be heard as s_g = (a_gᴴ w_1, …, a_gᴴ w_C). For each link, the home BS takes the
   direction that explains most of the report's power, |s_gᴴ y|² / ‖s_g‖² (path_fit.py).
4. It divides that power by the probes' gain towards g, which gives the power that the link would have on its own
   beam. It pairs RRUs and users for the largest sum of the logarithms, and serves each user in its direction.

An RRU's chains send different probes, which are fitted together.
With the precoder `zf`, a paired link that is lost in the noise stays idle.
"""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from home_bs.schemes import chains, rules
from home_bs.schemes.interface import Alignment, Array, Frames, Scheme, Stage
from home_bs.schemes.path_fit import fit_grid, fit_paths
from home_bs.schemes.phase_jumps import jump_warnings
from home_bs.schemes.probing import probes
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView
from tssa_core.scenario import Scenario


class Compressive(Scheme):
    #: Which of the many equally good sets of probes it sends. Sweep it to see how much a result owes to one set.
    probe_set: Annotated[int, Field(ge=0, le=10**6)] = 0
    #: Whether the home BS looks for jumps of the carrier's phase. Without jumps, that costs rate on links of many paths
    detect_phase_jumps: bool = False

    _traits = Traits(idles="if nulled")

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        return [
            Stage("scan", beam_steps, "complex", codebook=probes(array, array.rf_chains * beam_steps, self.probe_set))
        ]

    def align(self, frames: Frames) -> Alignment:
        beams = chains.shared_probes(frames.array, frames.settings.beam_steps, self.probe_set)
        reports = yield chains.shared_codebook(frames, math.prod(beams.shape[:2]))
        fit = fit_paths(frames, beams, reports, self.detect_phase_jumps)
        user = fit.pair(fit.explained_mw(fit.best), fit.probe_gain[fit.best])
        return fit.choice(user, fit.best)

    def _warnings(self, settings: Scenario, array: Array) -> Iterator[str]:
        return jump_warnings(settings, array, self.detect_phase_jumps)

    def breaches(self, view: FrameView) -> Breaches:
        return rules.single_path(view, *view.array.lattice(*fit_grid(view.array)))
