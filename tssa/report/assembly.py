"""Makes one file of a page and its parts. Users' text reaches a page only as JSON, which it shows as textContent."""

import json
import math
import re
from pathlib import Path

import numpy as np

from channel_emulator.blocking.obstacles import BODY_DEG
from channel_emulator.blocking.screens import PERSON, VEHICLE
from channel_emulator.propagation.tracks import Tracks
from tssa.results.documents import Json
from tssa.results.summary_text import headline
from tssa.storage.folder import stored_data
from tssa.trace.obstruction import BLOCKED_DB
from tssa_core import __version__
from tssa_core.radio.arrays.base import Array
from tssa_core.scenario import Scenario

_HERE = Path(__file__).parent
_TRACK_POINTS = 5000
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";$', re.MULTILINE)


def assemble(folder: Path, data: Json) -> str:
    """The folder's page.html, with the style, the data and the script js/main.js in the places of its markers."""
    parts = {
        "STYLE": (_HERE / "style.css").read_text("utf-8"),
        "SCRIPT": '"use strict";\n' + _bundled(folder / "js/main.js", set()),
        # Without a "<", no text in the data can end its script element.
        "DATA": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    # One pass, so that no part is searched for the others' markers.
    pieces = (folder / "page.html").read_text("utf-8").split("@@")
    pieces[1::2] = [parts[name] for name in pieces[1::2]]
    return "".join(pieces)


def _bundled(module: Path, included: set[Path]) -> str:
    """A module's code, with each of its imports replaced by that module's, unless it is there already.

    All modules then share one scope, so their top-level names must differ.
    """
    module = module.resolve()
    if module in included:
        return ""
    included.add(module)
    code = re.sub(r"(?m)^export ", "", module.read_text("utf-8"))
    return _IMPORT.sub(lambda found: _bundled(module.parent / found[1], included), code)


def about(folder: Path, scenario: Scenario, array: Array) -> Json:
    """What the drawings need to know of a run's cell."""
    return {
        "title": scenario.name or f"{scenario.scheme} run",
        "headline": f"{headline(scenario.model_copy(update={'name': ''}))}; tssa {__version__}",
        **scenario.model_dump(include={"rrus", "users", "dwell_frames", "frame_ms"}),
        "floor_dbm": scenario.noise_dbm - 10 * math.log10(scenario.pilot_length),
        "cell_radius_m": scenario.cell_radius_m if scenario.users_roam and not scenario.area_m else None,
        "area_m": scenario.area_m,
        "tracks": _outlines(stored_data(folder, "tracks")) if scenario.tracks else [],
        "has_user_arrays": scenario.user_array != "single",
        "has_traffic": bool(scenario.traffic),
        "delay_budget_ms": scenario.delay_budget_ms if scenario.has_packets else None,
        "has_crowd": scenario.has_crowd,
        "blocker_width_m": {"person": PERSON.width_m, "vehicle": VEHICLE.width_m},
        "body_deg": BODY_DEG[scenario.body][0] if scenario.has_body else None,
        "blocked_db": BLOCKED_DB,
        "has_clusters": scenario.multipath == "clusters",
        "facing_deg": None if array.half_range_rad == math.pi else math.degrees(array.centre_rad),
    }


def _outlines(tracks: Tracks) -> list[list[list[float]]]:
    """Each stretch of a track, thinned so that a page stays small."""
    stride = math.ceil(len(tracks.xy_m) / _TRACK_POINTS)
    stretches = (tracks.xy_m[first : last + 1] for first, last in zip(*tracks.visits, strict=True))
    return [np.vstack([xy_m[::stride], xy_m[-1]]).round(2).tolist() for xy_m in stretches]


def fault_spans(scenario: Scenario) -> list[Json]:
    """Each fault with its first and last frame; the last is null while nothing ends it."""
    spans = []
    for position, fault in enumerate(scenario.faults):
        keys = fault.model_dump(exclude_defaults=True, exclude={"kind", "frame", "from_frame", "to_frame"})
        first, last = fault.span
        text = " ".join([scenario.fault_label(position), *(f"{key}={value}" for key, value in keys.items())])
        spans.append({"text": text, "kind": fault.kind, "node": fault.node, "first": first, "last": last})
    return spans
