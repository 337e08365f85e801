"""What a run's faults cost, against the same seed without them."""

from collections.abc import Iterable

from tssa.results.results import Json
from tssa_core.figures import FIGURES, FrameTally


def fault_cost(faulty_frames: Iterable[Json], clean_frames: Iterable[Json], dwell_frames: int) -> Json:
    """Each figure without faults, and its change. The frames are paired, which keeps the interval narrow."""
    without_faults = {name: FrameTally(dwell_frames) for name in FIGURES}
    change = {name: FrameTally(dwell_frames) for name in FIGURES}
    for faulty, clean in zip(faulty_frames, clean_frames, strict=False):
        for name in FIGURES:
            without_faults[name].add(clean[name])
            in_both = clean[name] is not None and faulty.get(name) is not None
            change[name].add(faulty[name] - clean[name] if in_both else None)
    return {
        name: {
            "without_faults": without_faults[name].tally.mean,
            "change": change[name].tally.mean,
            "change_ci95": change[name].tally.student(),
        }
        for name in FIGURES
    }
