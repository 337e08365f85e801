"""A fault campaign: embedded cells play each frame with the faults and without, as `tssa run --cost` does."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from tssa.results.fault_sums import BACK_FRAMES, BACK_SHARE, FaultSums, WorstFrame
from tssa.results.played import played_in
from tssa.results.sums import StaySums, Sums
from tssa.runs.embedded import EmbeddedCell
from tssa.scenarios.cell import Cell
from tssa.studies.chunks import Chunk
from tssa_core.settings.faults import ProcessFault

# For so many frames after its node is back, or has gone for good, a recovery is waited for.
PATIENCE_FRAMES = 200


def play_embedded(cells: list[Cell], chunk: Chunk, progress: Callable[[int], object]) -> list[Sums]:
    played = [_play(cell, chunk, progress) for cell in cells]
    against = None if chunk.against is None else played[chunk.against][0]
    return [replace(faulty.sums(against, sound), faults=faults) for faulty, sound, faults in played]


def _play(cell: Cell, chunk: Chunk, progress: Callable[[int], object]) -> tuple[StaySums, StaySums, FaultSums]:
    """The stays with the faults and without. A chunk begins with a stay, so a new cell can take it up."""
    scenario, dwell_frames = cell.scenario, cell.scenario.dwell_frames
    faulty_cell, sound_cell = EmbeddedCell(cell), EmbeddedCell(_with_faults(cell, []))
    faulty_stays, sound_stays = (StaySums(scenario, chunk.stay_numbers(scenario)) for _ in range(2))
    statuses: Counter[str] = Counter()
    injected: Counter[str] = Counter()
    worst = None
    for frame in chunk.frames:
        faulty, sound = faulty_cell.play(frame, scenario.away(frame)).result, sound_cell.play(frame, set()).result
        stay = (frame - chunk.frames.start) // dwell_frames
        faulty_stays.add(played_in(faulty, dwell_frames), stay)
        sound_stays.add(played_in(sound, dwell_frames), stay)
        statuses[faulty["status"]] += 1
        injected.update(faulty["injected"])
        rate, without_faults = faulty["mean_rate"] or 0.0, sound["mean_rate"] or 0.0
        if without_faults - rate > (worst.drop if worst else 0):
            worst = WorstFrame(seed=scenario.seed, frame=frame, mean_rate=rate, without_faults=without_faults)
        progress(1)
    strikes = [(label, fault) for label, fault in scenario.faults_of(ProcessFault) if fault.frame in chunk.frames]
    recoveries = {label: [frames_until_back(cell, fault)] for label, fault in strikes}
    faults = FaultSums(frames_by_status=dict(statuses), injected=dict(injected), recoveries=recoveries, worst=worst)
    return faulty_stays, sound_stays, faults


def frames_until_back(cell: Cell, fault: ProcessFault) -> int | None:
    """From the fault's strike to the first of BACK_FRAMES good frames in a row, or None if the run has none.

    A frame is good against the same cell with all its other faults. Those keep their random draws, since the fault
    stays in the scenario, and only does not take its node away.
    """
    scenario = cell.scenario
    others = _with_faults(cell, [each for each in scenario.faults if each is not fault]).scenario
    struck, spared = EmbeddedCell(cell), EmbeddedCell(cell)
    stop = min(scenario.frames, fault.frame + (fault.frames_away or 0) + PATIENCE_FRAMES)
    good_from = fault.frame
    for frame in range(fault.frame - fault.frame % scenario.dwell_frames, stop):
        rate = struck.play(frame, scenario.away(frame)).result["mean_rate"] or 0
        if rate < BACK_SHARE * (spared.play(frame, others.away(frame)).result["mean_rate"] or 0):
            good_from = frame + 1
        if frame + 1 == good_from + BACK_FRAMES:
            return good_from - fault.frame
    return None


def _with_faults(cell: Cell, faults: Sequence[object]) -> Cell:
    return replace(cell, scenario=cell.scenario.model_copy(update={"faults": faults}))
