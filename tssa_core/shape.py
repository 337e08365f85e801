"""The sizes of a cell's axes, and how its RF chains belong to its RRUs.

With `users_per_chain` = S, each RF chain holds S beams, and sends them in S *rounds*. The protocol and the schemes
treat each of those beams as a chain of its own. So the axis N of "chains" counts RRUs × rounds × RF chains.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Ints, by_user


class Shape(NamedTuple):
    """RF chain r of RRU i has the number (i · rounds + s) · rf_chains + r in the round s."""

    rrus: int
    rf_chains: int  # R, of each RRU
    users: int  # K
    rounds: int = 1  # S

    @property
    def chains_per_rru(self) -> int:
        """Of the axis N."""
        return self.rounds * self.rf_chains

    @property
    def chains(self) -> int:
        """N."""
        return self.rrus * self.rounds * self.rf_chains

    @property
    def one_round(self) -> "Shape":
        """The chains that can be on the air at once."""
        return self._replace(rounds=1)

    @property
    def rru_of_chain(self) -> Ints:
        """[N]."""
        return np.arange(self.rrus).repeat(self.chains_per_rru)

    @property
    def same_rru(self) -> Bools:
        """[N, N]: the pairs of chains that belong to one RRU."""
        rru = self.rru_of_chain
        return np.equal.outer(rru, rru)

    @property
    def same_round(self) -> Bools:
        """[N, N]."""
        round_of_chain = np.arange(self.chains) // self.rf_chains % self.rounds
        return np.equal.outer(round_of_chain, round_of_chain)

    @property
    def chains_of_rounds(self) -> Ints:
        """[S, N / S]."""
        return self._numbers.swapaxes(0, 1).reshape(self.rounds, -1)

    def groups(self, is_joint: bool) -> Ints:
        """The chains that are precoded and sent together, as [schedulers, rounds, chains of each].

        Under a joint precoder the cell has one scheduler, and otherwise each RRU has its own.
        """
        return self.chains_of_rounds[None] if is_joint else self._numbers

    def for_each_chain(self, values: NDArray[Any]) -> NDArray[Any]:
        """An RRU's chains share its links: [B, RRUs, ...] gives [B, N, ...]. With one chain, nothing is copied."""
        return np.repeat(values, self.chains_per_rru, axis=1) if self.chains_per_rru > 1 else values

    def sum_over_each_rru(self, values: NDArray[Any]) -> NDArray[Any]:
        """[B, N] gives, for each chain, the sum over the chains of its RRU in its round."""
        return np.repeat(values.reshape(len(values), -1, self.rf_chains).sum(axis=-1), self.rf_chains, axis=1)

    def rounds_in_use(self, served_user: Ints) -> Ints:
        """Each chain's user [B, N] gives how many rounds have a user anywhere in the cell, but at least 1. [B]."""
        has_a_user = (served_user >= 0).reshape(-1, self.rrus, self.rounds, self.rf_chains).any(axis=(1, 3))
        return np.asarray(np.maximum(has_a_user.sum(axis=1), 1))

    def rru_of_user(self, served_user: Ints) -> Ints:
        """Each chain's user [B, N] gives each user's RRU or −1, [B, K]."""
        return by_user(self.rru_of_chain, served_user, self.users, -1)

    @property
    def _numbers(self) -> Ints:
        return np.arange(self.chains).reshape(self.rrus, self.rounds, self.rf_chains)
