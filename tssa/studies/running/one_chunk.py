"""Runs one chunk, wherever it is: as batches of frames, or with embedded cells if it is of a fault campaign."""

from collections.abc import Callable

import numpy as np

from channel_emulator.sources import SiteData
from tssa.batches.channels import channels_of_episodes
from tssa.batches.engine import Engine
from tssa.results.sums import EpisodeSums, Sums
from tssa.studies.running.campaign import run_embedded
from tssa.studies.running.chunks import Chunk
from tssa_core import __version__
from tssa_core.errors import RunError
from tssa_core.numeric import Ints, keep_freed_memory
from tssa_core.outcomes.episode import Episode

# Is told how many more frames have been simulated.
Progress = Callable[[int], object]


def _no_progress(frames: int) -> None:
    pass


def run_chunk(chunk: Chunk, data: SiteData, progress: Progress = _no_progress) -> list[Sums]:
    """The sums of each variant."""
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    cells = [variant.cell(data, chunk.seed_offset) for variant in chunk.variants]
    if chunk.is_campaign:
        return run_embedded(cells, chunk, progress)
    engines = [Engine(cell, chunk.iq) for cell in cells]
    all_sums = [Sums() for _ in cells]
    scenario = cells[0].scenario
    firsts, numbers = np.array(chunk.frames[:: scenario.dwell_frames]), chunk.episode_numbers(scenario)
    for start in range(0, len(firsts), chunk.batch):
        some = slice(start, start + chunk.batch)
        stops = np.minimum(firsts[some] + scenario.dwell_frames, chunk.frames.stop)
        simulated = run_episodes(
            engines, firsts[some], stops, numbers[some], chunk.batch, progress, chunk.times_turns_alone
        )
        against = None if chunk.against is None else simulated[chunk.against]
        all_sums = [sums.plus(episodes.sums(against)) for sums, episodes in zip(all_sums, simulated, strict=True)]
    return all_sums


def run_episodes(
    engines: list[Engine],
    firsts: Ints,
    stops: Ints,
    numbers: Ints,
    batch_size: int,
    progress: Progress = _no_progress,
    times_turns_alone: bool = False,
) -> list[EpisodeSums]:
    """Runs the first frame of each episode, then the second of each, and so on. Only the last may be shorter."""
    scenario = engines[0].site.scenario
    sums = [EpisodeSums(scenario, numbers, times_turns_alone) for _ in engines]
    handed_on: list[Episode | None] = [None] * len(engines)
    # There are two sites at most: one for the schemes that move the arrays to the centre, and one for all others.
    sites = {engine.site.central: engine.site for engine in engines}
    for channels in zip(
        *(channels_of_episodes(site, firsts, stops, batch_size) for site in sites.values()), strict=True
    ):
        of_each_site = dict(zip(sites, channels, strict=True))
        for position, engine in enumerate(engines):
            frames, channel = of_each_site[engine.site.central]
            outcome = engine.simulate(frames, handed_on[position], channel)
            handed_on[position] = outcome.episode
            sums[position].add(outcome)
        progress(len(frames) * len(engines))
    return sums
