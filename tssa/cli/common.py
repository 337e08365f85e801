"""What several commands do with their flags."""

import contextlib
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from tssa.scenarios.raw import RawSettings
from tssa.scenarios.settings import of_one_cell, override, parse_value, settings_in
from tssa_core.errors import InputError
from tssa_core.settings.fields import MAX_FRAMES


def settings_with_variants(options: Namespace) -> RawSettings:
    """The scenario file, then each --set in turn, then --frames and --seed."""
    settings = settings_in(options.scenario, overridden={key.lower().replace("-", "_") for key, _ in options.set})
    for key, text in _overrides(options):
        settings = override(settings, {key: parse_value(key, text)})
    return settings


def _overrides(options: Namespace) -> list[tuple[str, str]]:
    flags = [(key, vars(options)[key]) for key in ("frames", "seed") if vars(options).get(key) is not None]
    return [*options.set, *flags]


def settings_of(options: Namespace) -> RawSettings:
    """The settings of a single cell. A watched cell has no end of its own."""
    if getattr(options, "watch_url", None) and options.watch is None:
        raise InputError("--watch-url names the address of the page that --watch serves, so it needs that too")
    # In "--watch cell.toml", the file is taken for the port.
    if isinstance(getattr(options, "watch", None), Path):
        if options.scenario:
            raise InputError(f"--watch {options.watch}: a port is a number up to 65535")
        options.scenario = options.watch
        options.watch = 0
    settings = of_one_cell(settings_with_variants(options))
    if getattr(options, "watch", None) is None:
        return settings
    if str(settings.get("trace")).lower() == "off":
        raise InputError("--watch shows what the trace records, so it cannot go with trace = 'off'")
    limited = any(key.lower() == "frames" for key, _ in _overrides(options))
    return settings if limited else settings | {"frames": MAX_FRAMES}


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collects the warnings for a command's JSON. They also go to standard error as usual, once each."""
    noted: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield noted
    finally:
        noted += dict.fromkeys(str(warning.message) for warning in caught)
        for text in noted:
            warnings.warn(text, stacklevel=1)
