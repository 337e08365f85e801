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
_MOST_IN_A_BATCH = 256
_BATCHES_IN_A_CHUNK = 4
# Stays are played side by side, so a chunk of long ones still has this many, if a batch has the room.
_FEWEST_STAYS = 32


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
    batch = int(np.clip(_BATCH_VALUES // _values_of_a_frame(cell, iq), 1, _MOST_IN_A_BATCH))
    # Whole stays, since a scheme may remember within one. Long ones go fewer to a chunk, which keeps chunks short.
    stays = max(batch * _BATCHES_IN_A_CHUNK // scenario.dwell_frames, min(batch, _FEWEST_STAYS))
    length = stays * scenario.dwell_frames
    settings = scenario.model_dump_json()
    config = cell.config.SerializeToString()
    for start in range(first_frame, scenario.frames, length):
        yield Chunk(settings, config, cell.scheme_source, range(start, min(start + length, scenario.frames)), batch, iq)


def _values_of_a_frame(cell: Cell, iq: bool) -> int:
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    links_and_beams = scenario.rrus * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    # One receiver's samples at a time, in about four copies.
    samples = (scenario.beam_steps + scenario.rrus) * scenario.pilot_length * 4 if iq else 0
    return links_and_beams + samples + scenario.wave_values


def play_chunk(chunk: Chunk, table: PathTable | None) -> Sums:
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    scenario = Scenario.model_validate_json(chunk.scenario_json)
    scheme = study_scheme(scenario.scheme, chunk.scheme_source)
    engine = Engine(Cell(scenario, scheme, CellConfig.FromString(chunk.config), table), chunk.iq)
    sums = Sums()
    firsts = np.array(chunk.frames[:: scenario.dwell_frames])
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
