"""The points of a study: every variant or scheme under every combination of the swept values."""

import functools
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tssa.formats.arrays import read_array
from tssa.formats.data_files import read_data
from tssa.results.fault_sums import frames_to_be_back
from tssa.scenarios.cell import Cell, prepare
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.memory import check_memory
from tssa.scenarios.raw import VARIANT, RawSettings, tidy
from tssa.scenarios.schemes.code import ClassOrInstance
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.scenarios.settings import merged, override, variants_of
from tssa.scenarios.validation import layout_of, validate
from tssa.studies.labels import swept_values
from tssa.studies.planning.entries import entries_of, naming_the_variant
from tssa_core import nodes, wire
from tssa_core.errors import InputError
from tssa_core.scenario import Scenario
from tssa_core.settings.crowd import CrowdSettings
from tssa_core.settings.faults import Drop, MessageFault, ProcessFault

DEFAULT_FRAMES = 10_000
MAX_POINTS = 1000
MAX_SEEDS = 100_000
MAX_SQUARES = 20_000
_FEEDBACK_MESSAGES = {"beam_report", "uplink_grant", "listen_command"}


@dataclass(frozen=True)
class Point:
    labels: dict[str, Any]  # as tables show them: the variant or the scheme, and then the swept values
    cell: Cell
    # Whether the differences among the points with its swept values are taken from this one.
    is_baseline: bool = False
    # It is simulated with so many seeds, from its scenario's on.
    seeds: int = 1
    # Whether embedded cells run it, with its faults and without.
    is_campaign: bool = False

    @property
    def frames(self) -> int:
        return self.seeds * self.cell.scenario.frames

    @property
    def swept_values(self) -> str:
        """Points that agree in this are compared with each other."""
        return swept_values(self.labels)


def plan(
    settings: RawSettings,
    schemes: Sequence[str | ClassOrInstance] | None,
    sweeps: Mapping[str, Sequence[Any]],
    against: str | ClassOrInstance | None = None,
    seeds: int = 1,
    cost: bool = False,
) -> list[Point]:
    if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"seeds = {seeds!r}: give how many, from 1 to {MAX_SEEDS:,}")
    swept = tidy(sweeps)
    if schemes is not None and "scheme" in swept:
        raise InputError("the schemes are given twice: as schemes and as a sweep")
    named = tidy(list(schemes)) if schemes is not None else swept.pop("scheme", None)
    _check_axes(swept if named is None else {"scheme": named, **swept})
    # Unless the schemes were named here, the scenario's is already resolved against its own folder.
    common, variants = variants_of({"frames": DEFAULT_FRAMES, **settings})
    entries = entries_of(common, variants, named, tidy(against), swept)
    for key in swept.keys() - Scenario.model_fields.keys():
        if any(key in entry.parameters for entry in entries):
            raise InputError(f"'{key}' is a parameter of a scheme: sweep it as 'parameters.{key}'")
    count = len(entries) * math.prod(map(len, swept.values()))
    if count > MAX_POINTS:
        raise InputError(f"the sweeps make {count} points, and the limit is {MAX_POINTS}")

    inputs = Inputs(functools.cache(read_data), functools.cache(read_array), scheme=scheme_or_genie)
    all_changes = [dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values())]
    points = []
    for entry in entries:
        with naming_the_variant(entry.labels.get(VARIANT)):
            own = merged(common, entry.own_settings)
            all_settings = [entry.settings(override(own, each) | {"trace": "off"}, entries) for each in all_changes]
            cells = _prepared(all_settings, all_changes, replace(inputs, code=entry.code_of))
            for changes, cell in zip(all_changes, cells, strict=True):
                # The last of the seeds must be a valid one too.
                validate({"seed": cell.scenario.seed + seeds - 1})
                cell.source.require_users(cell.scenario)
                check_memory(cell, processes=1)
                _check_map(cell)
                points.append(Point(entry.labels | changes, cell, entry.is_baseline, seeds))
    _require_as_many_episodes(points)
    _warn_of_idle_links(points)
    if cost or any(needs_messages(point.cell) for point in points):
        _check_campaign([point.cell.scenario for point in points])
        return [replace(point, is_campaign=True) for point in points]
    return points


def _prepared(all_settings: list[RawSettings], all_changes: list[dict[str, Any]], inputs: Inputs) -> list[Cell]:
    """A crowd brings defaults for the fading and the episodes. A point without one gets those of its twin with one."""

    def apart_from_the_crowd(changes: dict[str, Any]) -> str:
        return repr({key: value for key, value in changes.items() if key not in CrowdSettings.model_fields})

    has_crowd = [layout_of(each, "crowd_per_m2", "crowd_tracks").has_crowd for each in all_settings]
    cells = {at: prepare(each, inputs) for at, each in enumerate(all_settings) if has_crowd[at]}
    usual = {
        apart_from_the_crowd(all_changes[at]): cell.scenario.model_dump(include={"fading", "dwell_frames"})
        for at, cell in sorted(cells.items(), key=lambda entry: entry[1].scenario.dwell_frames)
    }
    return [
        cells.get(at) or prepare(usual.get(apart_from_the_crowd(changes), {}) | each, inputs)
        for at, (each, changes) in enumerate(zip(all_settings, all_changes, strict=True))
    ]


