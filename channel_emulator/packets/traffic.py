"""When each user's packets arrive at the home BS, and how large they are.

The packets depend only on the seed, the episode and the user. So all schemes and all layouts meet the same ones.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from tssa_core import archives
from tssa_core.numeric import Floats, Ints
from tssa_core.randomness import Draws, frame_draws
from tssa_core.settings.traffic import TrafficSettings

# 3GPP TR 38.838, section 5.1.1: each is the deviation of a normal, and where that is cut.
_JITTER_MS, _MOST_JITTER_MS = 2.0, 4.0
_SIZE_SHARE, _MOST_SIZE_SHARE = 0.105, 0.5
# Of the models with Poisson arrivals. `ftp` is 3GPP's FTP model 3.
_PACKET_BYTES = {"ftp": 500_000, "poisson": 1500}
_FORMAT = 1


class Packets(NamedTuple):
    """One user's in one episode, [n]."""

    time_ms: Floats  # rising, from the episode's start
    bits: Ints

    def where(self, is_kept: np.ndarray) -> "Packets":
        return Packets(self.time_ms[is_kept], self.bits[is_kept])


@dataclass(frozen=True, eq=False)
class TrafficTable:
    """The rows of a traffic file, in the order of their times."""

    time_s: Floats
    size_bytes: Ints
    user: Ints  # empty if the file has no such column

    @property
    def period_s(self) -> float:
        """Of a file that is looped. Its first row follows its last after the mean pause."""
        rows = len(self.time_s)
        return float(np.ptp(self.time_s) * rows / (rows - 1))

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(self.time_s.tobytes() + self.size_bytes.tobytes() + self.user.tobytes()).digest()

    def to_bytes(self) -> bytes:
        return archives.pack(_FORMAT, vars(self))

    @classmethod
    def from_bytes(cls, archive: bytes) -> "TrafficTable":
        with archives.unpack(archive, _FORMAT, "the traffic") as arrays:
            return cls(arrays["time_s"], arrays["size_bytes"], arrays["user"])


@dataclass(frozen=True)
class Traffic:
    settings: TrafficSettings
    table: TrafficTable | None
    seed: int
    episode_ms: float

    def packets(self, episode: int, user: int) -> Packets:
        # The numbers of frame 0 begin alike however many are drawn. So a longer episode only adds packets.
        draws, purpose = frame_draws(self.seed, 0), f"traffic/{episode}/{user}"
        if self.table is None:
            packets = (self._video if self.settings.traffic == "xr" else self._poisson)(draws, purpose)
        elif len(self.table.user):
            packets = Packets(1e3 * self.table.time_s, 8 * self.table.size_bytes).where(self.table.user == user)
        else:
            packets = self._looped(self.table, draws.uniform(purpose, 1).item())
        return packets.where((packets.time_ms >= 0) & (packets.time_ms < self.episode_ms))

    def mean_packets(self, users: int) -> float:
        """Of all users in an episode."""
        if self.table is None:
            return users * self.episode_ms / self._mean_pause_ms
        if len(self.table.user):
            return len(self.table.user)
        return users * len(self.table.time_s) * self.episode_ms / 1e3 / self.table.period_s

    @property
    def _mean_pause_ms(self) -> float:
        settings = self.settings
        if settings.traffic == "xr":
            return 1e3 / settings.traffic_fps
        return 8 * _PACKET_BYTES[str(settings.traffic)] / (1e3 * settings.traffic_mbps)

    def _video(self, draws: Draws, purpose: str) -> Packets:
        """Frames on a grid from a uniform start, each with its jitter and its size."""
        period_ms = self._mean_pause_ms
        # Jitter may move a frame into the episode from either side.
        beyond = math.ceil(_MOST_JITTER_MS / period_ms)
        places = np.arange(-beyond, math.ceil(self.episode_ms / period_ms) + beyond)
        start, uniform = draws.uniform(f"{purpose}/start", 1).item(), draws.uniform(purpose, len(places), 2)[0]
        time_ms = (start + places) * period_ms + _cut_normal(uniform[:, 0], _JITTER_MS, _MOST_JITTER_MS)
        mean_bytes = 1e3 * self.settings.traffic_mbps * period_ms / 8
        size_bytes = mean_bytes * (1 + _cut_normal(uniform[:, 1], _SIZE_SHARE, _MOST_SIZE_SHARE))
        order = np.argsort(time_ms, kind="stable")
        return Packets(time_ms[order], 8 * np.ceil(size_bytes[order]).astype(np.int64))

    def _poisson(self, draws: Draws, purpose: str) -> Packets:
        mean = self.episode_ms / self._mean_pause_ms
        # More than this come in fewer than one of 10¹⁵ episodes.
        most = math.ceil(mean + 8 * math.sqrt(mean) + 20)
        pauses_ms = -self._mean_pause_ms * np.log1p(-draws.uniform(purpose, most)[0])
        return Packets(np.cumsum(pauses_ms), np.full(most, 8 * _PACKET_BYTES[str(self.settings.traffic)]))

    def _looped(self, table: TrafficTable, start_share: float) -> Packets:
        period_s, rows = table.period_s, len(table.time_s)
        time_s = table.time_s - table.time_s[0]
        start_s = start_share * period_s
        loops, rest_s = divmod(start_s + self.episode_ms / 1e3, period_s)
        # The rows are counted on through the loops.
        loop, row = np.divmod(
            np.arange(time_s.searchsorted(start_s), int(loops) * rows + time_s.searchsorted(rest_s)), rows
        )
        return Packets(1e3 * (loop * period_s + time_s[row] - start_s), 8 * table.size_bytes[row])


def _cut_normal(uniform: Floats, deviation: float, limit: float) -> Floats:
    """A normal that is cut at ±limit, by the inverse of its distribution function."""
    cut_off = scipy.special.ndtr(-limit / deviation)
    return np.asarray(deviation * scipy.special.ndtri(cut_off + uniform * (1 - 2 * cut_off)))
