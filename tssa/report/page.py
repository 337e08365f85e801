"""The report: one page about a whole run."""

import contextlib
import json
from pathlib import Path

from tssa.report import choice, frames
from tssa.report.assembly import about, assemble, fault_spans
from tssa.results.documents import Json
from tssa.results.summary_text import metric_rows, tally_lines
from tssa.storage import run_files
from tssa.storage.summary import read_through
from tssa.trace.reader import Trace
from tssa_core.errors import InputError

# For the frames' details. The first frame is embedded whatever its size.
_BUDGET_BYTES = 4 * 2**20
MAX_ASKED = 200


def write_report(folder: Path, asked: list[range]) -> Path:
    if sum(map(len, asked)) > MAX_ASKED:
        raise InputError(f"--frame names more than the limit of {MAX_ASKED} frames")
    overview = choice.Overview()
    selection = choice.Selection(asked)
    surroundings = choice.Surroundings(run_files.stored_scenario(folder).users)

    def take(result: Json) -> None:
        overview.add(result)
        selection.add(result)
        surroundings.add(result, selection.first)

    summary = read_through(folder, take)
    # After the frames, so that a run which is still going has them all in its trace.
    trace = Trace(folder)
    scenario = trace.scenario
    for wanted in asked:
        # It is an error to ask for frames that the trace does not hold.
        next(trace.frames(wanted))
    embedded = _embedded_frames(trace, selection.results(), asked)
    data = {
        **about(folder, scenario, trace.array),
        "metrics": metric_rows(scenario, summary),
        "tallies": tally_lines(scenario, summary),
        "frame_count": summary["frames"],
        "overview": overview.points,
        "faults": fault_spans(scenario),
        "history": _history(trace, surroundings.results()) if scenario.dwell_frames > 1 else [],
        "first": embedded[0]["frame"],
        "frames": sorted(embedded, key=lambda frame: frame["frame"]),
    }
    path = folder / "report.html"
    run_files.write_whole(path, assemble(Path(__file__).parent, data))
    return path


def _embedded_frames(trace: Trace, wanted: list[Json], asked: list[range]) -> list[Json]:
    embedded = []
    size = 0
    for result in wanted:
        number = result["frame"]
        if size > _BUDGET_BYTES and not any(number in span for span in asked):
            break
        # A cut trace lacks its last frames.
        with contextlib.suppress(InputError):
            embedded.append(frames.details(next(trace.frames(range(number, number + 1))), result))
            size += len(json.dumps(embedded[-1]))
    if not embedded:
        raise InputError(f"{trace.folder} has no finished frame in its trace")
    return embedded


def _history(trace: Trace, kept: dict[int, Json]) -> list[Json]:
    """Where the users were in these frames, and how they were served."""
    with contextlib.suppress(InputError):
        views = trace.frames(range(min(kept), max(kept) + 1))
        return [frames.moment(view, kept[view.number]) for view in views if view.number in kept]
    # The trace was cut before them.
    return []
