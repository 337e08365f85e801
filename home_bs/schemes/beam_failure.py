"""Between its sweeps a scheme watches each serving beam with one step, and sweeps again when one has failed.

That follows NR's beam failure recovery (3GPP TS 38.321, section 5.17), which counts bad measurements up to a limit.
NR calls one bad when the control channel would be lost. Here it is bad when the beam has dropped by so many dB since
it was chosen, which reacts sooner on a strong link. The recovery itself is a whole sweep, in the very same frame.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from home_bs.schemes.interface import Frames, Reports, Scan, of_user
from tssa_core.links.view import Breach, Breaches, FrameView
from tssa_core.numeric import Bools, Floats, Ints, from_db
from tssa_core.outcomes.episode import State

WATCH = "watch"


class Beams(NamedTuple):
    """What a sweep has chosen. All are [B, N]."""

    user: Ints
    codeword: Ints
    gain: Floats  # the reported power over the sent one


class Watch:
    """The beams that a batch of frames has from its last sweeps, and which of its frames must sweep again."""

    def __init__(self, frames: Frames, period_frames: int) -> None:
        self._frames = frames
        links, past = frames.present.shape, frames.state
        if past:
            self.beams = Beams(past["user"], past["codeword"], past["gain"])
            self._bad_frames, self._age = past["bad_frames"], past["age"] + 1
        else:
            self.beams = Beams(np.full(links, -1), np.zeros(links, int), np.zeros(links))
            self._bad_frames, self._age = np.zeros(links, int), np.zeros(links[0], int)
        self._on_air = (self.beams.user >= 0) & frames.present
        self.must_sweep: Bools = (self._age >= period_frames) | ~self._on_air.any(axis=1)

    def measure(self, failure_frames: int, failure_drop_db: float) -> Generator[Scan, Reports, None]:
        """One step on each serving beam, in the frames that are not due to sweep anyway."""
        frames, user = self._frames, self.beams.user
        power_mw = frames.equal_power_mw(self._on_air)
        reports = yield Scan(power_mw, codewords=self.beams.codeword[..., None], skip=self.must_sweep)
        heard_mw = of_user(reports.quality, user)
        is_bad = heard_mw < self.beams.gain * power_mw / from_db(failure_drop_db)
        self._bad_frames = np.where(is_bad, self._bad_frames + 1, 0)
        failed = (self._bad_frames >= failure_frames) | ((user >= 0) & np.isnan(heard_mw))
        # A sweep also comes at once if some user is unserved while a chain is free.
        users_heard = (reports.step >= 0).any(axis=1).sum(axis=1)
        somebody_waits = users_heard > (user >= 0).sum(axis=1)
        has_room = (frames.present & (user < 0)).any(axis=1)
        self.must_sweep = self.must_sweep | failed.any(axis=1) | (somebody_waits & has_room)

    def take(self, swept: Beams) -> None:
        """The frames that had to sweep get these beams."""
        did = self.must_sweep[:, None]
        self.beams = Beams(*(np.where(did, new, old) for new, old in zip(swept, self.beams, strict=True)))
        self._bad_frames = np.where(did, 0, self._bad_frames)
        self._age = np.where(self.must_sweep, 0, self._age)

    @property
    def state(self) -> State:
        return {**self.beams._asdict(), "bad_frames": self._bad_frames, "age": self._age}


def watched_beams(view: FrameView) -> Breaches:
    """The trace rule of a frame without a sweep: each RRU serves on the beam that it has just watched."""
    for chain, record in view.by_chain("uplink", "beam_command").items():
        scan, held = view.command(WATCH, chain), view.serving_beam(chain)
        if scan is None or held is None:
            continue
        if not np.array_equal(view.array.realised(view.codebooks[0][scan.codewords[0]]), held):
            yield Breach("final beam", record, f"it watched codeword {scan.codewords[0]}, and this is not its beam")
