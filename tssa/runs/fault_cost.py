"""What a run's faults cost, against the same seed without them."""

from collections.abc import Iterable, Iterator

from tssa.progress import progress_bar
from tssa.results.documents import Json, interval_as_json, value_as_json
from tssa.results.intervals import Intervals
from tssa.results.sums import FramesInOrder
from tssa.runs.embedded import EmbeddedCell
from tssa.storage.corrections import as_it_ran
from tssa.storage.folder import stored_cell
from tssa.storage.run import Run
from tssa.storage.stored_frames import with_outcomes
from tssa.storage.summary import stored_intervals


def cost_of_faults(stored: Run) -> Json:
    """Runs a stored run again without its faults, embedded, and compares the two."""
    frames = stored.summary["frames"]
    cell = stored_cell(stored.folder, faults=[], trace="off", frames=max(1, frames))
    cell = as_it_ran(cell, stored.summary.get("version"))
    with progress_bar(frames, show=True) as bar:

        def clean_frames() -> Iterator[Json]:
            for finished in EmbeddedCell(cell).frames():
                bar.update()
                yield finished.result

        return fault_cost(stored.frames(), clean_frames(), stored_intervals(stored.folder, cell.scenario))


def fault_cost(faulty_frames: Iterable[Json], clean_frames: Iterable[Json], intervals: Intervals) -> Json:
    """Each metric without faults, and its change. The frames are paired, which keeps the interval narrow."""
    scenario = intervals.scenario
    pairs = FramesInOrder(scenario, runs=2)
    runs = with_outcomes(faulty_frames, scenario), with_outcomes(clean_frames, scenario)
    for (_, faulty), (_, clean) in zip(*runs, strict=False):
        pairs.add(faulty, clean)
    return {
        name: {
            "without_faults": value_as_json(intervals.means(name, tally)[1]),
            "change": intervals.value(name, tally),
            "change_ci95": interval_as_json(intervals.of(name, tally)),
        }
        for name, tally in pairs.sums().changes.items()
    }
