"""Tells the owner of a stored run or study if the release that made it was wrong about such a cell."""

import warnings
from pathlib import Path

from tssa_core.settings.scenario import Scenario


def warn_of_corrections(folder: Path, version: object, scenario: Scenario) -> None:
    """`version` is that of the tssa which played the stored frames. They stay as they are."""
    if version != "0.2.0":
        return
    errors = []
    if scenario.scheme == "nr-sweep":
        errors.append("took NR's range of reported powers for the whole band's, and not for one resource element's")
    if scenario.speed_mps and scenario.path_loss in ("uma", "inh"):
        errors.append(f"gave moving users under '{scenario.path_loss}' the correlation distances of 'umi'")
    for error in errors:
        warnings.warn(f"{folder} holds frames of tssa {version}, which {error}. A new run will differ", stacklevel=2)
