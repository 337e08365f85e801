"""`tssa.study`, and the steps that it shares with the command line."""

import os
import reprlib
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from home_bs.schemes.interface import Scheme
from tssa.scenarios.schemes.code import ClassOrInstance, code_notice
from tssa.scenarios.settings import read_with_variants
from tssa.studies.planning.plan import plan
from tssa.studies.presenting.study_results import Study
from tssa.studies.running.conductor import conduct
from tssa.studies.storing.point_folders import code_in, points_of
from tssa.studies.storing.repeating import study_to_repeat, verdict
from tssa.studies.storing.study_file import StoredStudy
from tssa_core.errors import InputError


def study(
    scenario: str | os.PathLike[str] | None = None,
    *,
    schemes: Sequence[str | ClassOrInstance] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    against: str | ClassOrInstance | None = None,
    seeds: int = 1,
    cost: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    iq: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    pictures: bool = True,
    **settings: Any,
) -> Study:
    """Does what `tssa study` does: runs every scheme or variant under every combination of the swept values.

    `scenario` is a file, or else the folder of a stored study, which is then repeated. The last of its `notes` then
    says whether the metrics agree. `sweep` maps each key, such as "users" or "parameters.width", to a list of values.
    `variants` maps names to settings, and takes the place of the file's variants. `against` names a variant or a
    scheme. A scheme may be a name, a class or an instance. The other arguments are the flags of the same names.
    """
    path = None if scenario is None else Path(scenario)
    folder = None if out is None else Path(out)
    if variants is not None:
        settings["variants"] = variants
    # Only what departs from the defaults was asked for.
    options = {"schemes": schemes, "sweep": sweep, "against": against, "cost": cost, "iq": iq}
    asked = {key: value for key, value in options.items() if value} | settings
    if seeds != 1:
        asked["seeds"] = seeds
    _refuse_near_misses(settings)
    if earlier := study_to_repeat(path, asked, folder):
        if files := code_in(earlier):
            warnings.warn(code_notice(files), stacklevel=2)
        points, iq = points_of(earlier), earlier.iq
    else:
        if isinstance(schemes, str):
            schemes = schemes.split(",")
        elif isinstance(schemes, type | Scheme):
            schemes = [schemes]
        points = plan(read_with_variants(path, settings), schemes, sweep or {}, against, seeds, cost)
    simulated = conduct(
        points, iq, _as_a_call(path, asked), folder, workers, cluster, progress, earlier.look if earlier else None
    )
    if pictures:
        draw(simulated)
    return Study.of(simulated, verdict(simulated, earlier))


def _refuse_near_misses(settings: Mapping[str, Any]) -> None:
    if isinstance(settings.get("scheme"), list | tuple):
        raise InputError("scheme is a single one: give several as schemes=[...]")
    if of_plots := settings.keys() & {"labels", "footer"}:
        raise InputError(f"{min(of_plots)} belongs to a plot: give it to the study's plot()")


def _as_a_call(path: Path | None, asked: Mapping[str, Any]) -> str:
    brief = reprlib.Repr()
    brief.maxlist = brief.maxdict = brief.maxtuple = brief.maxstring = brief.maxother = 200
    arguments = [repr(str(path))] if path else []
    return f"tssa.study({', '.join(arguments + [f'{key}={brief.repr(value)}' for key, value in asked.items()])})"


def draw(stored: StoredStudy, metrics: Collection[str] | None = None) -> None:
    # Matplotlib is slow to import, and the table need not wait for it.
    from tssa.studies.presenting.plots import write_plots

    write_plots(stored.folder, stored.results, stored.look, metrics)
