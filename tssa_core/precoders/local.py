"""Each RRU precodes for its own users alone, and keeps what it leaks to the others small."""

import numpy as np

from tssa_core.numeric import Complexes
from tssa_core.precoders.base import Precoder, Sounded
from tssa_core.precoders.regularised import weighted
from tssa_core.settings.data_phase import DataPhase


class Local(Precoder):
    is_joint = False
    since = 3

    def weights(self, sounded: Sounded, settings: DataPhase) -> Complexes:
        no_trust = np.zeros(sounded.estimate.shape)
        return weighted(sounded.estimate, no_trust, sounded.same_rru, sounded.regularisation)[:, :, None]
