"""Finds the RRUs whose carrier jumped in phase from step to step of a scan, and takes those jumps out.

It is a likelihood ratio test. Take a report of C steps, of whose power the best single path explains a share ρ. The
log-likelihood ratio of "one path in noise" against "noise alone", both of unknown power, is −C ln(1 − ρ). Jumps
scramble the phases, and so bring that ratio down to what chance gives, since some direction always fits a little.

1. The ratio's mean and deviation under random phases are measured once for the probes. A link's *z-score* is how many
   deviations its own ratio lies above that mean.
2. The z-scores are averaged over each RRU's links, and over all links. Each link has a weight that grows with its SNR.
3. An RRU has jumped if the mean over all links is under a threshold, or if its own mean is far under the others'.
4. Its links are then fitted by their magnitudes. All its users heard the same jumps, so what those fits leave over
   shows the jumps. They are taken out, and the links are fitted again.

A link of several paths fits no better than a scrambled one. So without lines of sight the test also fires on a sound
carrier, and it is off unless a scheme asks for it. docs/findings/comparison.md has what it gains and what it costs.
(The users of tssa-plus have a test of their own, in tssa_core/radio/reports/fit.py.) The axes and "explained" are those
of path_fit.py.

The constants were tuned on the rate of `compressive` in the paper's cell, on the street and on a measured array, with
and without a `carrier_phase` fault.
"""

from collections.abc import Iterator

import numpy as np

from home_bs.schemes.probing import matched, random_phasors
from tssa_core.numeric import Bools, Complexes, Floats
from tssa_core.radio.arrays.base import Array
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import CarrierPhase

# Rounding a report to 2 dB and 1/32 of a turn leaves up to this share of its power that no direction explains.
_ROUNDING_SHARE = 0.02
# A link whose signal is this many times the noise gets a quarter of the full weight. A lower value lets noisy links
# decide whether the phase holds; a higher one leaves too few links to decide.
_QUARTER_WEIGHT_SNR = 3
# The share of its power that the fit explains of a clean line of sight.
_CLEAN_SHARE = 0.97
# A link with this share or more keeps its fit, even at an RRU that has jumped.
_SURE_SHARE = 0.98
# Unless a clean line of sight has this z-score, the probes are too few to tell jumps from chance.
_LEAST_CLEAN_SCORE = 2.5
# The threshold is this part of a clean line of sight's z-score, kept within these limits. A higher one finds jumps
# more surely, but throws away good phases where links have several paths.
_THRESHOLD_SHARE = 0.2
_THRESHOLD_LIMITS = (0.55, 3)
# A single RRU has jumped if its own mean z-score is also under this part of all RRUs'.
_OWN_SHARE_OF_POOLED = 0.15
# How often the jumps are estimated and the links fitted again.
_ROUNDS = 2
# The directions on which the ratio is measured under random phases.
_CHANCE_SAMPLES = 256


