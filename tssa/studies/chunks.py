"""A study's units of work. Their bounds depend on the scenario alone, so any number of workers gives the same sums."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from channel_emulator.path_table import PathTable
from tssa.cell import Cell
from tssa.studies.engine import Engine
from tssa.studies.plan import study_scheme
from tssa.studies.sums import Sums
from tssa_core import __version__
from tssa_core.arrays import keep_freed_memory
from tssa_core.errors import RunError
from tssa_core.scenario import Scenario

# Complex values in a batch: enough to spread the cost of each NumPy call.
_BATCH_VALUES = 2**22
_BATCHES_IN_A_CHUNK = 4


@dataclass(frozen=True)
class Chunk:
    """All that a worker on another machine needs, but for the channel data."""

    scenario_json: str
    frames: range
    batch: int
    iq: bool
    version: str = __version__


def chunks_of(cell: Cell, first_frame: int, iq: bool) -> Iterator[Chunk]:
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    per_frame = scenario.rrus * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    per_frame += iq * (scenario.beam_steps + scenario.rrus) * scenario.pilot_length * 4
    batch = int(np.clip(_BATCH_VALUES // per_frame, 1, 256))
    size, settings = batch * _BATCHES_IN_A_CHUNK, scenario.model_dump_json()
    for start in range(first_frame, scenario.frames, size):
        yield Chunk(settings, range(start, min(start + size, scenario.frames)), batch, iq)


def play_chunk(chunk: Chunk, table: PathTable | None) -> Sums:
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    scenario = Scenario.model_validate_json(chunk.scenario_json)
    engine, sums = Engine(Cell(scenario, study_scheme(scenario.scheme), table), chunk.iq), Sums()
    for start in chunk.frames[:: chunk.batch]:
        sums.add(engine.play(np.arange(start, min(start + chunk.batch, chunk.frames.stop))))
    return sums
