"""What tssa study and tssa summary print of a study."""

import json
import sys
import textwrap
from argparse import Namespace
from collections.abc import Collection, Sequence

from tssa.printing import printable, short_path
from tssa.results.display import require_one_of
from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.summary_text import LEADING
from tssa.studies.presenting.capacity import rows_of
from tssa.studies.presenting.text import notes_on, screen_width, table_text
from tssa.studies.storing.study_file import StoredStudy
from tssa_core.errors import InputError


def metrics_of(options: Namespace, distributions: Collection[str] = DISTRIBUTIONS) -> list[str] | None:
    if options.metrics is None:
        return None
    names = [name.strip().lower().replace("-", "_") for name in options.metrics.split(",")]
    for name in names:
        require_one_of("metric", name, [*LEADING, *distributions, "all"])
    return [*LEADING, *distributions] if "all" in names else list(dict.fromkeys(names))


def print_study(stored: StoredStudy, as_json: bool, metrics: Sequence[str] | None, more_notes: Sequence[str]) -> None:
    results = stored.results
    print(json.dumps(rows_of(results), indent=2) if as_json else f"{table_text(results, metrics)}\n")
    shown = None if as_json else metrics
    frames = sorted({result.sums.frames for result in results})
    seeds = f" from {results[0].seeds:,} seeds" if results[0].seeds > 1 and stored.is_done else ""
    count = f"{frames[0]:,}" if len(frames) == 1 else f"{frames[0]:,} to {frames[-1]:,}"
    others = "" if as_json or metrics else " For other metrics, add --metrics A,B or --metrics all."
    notes = [
        f"Each point has {count} frames{seeds}, and brackets hold 95% intervals.{others}",
        *notes_on(results, shown),
    ]
    for note in filter(None, [*notes, *more_notes, f"Results: {short_path(stored.folder)}"]):
        # A command on a line of its own stays whole.
        sentences, *commands = note.split("\n")
        lines = textwrap.wrap(sentences, screen_width(), break_long_words=False, break_on_hyphens=False)
        print(*lines, *commands, sep="\n", file=sys.stderr if as_json else sys.stdout)


def summary(options: Namespace) -> None:
    stored = StoredStudy.open(options.folder)
    if options.cost and not stored.is_campaign:
        raise InputError("this study did not run its frames without the faults: give --cost to tssa study")
    command = f", as\n  {printable(stored.about['command'])}" if stored.about["command"] else "."
    print_study(stored, options.json, metrics_of(options), [f"It was simulated by {stored.versions}{command}"])
