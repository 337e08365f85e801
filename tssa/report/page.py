"""The report: one page about a whole run."""

import contextlib
import json
from pathlib import Path

from tssa.report import choice, frames
from tssa.report.assembly import about, assemble, fault_spans
from tssa.results import results
from tssa.results.summary_text import MEANINGS, figure_text, interval_text, tally_lines
from tssa.trace.reader import Trace
from tssa_core.errors import InputError
from tssa_core.figures import FIGURES

# For the frames' details. The first frame is embedded whatever its size.
_BUDGET_BYTES = 4 * 2**20
MAX_ASKED = 200


def write_report(folder: Path, asked: list[range]) -> Path:
    if sum(map(len, asked)) > MAX_ASKED:
        raise InputError(f"--frame names more than the limit of {MAX_ASKED} frames")
    run, trace = results.load(folder), Trace(folder)
    scenario, summary = trace.scenario, run.summary
    for wanted in asked:
        next(trace.frames(wanted))
    embedded, size = [], 0
    for result in choice.choose(run, asked):
        number = result["frame"]
        if size > _BUDGET_BYTES and not any(number in each for each in asked):
            break
        # A cut trace lacks its last frames.
        with contextlib.suppress(InputError):
            embedded.append(frames.details(next(trace.frames(range(number, number + 1))), result))
            size += len(json.dumps(embedded[-1]))
    if not embedded:
        raise InputError(f"{folder} has no finished frame in its trace")
    overview = choice.Overview()
    for result in choice.counted(run):
        overview.add(result)
    data = {
        **about(scenario, trace.array),
        "figures": [
            [
                name,
                figure_text(summary[name]),
                interval_text(summary[f"{name}_ci95"]),
                MEANINGS[name].format(**dict(scenario)),
            ]
            for name in FIGURES
        ],
        "tallies": tally_lines(scenario, summary),
        "frame_count": summary["frames"],
        "overview": overview.points,
        "faults": fault_spans(scenario),
        "history": choice.history(run, trace, embedded[0]["frame"]),
        "first": embedded[0]["frame"],
        "frames": sorted(embedded, key=lambda frame: frame["frame"]),
    }
    path = folder / "report.html"
    results.write_whole(path, assemble("tssa.report", data))
    return path
