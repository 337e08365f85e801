"""What a run's faults cost, against the same seed without them."""

from tssa.progress import progress_bar
from tssa.runs.embedded import EmbeddedCell
from tssa.runs.folder import stored_cell
from tssa.runs.results import Json, Run
from tssa_core.figures import FIGURES, FrameTally


def fault_cost(run: Run, progress: bool) -> Json:
    """Each figure without faults, and its change. The frames are paired, which keeps the interval narrow."""
    frames = run.summary["frames"]
    cell = stored_cell(run.folder, faults=[], trace="off", frames=max(1, frames))
    clean, change = ({name: FrameTally(cell.scenario.dwell_frames) for name in FIGURES} for _ in range(2))
    with progress_bar(frames, progress) as bar:
        for faulty, outcome in zip(run.frames(), EmbeddedCell(cell).frames(), strict=False):
            for name in FIGURES:
                clean[name].add(value := outcome.result[name])
                change[name].add(None if None in (value, faulty.get(name)) else faulty[name] - value)
            bar.update()
    return {
        name: {
            "without_faults": clean[name].tally.mean,
            "change": change[name].tally.mean,
            "change_ci95": change[name].tally.student(),
        }
        for name in FIGURES
    }
