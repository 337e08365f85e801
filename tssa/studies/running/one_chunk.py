"""Runs one chunk, wherever it is: as batches of frames, or with embedded cells if it is of a fault campaign."""

from collections.abc import Callable, Sequence

import numpy as np

from channel_emulator.sources import SiteData
from tssa.batches.channels import channels_of_episodes
from tssa.batches.engine import Engine
from tssa.results.sums import EpisodeSums, Sums
from tssa.studies.running.campaign import run_embedded
from tssa.studies.running.chunks import Chunk
from tssa.studies.sharing import channel_key
from tssa_core import __version__
from tssa_core.errors import RunError
from tssa_core.numeric import Ints, keep_freed_memory
from tssa_core.outcomes.episode import Episode

# Is told how many more frames have been simulated.
Progress = Callable[[int], object]


def _no_progress(frames: int) -> None:
    pass


def run_chunk(chunk: Chunk, all_data: Sequence[SiteData], progress: Progress = _no_progress) -> list[Sums]:
    """The sums of each variant, which each have their data."""
    if chunk.version != __version__:
        raise RunError(f"a worker has tssa {__version__}, and the study runs under {chunk.version}")
    keep_freed_memory()
    cells = [variant.cell(data, chunk.seed_offset) for variant, data in zip(chunk.variants, all_data, strict=True)]
    if chunk.is_campaign:
        return run_embedded(cells, chunk, progress)
    sharing_channels: dict[str, list[Engine]] = {}
    engines = [Engine(cell, chunk.iq) for cell in cells]
    for engine in engines:
        sharing_channels.setdefault(channel_key(engine.site.scenario), []).append(engine)
    all_sums = [Sums() for _ in cells]
    for start in range(0, len(chunk.episodes), chunk.batch):
        some = slice(start, start + chunk.batch)
        simulated: dict[Engine, EpisodeSums] = {}
        for group in sharing_channels.values():
            scenario = group[0].site.scenario
            firsts = np.array(chunk.episodes[some]) * scenario.dwell_frames
            stops = np.minimum(firsts + scenario.dwell_frames, scenario.frames)
            numbers = chunk.episode_numbers(scenario)[some]
            found = run_episodes(group, firsts, stops, numbers, chunk.batch, progress, chunk.times_turns_alone)
            simulated |= zip(group, found, strict=True)
        against = None if chunk.against is None else simulated[engines[chunk.against]]
        all_sums = [sums.plus(simulated[engine].sums(against)) for sums, engine in zip(all_sums, engines, strict=True)]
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
    """Runs the first frame of each episode, then the second of each, and so on. Only the last may be shorter.

    The engines must have the same channels.
    """
    sums = [EpisodeSums(engine.site.scenario, numbers, times_turns_alone) for engine in engines]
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
