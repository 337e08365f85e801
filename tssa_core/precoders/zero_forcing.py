"""Zero-forcing, the paper's precoder."""

import numpy as np

from tssa_core.numeric import Bools, Complexes
from tssa_core.precoders.base import Precoder, Sounded, inverse, unit_columns
from tssa_core.settings.data_phase import DataPhase


class ZeroForcing(Precoder):
    nulls_at_any_cost = True
    since = 0

    def weights(self, sounded: Sounded, settings: DataPhase) -> Complexes:
        return zero_forcing(sounded.estimate, sounded.active[:, None])[:, :, None]


def zero_forcing(estimate: Complexes, active: Bools) -> Complexes:
    """Ĝ⁻¹, with columns of unit norm. [..., N, N]."""
    # An inactive chain gets a 1 on the diagonal, which leaves the inverse of the rest as it is.
    filled = estimate + np.where(active[..., None, :], 0, np.eye(active.shape[-1]))
    return unit_columns(inverse(filled) * active[..., None, :])
