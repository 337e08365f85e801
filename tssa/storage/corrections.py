"""What earlier releases got wrong. Their stored frames stay as they are, and their owner is told."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from tssa.scenarios.cell import Cell
from tssa_core.scenario import Scenario

_BEFORE_0_4 = ("0.1.0", "0.2.0", "0.3.0")
_BEFORE_0_5 = (*_BEFORE_0_4, "0.4.0")
# Until 0.4.0 these always looked for jumps of the carrier's phase.
_FITTING_SCHEMES = ("compressive", "tssa-track")
_SENT_ALIKE = ("tssa", "tssa-learn", "nr-sweep", "hierarchical", "oses", "oses-central", "oses-scheduled")


def warn_of_corrections(folder: Path, version: object, scenario: Scenario) -> None:
    """`version` is that of the tssa which ran the stored frames."""
    for error in _errors(version, scenario):
        warnings.warn(f"{folder} holds frames of tssa {version}, which {error}. A new run may differ", stacklevel=2)


def _errors(version: object, scenario: Scenario) -> Iterator[str]:
    if version == "0.2.0" and scenario.scheme == "nr-sweep":
        yield "took NR's range of reported powers for the whole band's, and not for one resource element's"
    if version == "0.2.0" and scenario.speed_mps and scenario.path_loss in ("uma", "inh"):
        yield f"gave moving users under '{scenario.path_loss}' the correlation distances of 'umi'"
    if version in _BEFORE_0_5 and scenario.has_crowd and scenario.redraws_fading:
        yield "drew the fading of standing users anew in every frame, also in a crowd"
    if version in _BEFORE_0_5 and scenario.crowd_surrounds_the_nodes:
        yield "ended the crowd at the rectangle round the nodes, without a margin"
    if version in _BEFORE_0_5 and scenario.turns and scenario.users > scenario.chains:
        yield "timed interruptions by a user's turns alone, and began every episode's turns in the same order"
    if version not in _BEFORE_0_4:
        return
    if scenario.scheme in _FITTING_SCHEMES:
        yield "always looked for jumps of the carrier's phase, and without a line of sight found false ones"
    if scenario.phase_bits:
        yield "measured the beam loss against beams that the phase shifters cannot make"
    if scenario.scheme == "oses-central" and (
        scenario.tracks or (scenario.rru_positions_m and scenario.user_positions_m)
    ):
        yield "put the arrays at the origin, and not in the middle of the site"


def parameters_as_they_ran(scenario: Scenario) -> dict[str, Any]:
    """Of a stored scenario. A release stores every parameter that it knows, so one that is missing is newer."""
    return ({"detect_phase_jumps": True} if scenario.scheme in _FITTING_SCHEMES else {}) | scenario.parameters


def as_it_ran(cell: Cell, version: object) -> Cell:
    """The cell as that release ran it, for frames that are added to its own or compared with them."""
    if version not in _BEFORE_0_5:
        return cell
    scheme, config = copy.copy(cell.scheme), copy.copy(cell.config)
    config.ClearField("shuffles_turns")
    config.ClearField("crowd_margin_m")
    if version in _BEFORE_0_4:
        if cell.scenario.scheme in _FITTING_SCHEMES:
            vars(scheme)["detect_phase_jumps"] = True
        config.ClearField("best_is_rounded")
        config.ClearField("centre_m")
    return replace(cell, scenario=cell.scenario.model_copy(update={"fading": "redrawn"}), scheme=scheme, config=config)


def timed_turns_alone(version: object) -> bool:
    """Whether that release's interruptions left out the time between a user's turns."""
    return version in _BEFORE_0_5


def scheme_repeated(scenario: Scenario) -> list[str]:
    """For results that do not say, as none did up to 0.4.0."""
    sent_alike = scenario.scheme in _SENT_ALIKE and scenario.parameters.get("period_frames", 1) == 1
    return ["scans", "pairs"] if sent_alike else []


def unknown_to(version: object) -> set[str]:
    """The keys that a study of that release must go on lacking, for its own command to resume it."""
    return {"fading"} if version in _BEFORE_0_5 else set()