def _check_map(cell: Cell) -> None:
    scenario = cell.scenario
    if not scenario.map_cell_m:
        return
    # Only a source that knows no places has no direction towards its users.
    if scenario.sweeps or cell.source.towards_users(scenario) is None:
        raise InputError(f"map_cell_m needs the users' places, and {scenario.data_key} has none")
    places_m = cell.source.places_m(scenario)
    if places_m is None:
        places_m = np.array(scenario.area_m or [[-scenario.cell_radius_m] * 2, [scenario.cell_radius_m] * 2])
    squares = math.prod(np.ceil(np.ptp(places_m, axis=0) / scenario.map_cell_m).clip(1))
    if squares > MAX_SQUARES:
        raise InputError(
            f"map_cell_m = {scenario.map_cell_m:g} cuts the site into {squares:,.0f} squares, and the limit is "
            f"{MAX_SQUARES:,}: raise it"
        )


def _require_as_many_episodes(points: list[Point]) -> None:
    baselines = {point.swept_values: point for point in points if point.is_baseline}
    for point in points if baselines else ():
        counts = [each.cell.scenario.episodes for each in (point, baselines[point.swept_values])]
        if counts[0] != counts[1]:
            names = [next(iter(each.labels.values())) for each in (point, baselines[point.swept_values])]
            raise InputError(
                f"differences are paired episode by episode, but {names[0]!r} has {counts[0]:,} episodes and "
                f"{names[1]!r} has {counts[1]:,}. Give both the same frames / dwell_frames"
            )


def _check_axes(axes: dict[str, Any]) -> None:
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"the sweep of {key} needs a list of one value or more")
        twice = [value for i, value in enumerate(values[:MAX_POINTS]) if value in values[:i]]
        if twice:
            raise InputError(f"the sweep of {key} has {twice[0]} twice")


def _warn_of_idle_links(points: list[Point]) -> None:
    """Some schemes leave a hopeless link idle. That can decide a ranking, and is no part of beam alignment.

    It matters in two cases. Under zero-forcing, to serve such a link costs every user. And on channel data with dead
    links, a scheme that idles under any precoder gains their power. With turns, no scheme idles.
    """
    cells = [point.cell for point in points if not point.cell.scenario.turns]
    nulled = [cell for cell in cells if cell.scenario.precoding.nulls_at_any_cost]
    on_data = [cell for cell in cells if cell.scenario.channels]
    for compared, when, advice in (
        (nulled, ("if nulled", "always"), "To compare their beam alignment alone, set precoder = 'rzf'"),
        (on_data, ("always",), "It does so under any precoder, and gains from it where channel data has dead links"),
    ):
        known = {cell.scenario.scheme: cell.scheme._traits.idles for cell in compared if cell.scheme._traits.idles}
        idling = [name for name, idles in known.items() if idles in when]
        serving = [name for name in known if name not in idling]
        if idling and serving:
            problem = f"leaving hopeless links idle raises the rate of {', '.join(idling)}"
            warnings.warn(f"{problem}, but not that of {', '.join(serving)}. {advice}", stacklevel=2)
            return


def needs_messages(cell: Cell) -> bool:
    """Batches of frames know the radio's faults, and drops on the feedback link. They have no other messages."""
    stages = wire.messages_by_stage(cell.config)
    return any(
        not (isinstance(fault, Drop) and _FEEDBACK_MESSAGES.issuperset(fault.covered_messages(stages)))
        for fault in cell.scenario.faults
        if isinstance(fault, MessageFault | ProcessFault)
    )


def _check_campaign(scenarios: list[Scenario]) -> None:
    if not any(scenario.faults for scenario in scenarios):
        raise InputError("--cost compares with the same frames without faults, and this study has none")
    for scenario in scenarios:
        if scenario.map_cell_m:
            raise InputError(
                "this study's faults are simulated by embedded cells, which keep no map: leave map_cell_m out"
            )
        if scenario.scheme == "genie":
            raise InputError("this study's faults are simulated by embedded cells, and the genie has no place in one")
        if gone := scenario.away(scenario.frames - 1).intersection(nodes.HUBS):
            raise InputError(f"a fault takes {min(gone)} away for good, so the study could not run all its frames")
        for label, fault in scenario.faults_of(ProcessFault):
            needed = fault.frame + (fault.frames_away or 0) + frames_to_be_back(scenario)
            if fault.frame < scenario.frames < needed:
                warnings.warn(
                    f"the run may end before it has recovered from {label}. Run at least {needed} frames", stacklevel=2
                )
