"""A fault campaign: embedded cells run each frame with the faults and without, as `tssa run --cost` does."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tssa.results.fault_sums import BACK_SHARE, FaultSums, WorstFrame, frames_to_be_back
from tssa.results.sums import EpisodeSums, Sums
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import Cell
from tssa.studies.running.chunks import Chunk
from tssa_core import nodes
from tssa_core.outcomes.outcome import Scores
from tssa_core.settings.faults import ProcessFault

# For so many frames after its node is back, or has gone for good, a recovery is waited for.
PATIENCE_FRAMES = 200


class _RunTwice(NamedTuple):
    with_faults: EpisodeSums
    without_faults: EpisodeSums
    faults: FaultSums


def run_embedded(cells: list[Cell], chunk: Chunk, progress: Callable[[int], object]) -> list[Sums]:
    simulated = [_run(cell, chunk, progress) for cell in cells]
    baseline = None if chunk.against is None else simulated[chunk.against].with_faults
    return [replace(each.with_faults.sums(baseline, each.without_faults), faults=each.faults) for each in simulated]


def _run(cell: Cell, chunk: Chunk, progress: Callable[[int], object]) -> _RunTwice:
    """A chunk begins with an episode, so a new cell can start there."""
    scenario, dwell_frames = cell.scenario, cell.scenario.dwell_frames
    faulty_cell, clean_cell = EmbeddedCell(cell), EmbeddedCell(_with_faults(cell, []))
    faulty_episodes, clean_episodes = (
        EpisodeSums(scenario, chunk.episode_numbers(scenario), chunk.times_turns_alone) for _ in range(2)
    )
    statuses: Counter[str] = Counter()
    injected: Counter[str] = Counter()
    worst, frames = None, chunk.frames_of(scenario)
    for frame in frames:
        with_faults, without = faulty_cell.simulate(frame, scenario.away(frame)), clean_cell.simulate(frame, set())
        faulty, clean = with_faults.result, without.result
        episode = (frame - frames.start) // dwell_frames
        faulty_episodes.add(with_faults.outcome, episode)
        clean_episodes.add(without.outcome, episode)
        statuses[faulty["status"]] += 1
        injected.update(faulty["injected"])
        rate, without_faults = faulty["mean_rate"] or 0.0, clean["mean_rate"] or 0.0
        if without_faults - rate > (worst.drop if worst else 0):
            worst = WorstFrame(seed=scenario.seed, frame=frame, mean_rate=rate, without_faults=without_faults)
        progress(1)
    strikes = [(label, fault) for label, fault in scenario.faults_of(ProcessFault) if fault.frame in frames]
    recoveries = {label: [frames_until_back(cell, fault)] for label, fault in strikes}
    faults = FaultSums(frames_by_status=dict(statuses), injected=dict(injected), recoveries=recoveries, worst=worst)
    return _RunTwice(faulty_episodes, clean_episodes, faults)


def frames_until_back(cell: Cell, fault: ProcessFault) -> int | None:
    """From the fault's strike to the first of `frames_to_be_back` good frames in a row.

    A frame is good if it keeps BACK_SHARE of the rate of the same cell with all its other faults. One in which that
    cell has no rate says nothing, and is passed over. The result is None if the run or the patience ends first.
    A user's fault shows only at its turn, so the good frames must also hold one of those.
    """
    scenario = cell.scenario
    # Both cells have all the faults, so that each keeps its random draws. They differ only in which nodes are away.
    struck, spared = EmbeddedCell(cell), EmbeddedCell(cell)
    other_faults = _with_faults(cell, [each for each in scenario.faults if each is not fault]).scenario
    stop = min(scenario.frames, fault.frame + (fault.frames_away or 0) + PATIENCE_FRAMES + frames_to_be_back(scenario))
    good_from, good_frames, has_shown = fault.frame, 0, False
    for frame in range(fault.frame - fault.frame % scenario.dwell_frames, stop):
        rate = struck.simulate(frame, scenario.away(frame)).result["mean_rate"] or 0
        spared_frame = spared.simulate(frame, other_faults.away(frame))
        spared_rate = spared_frame.result["mean_rate"] or 0
        if frame < fault.frame or not spared_rate:
            continue
        if rate < BACK_SHARE * spared_rate:
            good_from, good_frames, has_shown = frame + 1, 0, False
        else:
            good_frames += 1
            has_shown = has_shown or _has_its_turn(fault.node, spared_frame.outcome.scores)
        if good_frames >= frames_to_be_back(scenario) and has_shown:
            return good_from - fault.frame
    return None


def _has_its_turn(node: str, scores: Scores) -> bool:
    return nodes.role_of(node) != nodes.USER or bool(scores.has_turn[0, nodes.index_of(node)])


def _with_faults(cell: Cell, faults: Sequence[object]) -> Cell:
    return replace(cell, scenario=cell.scenario.model_copy(update={"faults": faults}))
