"""Follows each user's rate through an episode: how often it falls under the coverage rate, and for how long."""

import numpy as np

from tssa.results.histograms import added
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.definition import InterruptionCounts


class Interruptions:
    """Counts the interruptions of the K users in each of S episodes.

    Time is real time: a user who waits for its turn is as it was at its last one. A user is followed from the frame
    after its first turn, since nobody saw whether its rate dropped there. The same holds once it is back on its track.
    """

    def __init__(self, episodes: int, users: int, in_turns_alone: bool = False) -> None:
        """With `in_turns_alone`, the time between a user's turns does not count, as up to release 0.4.0."""
        self._in_turns_alone = in_turns_alone
        # [S, K], as of each user's last turn.
        self._is_followed = np.zeros((episodes, users), bool)
        self._was_under = np.zeros((episodes, users), bool)
        # The frames of the present interruption so far. It stays 0 for a user who was under from its first frame.
        self._lasted = np.zeros((episodes, users), np.int64)
        self._followed, self._under, self._onsets = np.zeros((3, episodes, users), np.int64)
        # By their frames: the interruptions that were seen to end, and those whose user left first.
        self.ended: Ints = np.zeros(0, np.int64)
        self._user_left: Ints = np.zeros(0, np.int64)

    def add(self, episodes: slice, is_under: Bools, on_track: Bools, has_turn: Bools) -> None:
        """The next frame of these episodes. All are [episodes, K]."""
        was_under, lasted = self._was_under[episodes], self._lasted[episodes]
        is_under = np.where(has_turn, is_under, was_under)
        followed = self._is_followed[episodes] & (has_turn if self._in_turns_alone else on_track)
        under = followed & is_under
        onsets = under & ~was_under
        self._followed[episodes] += followed
        self._under[episodes] += under
        self._onsets[episodes] += onsets
        is_open = lasted > 0
        ends, leaves = is_open & has_turn & ~is_under, is_open & ~on_track
        if ends.any() or leaves.any():
            self.ended = added(self.ended, np.bincount(lasted[ends]))
            self._user_left = added(self._user_left, np.bincount(lasted[leaves]))
            lasted[ends | leaves] = 0
        lasted += onsets | (under & is_open)
        self._is_followed[episodes] = (self._is_followed[episodes] | has_turn) & on_track
        self._was_under[episodes] = is_under

    @property
    def cut_short(self) -> Ints:
        """By their frames so far: the interruptions whose end nobody saw."""
        return added(self._user_left, np.bincount(self._lasted[self._lasted > 0]))

    @property
    def counts(self) -> InterruptionCounts:
        return InterruptionCounts(self._followed.sum(axis=1), self._under.sum(axis=1), self._onsets.sum(axis=1))


def share_that_lasts(ended: Ints, cut_short: Ints) -> Floats:
    """The share of the interruptions that last at least 1, 2, … frames, by the estimate of Kaplan and Meier.

        share(n + 1) = share(n) · (1 − ended after n frames / all that were still watched after n frames)

    To leave out those that were cut short, or to count them as ended, would make the long ones look too rare.
    """
    longest = max(len(ended), len(cut_short))
    ended, cut_short = (added(counts, np.zeros(longest, np.int64))[1:] for counts in (ended, cut_short))
    # One that was cut short after n frames says nothing of whether it would have ended then.
    watched = np.cumsum((ended + cut_short)[::-1])[::-1] - cut_short
    goes_on = 1 - ended / np.maximum(watched, 1)
    return np.cumprod(np.append(1.0, goes_on))[:-1]
