"""The settings that choose the scheme of beam alignment."""

from typing import Any

from tssa_core import nodes
from tssa_core.settings.declaration import HOME, Settings, passed_on, setting
from tssa_core.settings.fields import Integer, Number


class SchemeSettings(Settings):
    scheme: str = setting(
        "tssa", "The scheme of beam alignment", passed_on(), file="choice", takes="a built-in name, or `FILE.py:Class`"
    )
    # The scheme declares their types, so they are checked once it has been loaded.
    parameters: dict[str, Any] = setting(
        dict,
        "The scheme's own parameters, as in `--set parameters.hysteresis_db=3`",
        HOME,
        usual="the scheme's defaults",
        takes="a table",
        max_length=1000,
    )
    pbr_bits: Integer | None = setting(
        None,
        "The bits of the PBR or the power in a `pbr`, `peak` or `fit` report",
        passed_on(),
        usual="unquantised; 8 for `tssa-plus`",
        ge=1,
        le=nodes.MAX_BITS,
    )
    ftpa_decay: Number = setting(
        0.5, "ν: how much more power `tssa` gives to a link whose direction is unclear", passed_on(), ge=0, le=1
    )
    range_mean: Number = setting(
        0.8, "μ: the PBR at which `tssa`'s refined scan covers half the circle", passed_on(), ge=0, le=1e6
    )
    range_spread: Number = setting(
        0.2, "σ: how gradually that range shrinks as the PBR grows", passed_on(), ge=1e-9, le=1e6
    )
