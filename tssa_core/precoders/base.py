"""What a precoder is given, and what it says of itself.

Row k of the channel G belongs to chain k's user, and column n to chain n. B counts the frames, N the chains, J a
frame's soundings, and P the ages after a sounding at which its precoder is used.
"""

import abc
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tssa_core.numeric import Bools, Complexes, Floats, power
from tssa_core.settings.data_phase import DataPhase
from tssa_core.wire import REVISION


@dataclass(frozen=True)
class Sounded:
    """What the home BS has learnt from the uplink pilots."""

    estimate: Complexes  # Ĝ, [B, J, N, N], and zero where a chain is inactive
    active: Bools  # [B, N]: the chains that serve a user
    regularisation: Floats  # α, the noise over a stream's power, [B, 1, 1, 1]
    same_rru: Bools  # [N, N]: the pairs of chains that belong to one RRU


class Precoder(abc.ABC):
    # A joint one mixes the streams over all RRUs. Their estimates then go to the home BS, the fronthaul carries
    # samples, and the weights age within milliseconds. Otherwise each RRU precodes for its own users.
    is_joint = True
    # Whether it nulls every served user, whatever that costs the others. Some schemes then leave faint links idle.
    nulls_at_any_cost = False
    # The first revision of the protocol in which the channel emulator knows it. A release fixes it as a number.
    since = REVISION
    # In a user's explanation: what the rate of a frame's first instant is due to, and what is lost after it.
    first_instant_cause = "the {name} precoder"
    ageing_cause = "ageing"

    @abc.abstractmethod
    def weights(self, sounded: Sounded, settings: DataPhase) -> Complexes:
        """[B, J, P or 1, N, N], with columns of norm 1 or 0. Each uses only the soundings up to its own."""

    def first_instant(self, sounded: Sounded, weights: Complexes) -> Complexes:
        """[B, N, N]: its weights as the frame begins."""
        return weights[:, 0, 0]

    def warnings(self, settings: DataPhase, doppler_hz: float) -> Iterator[str]:
        """What is allowed with it, but is likely a mistake. `doppler_hz` is the largest shift of a moving user."""
        yield from ()


def unit_columns(weights: Complexes) -> Complexes:
    norm = np.sqrt(power(weights).sum(axis=-2, keepdims=True))
    unit: Complexes = weights / np.where(norm > 0, norm, 1)
    return unit


def inverse(matrices: Complexes) -> Complexes:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        # Only the singular ones get the pseudo-inverse, so that no frame depends on the others of its batch.
        return np.stack([inverse(each) for each in matrices]) if matrices.ndim > 2 else np.linalg.pinv(matrices)
