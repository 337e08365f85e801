"""tssa study."""

import json
import sys
from argparse import Namespace
from typing import Any

from home_bs.schemes.registry import BUILT_IN, ON_RECORDINGS, built_in
from tssa.cli.common import settings_of
from tssa.results.summary_text import short_path
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.settings import parse_value
from tssa.studies.plan import plan
from tssa.studies.study import conduct
from tssa.studies.tables import table_text
from tssa_core.errors import InputError

_PAPER_SCHEMES = ["tssa", "oses", "oses-central"]
_PAPER_SWEEP = {"pilot_length": [16, 32, 64, 128, 256, 512, 1024]}
_PAPER_FRAMES = 20_000
# Under zf, only some schemes leave hopeless links idle. And without pbr_bits, some would count 32 bits for a power
# that the others report in 8. Neither has anything to do with the steps.
_TRADEOFF_SETTINGS = {"frames": 2000, "precoder": "rzf", "pbr_bits": 8}


def study(options: Namespace) -> None:
    settings = settings_of(options)
    schemes = [name.strip() for names in options.scheme for name in names.split(",") if name.strip()] or None
    sweeps = {key: _values(key, text) for key, text in options.sweep}
    if len(sweeps) < len(options.sweep):
        raise InputError("a key is swept twice: give all its values in one --sweep")
    if options.paper:
        settings = {"frames": _PAPER_FRAMES, **settings}
        schemes = schemes or _PAPER_SCHEMES
        sweeps = _PAPER_SWEEP | sweeps
    if options.tradeoff:
        schemes = schemes or [*_all_that_can_play(settings, sweeps), "genie"]
        settings = _TRADEOFF_SETTINGS | settings
        sweeps.setdefault("beam_steps", [2, 4, 8, 16, 32, 64])
    points = plan(settings, schemes, sweeps, options.against)
    try:
        finished = conduct(points, options.workers, options.cluster, options.iq, options.out, progress=True)
    except KeyboardInterrupt:
        print("The frames so far are saved. The same command takes the study up again.", file=sys.stderr)
        raise
    print(json.dumps(finished.rows, indent=2) if options.json else table_text(finished.rows))
    note = "\n".join(
        [f"Brackets hold 95% intervals. Tables and figures: {short_path(finished.folder)}", *finished.notes]
    )
    print(note if options.json else f"\n{note}", file=sys.stderr if options.json else sys.stdout)


def _all_that_can_play(settings: RawSettings, sweeps: dict[str, Any]) -> list[str]:
    names = list(ON_RECORDINGS if settings.get("sweeps") else BUILT_IN)
    if "recording" not in settings.get("parameters", {}) and "parameters.recording" not in sweeps:
        names.remove("tssa-learn")
    # Channel data fixes the arrays' places.
    return [name for name in names if not (settings.get("channels") and built_in(name).central)]


def _values(key: str, text: str) -> list[Any]:
    # As one TOML list first, so that a value may hold commas of its own.
    whole = parse_value("", f"[{text}]")
    return whole if isinstance(whole, list) else [parse_value(key, each) for each in text.split(",") if each.strip()]
