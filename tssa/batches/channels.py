"""The channels of episodes that run side by side: the first frame of each, then the second of each, and so on."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from channel_emulator.channel import Channel, Matrices
from channel_emulator.site import Site
from tssa_core.numeric import Ints
from tssa_core.randomness import Draws


def channels_of_episodes(site: Site, firsts: Ints, stops: Ints, batch: int) -> Iterator[tuple[Ints, Matrices]]:
    """Yields rounds of frames with their channel. A round has one frame of each episode that has not ended.

    Episode i has the frames from firsts[i] up to stops[i], and only the last episode may be shorter than the others.
    No decision changes a channel. So with few episodes, several rounds are drawn at once, up to `batch` frames.
    """
    rounds = (firsts[firsts + offset < stops] + offset for offset in range(stops[0] - firsts[0]))
    # Soundings follow each ray through the frame, and a part has only the sums of the rays.
    at_once = 1 if site.scenario.sounding_ms else max(1, batch // len(firsts))
    while some_rounds := list(islice(rounds, at_once)):
        channel = Channel(site, Draws(site.scenario.seed, np.concatenate(some_rounds)))
        start = 0
        for frames in some_rounds:
            yield frames, channel if at_once == 1 else channel.part(slice(start, start + len(frames)))
            start += len(frames)
