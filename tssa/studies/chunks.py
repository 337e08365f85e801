"""A study's units of work. Their bounds depend on the scenario alone, so any number of workers gives the same sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from channel_emulator.channel import Channel
from channel_emulator.propagation.data import SiteData
from home_bs.schemes.interface import Scheme
from home_bs.stay import Stay
from tssa.results.sums import StaySums, Sums
from tssa.scenarios.cell import Cell
from tssa.scenarios.schemes.code import SchemeCode, load
from tssa.scenarios.schemes.parameters import configured
from tssa.studies.engine import Engine
from tssa_core import __version__
from tssa_core.errors import RunError
from tssa_core.numeric import Ints, keep_freed_memory
from tssa_core.randomness import Draws
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig

# Complex values in a batch: enough to spread the cost of each NumPy call.
_BATCH_VALUES = 2**22
_MOST_IN_A_BATCH = 256
_BATCHES_IN_A_CHUNK = 4
# Stays are played side by side, so a chunk of long ones still has this many, if a batch has the room.
_FEWEST_STAYS = 32


@dataclass(frozen=True)
class Entrant:
    """One scheme's cell, in a form that travels."""

    scenario_json: str
    config: bytes
    # A built-in scheme goes as it is, with whatever it has learned. A user's goes as its code.
    scheme: Scheme | SchemeCode

    @classmethod
    def of(cls, cell: Cell) -> "Entrant":
        scheme = cell.code if ":" in cell.scenario.scheme else cell.scheme
        return cls(cell.scenario.model_dump_json(), cell.config.SerializeToString(), scheme)

    def cell(self, data: SiteData) -> Cell:
        scenario = Scenario.model_validate_json(self.scenario_json)
        scheme = self.scheme
        if isinstance(scheme, SchemeCode):
            scheme, _ = configured(scenario.scheme, load(scenario.scheme, scheme), scenario.parameters)
        return Cell(scenario, scheme, CellConfig.FromString(self.config), data.channel, crowd_tracks=data.crowd)


@dataclass(frozen=True)
class Chunk:
    """Some frames, for schemes that share their channels. It is all that a worker needs, but for the channel data."""

    entrants: tuple[Entrant, ...]
    against: int | None  # the entrant from which the differences are taken
    frames: range
    batch: int  # how many stays are played side by side
    iq: bool
    version: str = __version__


def chunks_of(cells: Sequence[Cell], first_frame: int, iq: bool, against: int | None = None) -> Iterator[Chunk]:
    """The cells differ only in their schemes."""
    cell = cells[0]
    scenario = cell.scenario
    batch = batch_size(cell, iq)
    # Whole stays, since a scheme may remember within one. Long ones go fewer to a chunk, which keeps chunks short.
    stays = max(batch * _BATCHES_IN_A_CHUNK // scenario.dwell_frames, min(batch, _FEWEST_STAYS))
    length = stays * scenario.dwell_frames
    entrants = tuple(map(Entrant.of, cells))
    for start in range(first_frame, scenario.frames, length):
        yield Chunk(entrants, against, range(start, min(start + length, scenario.frames)), batch, iq)


def batch_size(cell: Cell, iq: bool = False) -> int:
    values = max(_values_of_a_frame(cell, iq), cell.scan_values)
    return int(np.clip(_BATCH_VALUES // values, 1, _MOST_IN_A_BATCH))


def _values_of_a_frame(cell: Cell, iq: bool) -> int:
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    links_and_beams = scenario.chains * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    # One receiver's samples at a time, in about four copies.
    samples = (
        (
            scenario.beam_steps
            + cell.config.user_array.steps
            + scenario.chains
            + scenario.rf_chains * scenario.soundings
            - 1
        )
        * scenario.pilot_length
        * 4
        if iq
        else 0
    )
    # The channel and the precoder at each instant, in a few copies of double precision.
    over_time = 8 * scenario.instants * scenario.chains**2
    return links_and_beams + samples + scenario.wave_values + over_time + cell.crowd_values


def play_chunk(chunk: Chunk, data: SiteData) -> list[Sums]:
    """The sums of each entrant."""
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    cells = [entrant.cell(data) for entrant in chunk.entrants]
    engines = [Engine(cell, chunk.iq) for cell in cells]
    all_sums = [Sums() for _ in cells]
    dwell_frames = cells[0].scenario.dwell_frames
    firsts = np.array(chunk.frames[::dwell_frames])
    for start in range(0, len(firsts), chunk.batch):
        batch = firsts[start : start + chunk.batch]
        played = play_stays(engines, batch, np.minimum(batch + dwell_frames, chunk.frames.stop))
        against = None if chunk.against is None else played[chunk.against]
        all_sums = [sums.plus(stays.sums(against)) for sums, stays in zip(all_sums, played, strict=True)]
    return all_sums


def play_stays(engines: list[Engine], firsts: Ints, stops: Ints) -> list[StaySums]:
    """Plays the first frame of each stay, then the second of each, and so on. Only the last may be shorter."""
    scenario = engines[0].site.scenario
    sums = [StaySums(scenario, firsts // scenario.dwell_frames) for _ in engines]
    handed_on: list[Stay | None] = [None] * len(engines)
    for turn in range(stops[0] - firsts[0]):
        frames = firsts[firsts + turn < stops] + turn
        # Only a scheme that moves the arrays to the centre needs a channel of its own.
        sites = {engine.site.central: engine.site for engine in engines}
        channels = {central: Channel(site, Draws(scenario.seed, frames)) for central, site in sites.items()}
        for position, engine in enumerate(engines):
            batch = engine.play(frames, handed_on[position], channels[engine.site.central])
            handed_on[position] = batch.stay
            sums[position].add(batch)
    return sums
