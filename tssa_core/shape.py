"""The sizes of a cell's axes, and how its RF chains belong to its RRUs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import Bools, Ints, by_user


class Shape(NamedTuple):
    """Chain r of RRU i has the number i · rf_chains + r."""

    rrus: int
    rf_chains: int  # R, of each RRU
    users: int  # K

    @property
    def chains(self) -> int:
        """N: those of all RRUs together."""
        return self.rrus * self.rf_chains

    @property
    def rru_of_chain(self) -> Ints:
        """[N]."""
        return np.arange(self.chains) // self.rf_chains

    @property
    def same_rru(self) -> Bools:
        """[N, N]: the pairs of chains that belong to one RRU."""
        return np.equal.outer(self.rru_of_chain, self.rru_of_chain)

    def groups(self, is_joint: bool) -> Ints:
        """The chains that are precoded and sent together, as [schedulers, groups of each, chains of each].

        Under a joint precoder the cell has one scheduler, and otherwise each RRU has its own.
        """
        return np.arange(self.chains).reshape(1 if is_joint else self.rrus, 1, -1)

    def for_each_chain(self, values: NDArray[Any]) -> NDArray[Any]:
        """An RRU's chains share its links: [B, RRUs, ...] gives [B, N, ...]. With one chain, nothing is copied."""
        return np.repeat(values, self.rf_chains, axis=1) if self.rf_chains > 1 else values

    def sum_over_each_rru(self, values: NDArray[Any]) -> NDArray[Any]:
        """[B, N] gives, for each chain, the sum over the chains of its RRU."""
        return self.for_each_chain(values.reshape(len(values), self.rrus, -1).sum(axis=-1))

    def rru_of_user(self, served_user: Ints) -> Ints:
        """Each chain's user [B, N] gives each user's RRU or −1, [B, K]."""
        return by_user(self.rru_of_chain, served_user, self.users, -1)