class JumpTest:
    def __init__(self, templates: Complexes) -> None:
        """`templates` [C, G] are the conjugated unit signatures of G directions."""
        self._templates = templates
        magnitudes = np.abs(templates.T[:: 1 + templates.shape[1] // _CHANCE_SAMPLES])
        scrambled = magnitudes * random_phasors(magnitudes.shape, seed=0)
        by_chance = _log_likelihood_ratio(np.abs(scrambled @ templates).max(axis=1) ** 2)
        self._chance_mean = by_chance.mean()
        self._chance_deviation = by_chance.std() + 1e-3

    def corrected(self, match: Floats, amplitudes: Complexes, total_mw: Floats, noise_mw: float) -> Floats:
        """√explained [B, N, K, G], fitted anew where the reports [B, N, K, C] with these powers [B, N, K] jumped."""
        share = match.max(axis=-1) ** 2 / total_mw
        weight = _link_weight(total_mw / (len(self._templates) * noise_mw))
        jumped = self._jumped(share, weight)
        if not jumped.any():
            return match
        refitted = match.copy()
        refitted[jumped] = self._without_jumps(amplitudes[jumped], total_mw[jumped], weight[jumped])
        return np.where((share < _SURE_SHARE)[..., None], refitted, match)

    def _z_score(self, share: Floats | float) -> Floats:
        return np.asarray((_log_likelihood_ratio(share) - self._chance_mean) / self._chance_deviation)

    def _jumped(self, share: Floats, weight: Floats) -> Bools:
        """Steps 2 and 3: the RRUs [B, N] whose links [B, N, K] fit little better than random phases would."""
        clean_score = self._z_score(_CLEAN_SHARE)
        if clean_score <= _LEAST_CLEAN_SCORE:
            return np.zeros(share.shape[:2], bool)
        weighted = weight * self._z_score(share)
        own = weighted.sum(axis=2) / weight.sum(axis=2)
        pooled = (weighted.sum(axis=(1, 2)) / weight.sum(axis=(1, 2)))[:, None]
        threshold = np.clip(_THRESHOLD_SHARE * clean_score, *_THRESHOLD_LIMITS)
        return np.asarray((pooled < threshold) | (own < np.minimum(threshold, _OWN_SHARE_OF_POOLED * pooled)))

    def _without_jumps(self, amplitudes: Complexes, total_mw: Floats, weight: Floats) -> Floats:
        """Step 4: √explained [R, K, G] for the reports [R, K, C] of R RRUs that have jumped."""
        templates = self._templates
        match = matched(np.abs(amplitudes), np.abs(templates))
        for _ in range(_ROUNDS):
            # A report times its conjugated signature has the jumps as its phases. Links that fit well count most.
            left_over_mw = (1 + _ROUNDING_SHARE) * total_mw - match.max(axis=-1) ** 2
            jumps = amplitudes * templates.T[match.argmax(axis=-1)] * np.sqrt(weight / left_over_mw)[..., None]
            # Each link adds a phase of its own, so the common part is the main singular vector, and not the mean.
            common = np.linalg.svd(jumps, full_matrices=False).Vh[:, :1]
            match = matched(amplitudes * np.exp(-1j * np.angle(common)).astype(np.complex64), templates)
        return match


# With fewer steps, chance alone explains a report as well as jumps do.
_FEWEST_STEPS_ON_ONE_AXIS, _FEWEST_STEPS_ON_TWO_AXES = 4, 5


def _log_likelihood_ratio(share: Floats | float) -> Floats:
    """−ln(1.01 − ρ): the ratio divided by C, where the 0.01 keeps a perfect fit finite."""
    return np.asarray(-np.log(1.01 - share))


def _link_weight(level: Floats) -> Floats:
    """(snr / (snr + 3))², and never quite 0. `level` is the link's mean power over the noise's, so snr = level − 1."""
    return np.asarray((1 - (1 + _QUARTER_WEIGHT_SNR) / (np.maximum(level, 1) + _QUARTER_WEIGHT_SNR)) ** 2 + 1e-9)


def unheeded_jumps(settings: Scenario, detects_jumps: bool) -> Iterator[str]:
    """A warning, for a scheme that fits phases."""
    if settings.faults_of(CarrierPhase) and not detects_jumps:
        yield (
            f"a carrier_phase fault scrambles the phases that {settings.scheme} fits. "
            "To let it find the jumps and take them out, set parameters.detect_phase_jumps = true"
        )


def jump_warnings(settings: Scenario, array: Array, detects_jumps: bool) -> Iterator[str]:
    """For a scheme that looks for jumps with the functions of this file."""
    yield from unheeded_jumps(settings, detects_jumps)
    fewest_steps = _FEWEST_STEPS_ON_TWO_AXES if array.two_axes else _FEWEST_STEPS_ON_ONE_AXIS
    if detects_jumps and settings.beam_steps < fewest_steps:
        yield f"on this array, detect_phase_jumps needs about {fewest_steps} beam_steps to tell jumps from chance"
