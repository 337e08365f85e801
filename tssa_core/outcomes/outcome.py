"""How a batch of B frames went. A live cell has B = 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.delivery import Delivery
from tssa_core.outcomes.episode import Episode
from tssa_core.scenario import Scenario
from tssa_core.wire import Score


class Spent:
    """What the alignment of each frame has taken so far, [B]."""

    def __init__(self, frames: int) -> None:
        self.feedback_bits: NDArray[Any] = np.zeros(frames, np.int64)
        self.fronthaul_bits: NDArray[Any] = np.zeros(frames, np.int64)
        self.steps = np.zeros(frames, np.int64)
        self.scans = np.zeros(frames, np.int64)
        self.soundings = np.zeros(frames, np.int64)

    def overhead(self, settings: Scenario) -> Floats:
        """The share of the frame that all this takes on the air. A chain's users scan and sound one after another."""
        pilot_us = settings.pilot_length / settings.bandwidth_mhz
        steps, soundings = self.steps * settings.users_per_chain, self.soundings * settings.users_per_chain
        scanning_us = steps * max(settings.beam_step_us, pilot_us) + self.scans * settings.turnaround_us
        return np.asarray(np.minimum((scanning_us + soundings * pilot_us) / (1e3 * settings.frame_ms), 1))

    def forget_bits(self) -> None:
        """For the genie, which is no protocol."""
        self.feedback_bits = self.fronthaul_bits = np.full(len(self.steps), np.nan)


@dataclass(frozen=True)
class Scores:
    """The channel emulator's verdict. It travels to the home BS as a Score."""

    rate: Floats  # [B, K]
    beam_loss_db: Floats  # [B, K], and infinite without a serving link that has a path
    on_track: Bools  # [B, K]: the users who are there
    has_turn: Bools  # [B, K]: those of them who need not wait
    # [B]: 1 if some user was misaligned, else 0, and NaN if the users picked no beam.
    misaligned: Floats
    misaligned_strict: Floats
    delivery: Delivery | None = None  # with traffic
    # For a study's maps. No message carries them, and some channel data has none.
    user_xy_m: Floats | None = None  # [B, K, 2]
    rru_xy_m: Floats | None = None  # [B, RRUs, 2]

    @classmethod
    def from_message(cls, score: Score) -> "Scores":
        users, off_track = len(score.rate), score.off_track[:]
        return cls(
            rate=np.array([score.rate[:]]),
            beam_loss_db=np.array([score.beam_loss_db[:]]),
            on_track=all_but(off_track, users),
            has_turn=all_but(off_track + score.waiting[:], users),
            misaligned=np.array([score.misaligned if score.HasField("misaligned") else np.nan], float),
            misaligned_strict=np.array(
                [score.misaligned_strict if score.HasField("misaligned_strict") else np.nan], float
            ),
            delivery=Delivery.from_message(score.delivery) if score.HasField("delivery") else None,
        )

    def fill(self, score: Score) -> None:
        score.rate.extend(self.rate[0].tolist())
        score.beam_loss_db.extend(self.beam_loss_db[0].tolist())
        score.off_track.extend(np.flatnonzero(~self.on_track[0]).tolist())
        score.waiting.extend(np.flatnonzero(self.on_track[0] & ~self.has_turn[0]).tolist())
        if not np.isnan(self.misaligned[0]):
            score.misaligned, score.misaligned_strict = bool(self.misaligned[0]), bool(self.misaligned_strict[0])
        if self.delivery:
            self.delivery.fill(score.delivery)


@dataclass(frozen=True)
class FrameOutcome:
    """All that metrics and sums are made from. `close_frame` makes one."""

    frames: Ints  # [B]: their numbers
    rru: Ints  # [B, K]: the RRU that served each user, or −1
    scores: Scores
    spent: Spent
    episode: Episode  # with this frame
    metrics: dict[str, NDArray[Any]]  # [B] for each of `frame_metrics_of`. NaN is no value

    @property
    def served(self) -> Bools:
        return self.rru >= 0

    @property
    def delivery(self) -> Delivery:
        assert self.scores.delivery, "only a cell with traffic has one"
        return self.scores.delivery


def handover_gap(settings: Scenario, since_handover: Floats, overhead: Floats) -> Floats:
    """[B, K]: the share of a frame that each user loses to its last handover.

    The gap begins where the alignment ends, and may reach into later frames.
    """
    return np.asarray(np.clip(settings.handover_ms / settings.frame_ms - since_handover, 0, 1 - overhead[:, None]))


def all_but(some: Sequence[int], users: int) -> Bools:
    """[1, K]: true for every user but these."""
    others = np.ones((1, users), bool)
    if some:
        others[0, list(some)] = False
    return others
