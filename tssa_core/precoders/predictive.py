"""Precodes for the channel as it will be, and joins the RRUs only as far as it trusts that prediction."""

from collections.abc import Iterator

import numpy as np

from tssa_core.numeric import Complexes
from tssa_core.precoders.base import Precoder, Sounded
from tssa_core.precoders.prediction import predict
from tssa_core.precoders.regularised import regularised, weighted
from tssa_core.settings.data_phase import DataPhase

# Soundings T apart tell a Doppler shift f from its aliases only while f T < 1/2, which is 500 in Hz times ms.
_ALIASING_HZ_MS = 500


class Predictive(Precoder):
    since = 3
    # It is measured against the precoder that it would equal if it knew the channel.
    first_instant_cause = "a fresh rzf precoder"
    ageing_cause = "ageing and doubt in the prediction"

    def weights(self, sounded: Sounded, settings: DataPhase) -> Complexes:
        if not settings.sounding_ms:
            return regularised(sounded.estimate, sounded.regularisation)[:, :, None]
        foreseen, trust = predict(sounded.estimate, np.array(settings.ages_ms) / settings.sounding_ms)
        return weighted(foreseen, trust, sounded.same_rru, sounded.regularisation[:, None])

    def first_instant(self, sounded: Sounded, weights: Complexes) -> Complexes:
        return regularised(sounded.estimate[:, :1], sounded.regularisation)[:, 0]

    def warnings(self, settings: DataPhase, doppler_hz: float) -> Iterator[str]:
        if not settings.sounding_ms:
            yield "without sounding_ms there is nothing to predict, so the predictive precoder equals rzf"
        elif doppler_hz * settings.sounding_ms > _ALIASING_HZ_MS:
            longest_ms = _ALIASING_HZ_MS / doppler_hz
            yield (
                f"Doppler shifts of up to {doppler_hz:.0f} Hz need a sounding_ms under {longest_ms:.2g}. "
                "Otherwise the predictive precoder mistakes them, and may do worse than the local one"
            )
