"""A study's units of work. Their bounds depend on the scenario alone, so any number of workers gives the same sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tssa.batches.size import batch_size, values_of_a_frame
from tssa.scenarios.cell import Cell
from tssa.scenarios.packed_cell import PackedCell
from tssa.studies.planning.plan import Point
from tssa_core import __version__
from tssa_core.numeric import Ints
from tssa_core.scenario import Scenario

_BATCHES_IN_A_CHUNK = 4
# However long the episodes are, a chunk may have this many side by side, if a batch has the room.
_LONG_EPISODES_IN_A_CHUNK = 32

# The time of a batch has two parts: the overhead of its NumPy calls, which is the same for any number of frames, and
# its arithmetic. The unit of both is the time that the arithmetic takes for one complex value of a frame.
_OVERHEAD_OF_A_BATCH = 2**19
_ARITHMETIC_OF_A_LINKS_CLUSTERS = 3600
# TR 38.901's clusters take so many times as long with soundings, and in a crowd.
_WITH_SOUNDINGS, _IN_A_CROWD = 3, 4
# A point with fewer frames is over before a second worker has started.
_WORTH_SHARING_FRAMES = 2000
# With a lower ratio of arithmetic to overhead, two workers would be hardly quicker than one.
_RATIO_FOR_TWO_CHUNKS = 0.5
# Beyond two chunks, each keeps this ratio. The overhead is then at most a quarter of its time.
_RATIO_OF_A_FURTHER_CHUNK = 3

# Embedded cells take a second or two for so many frames.
_CAMPAIGN_FRAMES = 64


@dataclass(frozen=True)
class Chunk:
    """Some episodes, for the points that are compared or share channels. A worker needs only their data besides."""

    variants: tuple[PackedCell, ...]
    against: int | None  # the variant from which the differences are taken
    seed_offset: int  # how far the seed lies after the scenario's
    episodes: range
    frames_of_an_episode: int  # the most that any variant's has
    batch: int  # how many episodes are simulated side by side
    iq: bool
    is_campaign: bool
    times_turns_alone: bool = False  # for a study that an earlier release began
    version: str = __version__

    @property
    def batch_count(self) -> int:
        """How many batches it takes for all its variants. An embedded cell's frame takes about as long as a batch."""
        side_by_side = 1 if self.is_campaign else self.batch
        return math.ceil(len(self.episodes) / side_by_side) * self.frames_of_an_episode * len(self.variants)

    def frames_of(self, scenario: Scenario) -> range:
        dwell_frames = scenario.dwell_frames
        return range(self.episodes.start * dwell_frames, min(self.episodes.stop * dwell_frames, scenario.frames))

    def episode_numbers(self, scenario: Scenario) -> Ints:
        """The chunk's episodes, numbered through all the seeds: the second seed's follow the first one's."""
        return np.asarray(self.seed_offset * scenario.episodes + np.array(self.episodes))


def episodes_done(scenario: Scenario, frames_done: int) -> int:
    """Through all the seeds."""
    seeds_done, frames = divmod(frames_done, scenario.frames)
    return seeds_done * scenario.episodes + frames // scenario.dwell_frames


def chunks_of(points: Sequence[Point], first_episode: int, iq: bool) -> Iterator[Chunk]:
    """The points all have as many episodes. A chunk has whole ones, since a scheme may remember within one."""
    point, scenarios = points[0], [each.cell.scenario for each in points]
    batch = min(batch_size(each.cell, iq) for each in points)
    longest = max(min(each.dwell_frames, each.frames) for each in scenarios)
    if point.is_campaign:
        length = max(1, _CAMPAIGN_FRAMES // longest)
    else:
        length = min(_episodes_in_a_chunk(each.cell, iq) for each in points)
    variants = tuple(PackedCell.of(each.cell) for each in points)
    against = next((position for position, each in enumerate(points) if each.is_baseline), None)
    count = scenarios[0].episodes
    seeds_done, first = divmod(first_episode, count)
    for seed_offset in range(seeds_done, point.seeds):
        for start in range(first if seed_offset == seeds_done else 0, count, length):
            episodes = range(start, min(start + length, count))
            yield Chunk(variants, against, seed_offset, episodes, longest, batch, iq, point.is_campaign)


def _episodes_in_a_chunk(cell: Cell, iq: bool) -> int:
    """A chunk has fewer episodes if they are long. Those that would all be one chunk are shared among the cores.

    Each chunk then pays the overhead of every frame of an episode again. So only heavy frames make more than two.
    """
    scenario, batch = cell.scenario, batch_size(cell, iq)
    most = max(batch * _BATCHES_IN_A_CHUNK // scenario.dwell_frames, min(batch, _LONG_EPISODES_IN_A_CHUNK))
    episodes = scenario.episodes
    # Of arithmetic to overhead, if all the episodes were in one batch.
    ratio = episodes * _arithmetic_of_a_frame(cell, iq) / _OVERHEAD_OF_A_BATCH
    if episodes > most or scenario.frames < _WORTH_SHARING_FRAMES or ratio < _RATIO_FOR_TWO_CHUNKS:
        return most
    # A power of two, as the number of cores mostly is.
    chunks: int = 2 ** max(1, math.floor(math.log2(ratio / _RATIO_OF_A_FURTHER_CHUNK)))
    return math.ceil(episodes / chunks)


def _arithmetic_of_a_frame(cell: Cell, iq: bool) -> float:
    scenario = cell.scenario
    of_a_link = _ARITHMETIC_OF_A_LINKS_CLUSTERS if scenario.multipath == "clusters" else 0
    of_a_link *= _IN_A_CROWD if scenario.has_crowd else _WITH_SOUNDINGS if scenario.sounding_ms else 1
    return values_of_a_frame(cell, iq) + scenario.rrus * scenario.users * of_a_link
