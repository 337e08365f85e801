"""A study's units of work. Their bounds depend on the scenario alone, so any number of workers gives the same sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from channel_emulator.propagation.data import SiteData
from home_bs.schemes.interface import Scheme
from tssa.scenarios.cell import Cell
from tssa.scenarios.schemes.code import SchemeCode, load
from tssa.scenarios.schemes.parameters import configured
from tssa.studies.plan import Point
from tssa_core import __version__
from tssa_core.numeric import Ints
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig

# Complex values in a batch: enough to spread the cost of each NumPy call.
_BATCH_VALUES = 2**22
_MOST_IN_A_BATCH = 256
_BATCHES_IN_A_CHUNK = 4
# However long the stays are, a chunk may have this many side by side, if a batch has the room.
_LONG_STAYS_IN_A_CHUNK = 32

# The time of a batch has two parts: the overhead of its NumPy calls, which is the same for any number of frames, and
# its arithmetic. The unit of both is the time that the arithmetic takes for one complex value of a frame.
_OVERHEAD_OF_A_BATCH = 2**19
_ARITHMETIC_OF_A_LINKS_CLUSTERS = 3600
# TR 38.901's clusters take so many times as long with soundings, and in a crowd.
_WITH_SOUNDINGS, _IN_A_CROWD = 3, 20
# A point with fewer frames is over before a second worker has started.
_WORTH_SHARING_FRAMES = 2000
# With a lower ratio of arithmetic to overhead, two workers would be hardly quicker than one.
_RATIO_FOR_TWO_CHUNKS = 0.5
# Beyond two chunks, each keeps this ratio. The overhead is then at most a quarter of its time.
_RATIO_OF_A_FURTHER_CHUNK = 3

# Embedded cells take a second or two for so many frames.
_CAMPAIGN_FRAMES = 64


@dataclass(frozen=True)
class Entrant:
    """One scheme's cell, in a form that travels."""

    scenario_json: str
    config: bytes
    # A built-in scheme goes as it is, with whatever it has learned. A user's goes as its code.
    scheme: Scheme | SchemeCode

    @classmethod
    def of(cls, cell: Cell) -> "Entrant":
        # Only a user's scheme has a colon in its name, as in FILE.py:Class.
        scheme = cell.code if ":" in cell.scenario.scheme else cell.scheme
        return cls(cell.scenario.model_dump_json(), cell.config.SerializeToString(), scheme)

    def cell(self, data: SiteData, seed_offset: int = 0) -> Cell:
        scenario = Scenario.model_validate_json(self.scenario_json)
        scenario = scenario.model_copy(update={"seed": scenario.seed + seed_offset})
        scheme = self.scheme
        if isinstance(scheme, SchemeCode):
            scheme, _ = configured(scenario.scheme, load(scenario.scheme, scheme), scenario.parameters)
        return Cell(scenario, scheme, CellConfig.FromString(self.config), data.channel, crowd_tracks=data.crowd)


@dataclass(frozen=True)
class Chunk:
    """Some frames, for schemes that share their channels. It is all that a worker needs, but for the channel data."""

    entrants: tuple[Entrant, ...]
    against: int | None  # the entrant from which the differences are taken
    seed_offset: int  # how far the seed lies after the scenario's
    frames: range
    dwell_frames: int
    batch: int  # how many stays are played side by side
    iq: bool
    is_campaign: bool
    version: str = __version__

    @property
    def batch_count(self) -> int:
        """How many batches it takes for all its entrants. An embedded cell's frame takes about as long as a batch."""
        side_by_side = 1 if self.is_campaign else self.batch
        of_each = math.ceil(len(self.frames) / self.dwell_frames / side_by_side) * min(
            self.dwell_frames, len(self.frames)
        )
        return of_each * len(self.entrants)

    def stay_numbers(self, scenario: Scenario) -> Ints:
        """The chunk's stays, numbered through all the seeds: the second seed's follow the first one's."""
        earlier = self.seed_offset * math.ceil(scenario.frames / scenario.dwell_frames)
        first = earlier + self.frames.start // scenario.dwell_frames
        return first + np.arange(math.ceil(len(self.frames) / scenario.dwell_frames))


