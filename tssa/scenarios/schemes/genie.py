"""The genie, a reference for studies. It is told every link's best beam, so it is no protocol, and no Scheme."""

import numpy as np

from channel_emulator.radio import Radio
from home_bs.scheduler import pair
from home_bs.schemes.chains import in_order
from home_bs.schemes.interface import BeamSelector, Stage, of_user
from home_bs.schemes.traits import Traits
from tssa.scenarios.schemes.code import SchemeCode, load
from tssa_core.numeric import pick
from tssa_core.radio.commands import Serving


class Genie(BeamSelector):
    _traits = Traits(idles="never")

    def stages(self, beam_steps: int) -> list[Stage]:
        """It is never sent. But the stages' numbers key the noise, so with it the uplink's is that of a scheme."""
        return [Stage("scan", beam_steps)]

    def choose(self, radio: Radio) -> Serving:
        grid = radio.site.reference
        best, gain, user_beams = map(radio.shape.for_each_chain, radio.site.best(radio.matrices.later))
        with np.errstate(divide="ignore"):
            user = pair(np.where(radio.has_turn[:, None], np.log(gain), np.nan))
        user = in_order(user, radio.scenario.chains_per_rru)
        beam = pick(best, user)
        user_weights = of_user(user_beams, user, missing=0)
        return Serving(user, grid.azimuth_rad[beam], grid.zenith_rad[beam], user_weights=user_weights)


def scheme_or_genie(name: str, code: SchemeCode) -> type[BeamSelector] | BeamSelector:
    return Genie if name == "genie" else load(name, code)
