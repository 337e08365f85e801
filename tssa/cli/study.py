"""tssa study."""

import shlex
import sys
from argparse import Namespace
from typing import Any

from home_bs.schemes.interface import Scheme
from home_bs.schemes.registry import BUILT_IN, built_in
from tssa.cli.common import settings_with_variants
from tssa.cli.confirm import agree_to_run
from tssa.cli.study_output import metrics_of, print_study
from tssa.scenarios.raw import RawSettings
from tssa.scenarios.settings import parse_value
from tssa.studies.labels import Look
from tssa.studies.planning.plan import Point, plan
from tssa.studies.presenting.text import CAMPAIGN_NOTE
from tssa.studies.running.conductor import conduct
from tssa.studies.storing.point_folders import code_in, points_of
from tssa.studies.storing.repeating import study_to_repeat, verdict
from tssa.studies.study import draw
from tssa_core.errors import InputError

_PAPER_SCHEMES = ["tssa", "oses", "oses-central"]
_PAPER_SWEEP = {"pilot_length": [16, 32, 64, 128, 256, 512, 1024]}
_PAPER_FRAMES = 20_000
_PAPER_METRICS = ["mean_rate", "misalignment", "misalignment_strict"]
_TRADEOFF_METRICS = ["mean_rate", "net_rate", "feedback_bits"]
# Under zf, only some schemes leave hopeless links idle. And without pbr_bits, some would count 32 bits for a power
# that the others report in 8. Neither has anything to do with the steps.
_TRADEOFF_SETTINGS = {"frames": 2000, "precoder": "rzf", "pbr_bits": 8}


def study(options: Namespace) -> None:
    flags = ("set", "frames", "seed", "seeds", "scheme", "sweep", "against", "paper", "tradeoff", "cost", "iq")
    changes = [f"--{flag}" for flag in flags if vars(options)[flag] or type(vars(options)[flag]) is int]
    if earlier := study_to_repeat(options.scenario, changes, options.out):
        agree_to_run(code_in(earlier), options.yes)
    points, iq = (points_of(earlier), earlier.iq) if earlier else (_planned(options), options.iq)
    metrics, before = metrics_of(options), earlier.look if earlier else Look()
    look = Look({**before.labels, **dict(options.label)}, footer=before.footer and not options.no_footer)
    look.check(point.labels for point in points)
    if points[0].is_campaign:
        print(CAMPAIGN_NOTE, file=sys.stderr)
    command = shlex.join(["tssa", *options.arguments])
    try:
        simulated = conduct(
            points,
            iq,
            command,
            options.out,
            options.workers,
            options.cluster,
            progress=True,
            look=None if look == Look() else look,
        )
    except KeyboardInterrupt as interrupt:
        print(*getattr(interrupt, "__notes__", ()), file=sys.stderr)
        raise
    usual = _PAPER_METRICS if options.paper else _TRADEOFF_METRICS if options.tradeoff else None
    print_study(simulated, options.json, metrics or usual, [verdict(simulated, earlier)])
    if not options.no_pictures:
        sys.stdout.flush()
        draw(simulated, metrics)


def _planned(options: Namespace) -> list[Point]:
    settings = settings_with_variants(options)
    schemes = [name.strip() for names in options.scheme for name in names.split(",") if name.strip()] or None
    sweeps = {key: _values(key, text) for key, text in options.sweep}
    if len(sweeps) < len(options.sweep):
        raise InputError("a key is swept twice: give all its values in one --sweep")
    if options.paper:
        settings = {"frames": _PAPER_FRAMES, **settings}
        schemes = schemes or _PAPER_SCHEMES
        sweeps = _PAPER_SWEEP | sweeps
    if options.tradeoff:
        schemes = schemes or [*_all_that_can_run(settings, sweeps), "genie"]
        settings = _TRADEOFF_SETTINGS | settings
        sweeps.setdefault("beam_steps", [2, 4, 8, 16, 32, 64])
    return plan(settings, schemes, sweeps, options.against, 1 if options.seeds is None else options.seeds, options.cost)


def _all_that_can_run(settings: RawSettings, sweeps: dict[str, Any]) -> list[str]:
    def can_run(scheme: type[Scheme]) -> bool:
        needed = scheme._traits.needs_parameter
        if needed and needed not in settings.get("parameters", {}) and f"parameters.{needed}" not in sweeps:
            return False
        if settings.get("sweeps"):
            return scheme._traits.runs_on_recordings
        # Channel data fixes the arrays' places.
        return not (settings.get("channels") and scheme.central)

    return [name for name in BUILT_IN if can_run(built_in(name))]


def _values(key: str, text: str) -> list[Any]:
    # As one TOML list first, so that a value may hold commas of its own.
    whole = parse_value("", f"[{text}]")
    return whole if isinstance(whole, list) else [parse_value(key, each) for each in text.split(",") if each.strip()]
