"""A study's units of work. Their bounds depend on the scenario alone, so any number of workers gives the same sums."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa.scenarios.cell import Cell
from tssa.studies.engine import Batch, Engine
from tssa.studies.plan import study_scheme
from tssa.studies.sums import Sums
from tssa_core import __version__
from tssa_core.errors import RunError
from tssa_core.numeric import Ints, keep_freed_memory
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig

# Complex values in a batch: enough to spread the cost of each NumPy call.
_BATCH_VALUES = 2**22
_BATCHES_IN_A_CHUNK = 4


@dataclass(frozen=True)
class Chunk:
    """All that a worker on another machine needs, but for the channel data."""

    scenario_json: str
    config: bytes
    scheme_source: str
    frames: range
    batch: int  # how many stays are played side by side
    iq: bool
    version: str = __version__


def chunks_of(cell: Cell, first_frame: int, iq: bool) -> Iterator[Chunk]:
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    per_frame = scenario.rrus * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    per_frame += iq * (scenario.beam_steps + scenario.rrus) * scenario.pilot_length * 4
    per_frame += scenario.wave_values
    batch = int(np.clip(_BATCH_VALUES // per_frame, 1, 256))
    # Whole stays, since a scheme may remember within one. Long ones go fewer to a chunk, which keeps chunks short.
    dwell, settings = scenario.dwell_frames, scenario.model_dump_json()
    config = cell.config.SerializeToString()
    stays = max(batch * _BATCHES_IN_A_CHUNK // dwell, min(batch, 32))
    for start in range(first_frame, scenario.frames, stays * dwell):
        frames = range(start, min(start + stays * dwell, scenario.frames))
        yield Chunk(settings, config, cell.scheme_source, frames, batch, iq)


def play_chunk(chunk: Chunk, table: PathTable | None) -> Sums:
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    scenario = Scenario.model_validate_json(chunk.scenario_json)
    scheme = study_scheme(scenario.scheme, chunk.scheme_source)
    engine = Engine(Cell(scenario, scheme, CellConfig.FromString(chunk.config), table), chunk.iq)
    sums, firsts = Sums(), np.array(chunk.frames[:: scenario.dwell_frames])
    for start in range(0, len(firsts), chunk.batch):
        sums.add(_turns(engine, firsts[start : start + chunk.batch], scenario.dwell_frames, chunk.frames.stop))
    return sums


def _turns(engine: Engine, firsts: Ints, dwell_frames: int, stop: int) -> Iterator[Batch]:
    """The first frame of each stay, then the second of each, and so on."""
    stay = None
    for turn in range(min(dwell_frames, stop - firsts[0])):
        frames = firsts[firsts + turn < stop] + turn
        batch = engine.play(frames, stay)
        stay = batch.stay
        yield batch
