"""The channels of stays that are played side by side: the first frame of each, then the second of each, and so on."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from channel_emulator.channel import Channel
from channel_emulator.site import Site
from tssa_core.numeric import Ints
from tssa_core.randomness import Draws


def channels_in_turn(site: Site, firsts: Ints, stops: Ints, batch: int) -> Iterator[tuple[Ints, Channel]]:
    """Each turn's frames and their channel. A stay has the frames from its first to its stop; the last may be shorter.

    No decision changes a channel. So with few stays, several turns are drawn at once, up to `batch` frames.
    """
    turns = (firsts[firsts + turn < stops] + turn for turn in range(stops[0] - firsts[0]))
    # Soundings need a frame's rays, which a part of a channel lacks.
    at_once = 1 if site.scenario.sounding_ms else max(1, batch // len(firsts))
    while some_turns := list(islice(turns, at_once)):
        channel = Channel(site, Draws(site.scenario.seed, np.concatenate(some_turns)))
        start = 0
        for frames in some_turns:
            yield frames, channel if at_once == 1 else channel.part(slice(start, start + len(frames)))
            start += len(frames)