def chunks_of(points: Sequence[Point], frames_done: int, iq: bool) -> Iterator[Chunk]:
    """The points differ only in their schemes."""
    point = points[0]
    scenario, batch = point.cell.scenario, batch_size(point.cell, iq)
    # Whole stays, since a scheme may remember within one.
    stays = (
        max(1, _CAMPAIGN_FRAMES // scenario.dwell_frames) if point.is_campaign else _stays_in_a_chunk(point.cell, iq)
    )
    length = stays * scenario.dwell_frames
    entrants = tuple(Entrant.of(each.cell) for each in points)
    against = next((position for position, each in enumerate(points) if each.is_baseline), None)
    seeds_done, first_frame = divmod(frames_done, scenario.frames)
    for seed_offset in range(seeds_done, point.seeds):
        for start in range(first_frame if seed_offset == seeds_done else 0, scenario.frames, length):
            frames = range(start, min(start + length, scenario.frames))
            yield Chunk(entrants, against, seed_offset, frames, scenario.dwell_frames, batch, iq, point.is_campaign)


def _stays_in_a_chunk(cell: Cell, iq: bool) -> int:
    """Long stays go fewer to a chunk. If they would all be one chunk, they are shared out, for the other cores' sake.

    Each chunk then pays the overhead of every frame of a stay again. So only heavy frames make more than two.
    """
    scenario, batch = cell.scenario, batch_size(cell, iq)
    most = max(batch * _BATCHES_IN_A_CHUNK // scenario.dwell_frames, min(batch, _LONG_STAYS_IN_A_CHUNK))
    stays = math.ceil(scenario.frames / scenario.dwell_frames)
    # Of arithmetic to overhead, if all the stays were in one batch.
    ratio = stays * _arithmetic_of_a_frame(cell, iq) / _OVERHEAD_OF_A_BATCH
    if stays > most or scenario.frames < _WORTH_SHARING_FRAMES or ratio < _RATIO_FOR_TWO_CHUNKS:
        return most
    # A power of two, as the number of cores mostly is.
    chunks: int = 2 ** max(1, math.floor(math.log2(ratio / _RATIO_OF_A_FURTHER_CHUNK)))
    return math.ceil(stays / chunks)


def _arithmetic_of_a_frame(cell: Cell, iq: bool) -> float:
    scenario = cell.scenario
    of_a_link = _ARITHMETIC_OF_A_LINKS_CLUSTERS if scenario.multipath == "clusters" else 0
    of_a_link *= _IN_A_CROWD if scenario.has_crowd else _WITH_SOUNDINGS if scenario.sounding_ms else 1
    return _values_of_a_frame(cell, iq) + scenario.rrus * scenario.users * of_a_link


def batch_size(cell: Cell, iq: bool = False) -> int:
    return int(np.clip(_BATCH_VALUES // room_of_a_frame(cell, iq), 1, _MOST_IN_A_BATCH))


def room_of_a_frame(cell: Cell, iq: bool) -> int:
    """About how many complex numbers each frame of a batch holds at once: its own, or those of its largest scan."""
    return max(_values_of_a_frame(cell, iq), cell.scan_values)


def _values_of_a_frame(cell: Cell, iq: bool) -> int:
    """About how many complex numbers its links, beams, samples and crowd take."""
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    links_and_beams = scenario.chains * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    # One receiver's samples at a time, in about four copies.
    steps = (
        scenario.beam_steps + cell.config.user_array.steps + scenario.chains + scenario.rf_chains * scenario.soundings
    )
    samples = 4 * (steps - 1) * scenario.pilot_length if iq else 0
    # The channel and the precoder at each instant, in a few copies of double precision.
    over_time = 8 * scenario.instants * scenario.chains**2
    return links_and_beams + samples + scenario.wave_values + over_time + cell.crowd_values
