"""The digital precoders, a file for each. The home BS computes their weights, and other code reads their traits."""

from typing import Annotated

from pydantic import AfterValidator

from tssa_core.precoders.base import Precoder
from tssa_core.precoders.local import Local
from tssa_core.precoders.predictive import Predictive
from tssa_core.precoders.regularised import Regularised
from tssa_core.precoders.zero_forcing import ZeroForcing
from tssa_core.settings.data_phase import DataPhase
from tssa_core.settings.declaration import emulator, setting
from tssa_core.settings.fields import OneOf, Word

PRECODERS: dict[str, Precoder] = {
    "zf": ZeroForcing(),
    "rzf": Regularised(),
    "local": Local(),
    "predictive": Predictive(),
}


class Precoding(DataPhase):
    precoder: Annotated[Word, AfterValidator(OneOf(PRECODERS))] = setting("zf", "The digital precoder", emulator())

    @property
    def precoding(self) -> Precoder:
        """The one that `precoder` names."""
        return PRECODERS[self.precoder]
