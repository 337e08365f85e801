"""tssa-track: `compressive` with a memory. A Bayes filter follows each link's direction from frame to frame.

Two probes are too few to find a direction, but enough to confirm one. So the scheme keeps a belief p(g) over the
lattice of directions for every link, and sends other probes in each frame, so that the frames complete each other.
The filter is the textbook's on a grid, with three models of motion whose odds it learns as it goes. It is ours.

In each frame, for each link:

1. Predict. Since the last frame, the direction has held, drifted or jumped, with the odds o_hold, o_drift and o_jump:

       prior = damping · (o_hold · blur_narrow(p) + o_drift · blur_wide(p)) + o_jump / G

   The blurs are Gaussian. The damping is 1 / (1 + growth⁴), where `growth` compares the link's power with its recent
   level. A link that has suddenly grown has a new path, so what was known of the old one counts for little.

2. Update. A report of C steps has the power P, and the noise σ² in each step. The one-path fit (path_fit.py) gives the
   power explained(g) by each direction:

       left(g) = 1.02 P + (C − 1) σ² − explained(g)        likelihood(g) ∝ left(g)^−(1.25 (C − 1)^0.7)

   The new belief is prior × likelihood. A lost report has a flat likelihood, so its belief only spreads.

3. Learn. Each model's share of the evidence, Σ_g (its part of the prior) × likelihood, is how likely it was in this
   frame. The odds move a quarter of the way towards those shares. So the scheme need not be told the users' speed.

4. Serve. The link's direction is the belief's peak. RRUs and users are paired by strength, as in `compressive`:
   the explained power over the probes' gain. To each of those two, its sum from earlier frames is added, with the
   weight e^−C × (the share of the model that the direction has held).

The constants were tuned on the rate in the paper's cell, and on the street with 8 × 8 elements, with 2 to 4 steps and
users at 1.5 to 30 m/s.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from home_bs.schemes import chains, rules
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Scan, Scheme, Stage
from home_bs.schemes.nulling import nulling_beams
from home_bs.schemes.path_fit import PathFit, fit_paths
from home_bs.schemes.phase_jumps import jump_warnings
from home_bs.schemes.probing import probes
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import from_db
from tssa_core.scenario import Scenario

# The sets of probes that take turns. More of them leave fewer blind spots, and make the codebook larger.
_PROBE_SETS = 8
# The odds that a direction holds, drifts or jumps: when an episode begins, and the least that they may become. Without
# the least, a link that had stood still for long could never be seen to move.
_FIRST_ODDS = np.array([0.5, 0.3, 0.2], np.float32)
_LEAST_ODDS = np.array([0.05, 0.03, 0.01], np.float32)
# How far the odds move towards each frame's evidence. More follows a change sooner, and is noisier.
_LEARNING_RATE = 0.25
# The widths of the blurs, in steps of the lattice. Narrow ones average over more frames, and lose a fast user.
_HOLD_WIDTH, _DRIFT_WIDTH = 0.8, 5.0
# Users move along the ground, so a zenith changes more slowly than an azimuth.
_ZENITH_WIDTH_SHARE = 0.7
# The share of a report's power that its rounding leaves unexplained, even by the true direction.
_ROUNDING_SHARE = 0.02
# For white noise of unknown power, the likelihood's exponent would be C − 1. But what is left over is often a second
# path, which is the same in every frame. So it grows more slowly, and a belief does not become sure too soon.
_EXPONENT_SCALE, _EXPONENT_POWER = 1.25, 0.7
# New probes alone can raise a link's power by about 2 + 32 / C³ times: much with two steps, and little with many.
_USUAL_GROWTH, _GROWTH_OF_FEW_STEPS = 2, 32
# How sharply the damping sets in past that. The cap only keeps its power finite.
_DAMPING_POWER, _GROWTH_CAP = 4, 1e3
# No direction's chance ever falls to zero, from which it could not return.
_LEAST_CHANCE = 1e-12


@dataclass(frozen=True)
class _Prediction:
    """Where each link's direction would be if it had held, and if it had drifted. Both [B, N, K, G]."""

    held: np.ndarray
    drifted: np.ndarray
    odds: np.ndarray  # [B, N, K, 3]: hold, drift, jump

    @classmethod
    def of(cls, belief: np.ndarray, odds: np.ndarray, grid: tuple[int, int], growth: np.ndarray) -> "_Prediction":
        """Step 1, from the last frame's belief and each link's growth [B, N, K]."""
        divisor = 1 + np.minimum(growth, _GROWTH_CAP)[..., None] ** _DAMPING_POWER
        return cls(_blurred(belief, grid, _HOLD_WIDTH) / divisor, _blurred(belief, grid, _DRIFT_WIDTH) / divisor, odds)

    def update(self, likelihood: np.ndarray) -> np.ndarray:
        """Step 2: the new belief [B, N, K, G], not yet normalised."""
        hold, drift, jump = (self.odds[..., model, None] for model in range(3))
        return np.asarray(likelihood * (hold * self.held + drift * self.drifted + jump / likelihood.shape[-1]))

    def model_shares(self, likelihood: np.ndarray) -> np.ndarray:
        """Step 3: how likely each model was in this frame, [B, N, K, 3]."""
        if_held = np.vecdot(self.held, likelihood)
        if_drifted = np.vecdot(self.drifted, likelihood)
        # After a jump all directions are alike, and the likelihood has a mean of 1.
        return _normalised(self.odds * np.stack([if_held, if_drifted, np.ones_like(if_held)], axis=-1))


def _likelihood(fit: PathFit, steps: int, noise_mw: float) -> np.ndarray:
    """[B, N, K, G], with a mean of 1 over the directions. `noise_mw` is the correlator's."""
    to_explain_mw = (1 + _ROUNDING_SHARE) * fit.total_mw + (steps - 1) * noise_mw
    left_mw = to_explain_mw[..., None] - fit.amplitude**2
    exponent = _EXPONENT_SCALE * (steps - 1) ** _EXPONENT_POWER
    likelihood = (left_mw.min(axis=-1, keepdims=True) / left_mw) ** exponent + _LEAST_CHANCE
    return np.asarray(likelihood / likelihood.mean(axis=-1, keepdims=True))


def _blurred(belief: np.ndarray, grid: tuple[int, int], width: float) -> np.ndarray:
    columns, rows = grid
    blurred = belief.reshape(-1, columns) @ _blur_matrix(columns, width)
    if rows > 1:
        blurred = _blur_matrix(rows, _ZENITH_WIDTH_SHARE * width) @ blurred.reshape(-1, rows, columns)
    return np.asarray(blurred).reshape(belief.shape)


@lru_cache(maxsize=16)
def _blur_matrix(points: int, width: float) -> np.ndarray:
    """[points, points]: exp(−(distance / width)²), with columns that sum to 1. The two ends count as neighbours."""
    offset = np.arange(points)[:, None] - np.arange(points)
    distance = (offset + points // 2) % points - points // 2
    kernel = np.exp(-((distance / width) ** 2)) + _LEAST_CHANCE
    return np.asarray(kernel / kernel.sum(axis=0), np.float32)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class TssaTrack(Scheme):
    """Its state has, for each link, the `belief`, the `odds`, the recent `level_mw` and the `strength`."""

    #: A link that is being served counts as this much stronger in the next pairing. That spares handovers between
    #: RRUs that are about equally good, and keeps a user a little too long on one that fades
    hysteresis_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    #: Whether the home BS looks for jumps of the carrier's phase. Without jumps, that costs rate on links of many paths
    detect_phase_jumps: bool = False
    #: Above 0, each beam has nulls towards the users of other RRUs, and this is the weight ε of the leakage to them.
    #: It does best near the share of the slots in which a user is sent something, such as 0.15 for XR video
    nulling: Annotated[float, Field(ge=0, le=1000)] = 0.0

    _traits = Traits(idles="if nulled")

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        codebook = np.concatenate([probes(array, array.rf_chains * beam_steps, draw) for draw in range(_PROBE_SETS)])
        return [Stage("scan", beam_steps, "complex", codebook)]

    def align(self, frames: Frames) -> Alignment:
        settings, past, rf_chains = frames.settings, frames.state, frames.array.rf_chains
        # An RRU's chains send different probes, so a link has the steps of them all.
        steps = rf_chains * settings.beam_steps
        # All the frames of a batch are at the same point of their episodes, so one set of probes is due in all.
        draw = int(past["draw"][0]) if past else 0
        reports = yield Scan(frames.equal_power_mw(), codewords=draw * steps + chains.codewords(frames, steps)[None])
        beams = chains.shared_probes(frames.array, settings.beam_steps, draw)
        fit = fit_paths(frames, beams, reports, self.detect_phase_jumps)
        # Each further chain spends one step on its own phase reference.
        likelihood = _likelihood(fit, steps - (rf_chains - 1), settings.noise_mw / settings.pilot_length)

        if past:
            level_mw = past["level_mw"]
            growth = fit.total_mw / level_mw / (_USUAL_GROWTH + _GROWTH_OF_FEW_STEPS / steps**3)
            prediction = _Prediction.of(past["belief"], past["odds"], fit.grid, growth)
            belief = prediction.update(likelihood)
            shares = prediction.model_shares(likelihood)
            odds = np.maximum(past["odds"] + _LEARNING_RATE * (shares - past["odds"]), _LEAST_ODDS)
            # A link's strength changes faster than its direction. So earlier frames count only as far as the
            # direction has held, and only where the steps are very few.
            earlier_strength = np.exp(-steps) * shares[..., :1] * past["strength"]
        else:
            belief, level_mw = likelihood, fit.total_mw
            odds = np.broadcast_to(_FIRST_ODDS, (*level_mw.shape, 3))
            earlier_strength = np.zeros((*level_mw.shape, 2))

        direction = belief.argmax(axis=-1)
        # [B, N, K, 2]. The explained power and the probes' gain are summed apart,
        # so that a frame counts as much as it heard.
        measured = np.stack([fit.explained_mw(direction), fit.probe_gain[direction]], axis=-1)
        strength = earlier_strength + np.where(fit.heard[..., None], measured, 0)
        explained_mw, probe_gain = strength[..., 0], strength[..., 1]
        if "served" in past:
            # On the gain, since the explained power also decides which links are lost in the noise.
            probe_gain = np.where(past["served"], probe_gain / from_db(self.hysteresis_db), probe_gain)
        user = fit.pair(explained_mw, probe_gain)
        state = {
            "draw": np.full(len(user), (draw + 1) % _PROBE_SETS),
            "belief": _normalised(belief),
            "odds": _normalised(odds),
            "strength": strength,
            "level_mw": np.where(fit.heard, (fit.total_mw + level_mw) / 2, level_mw),
        }
        if self.hysteresis_db:
            state["served"] = chains.served_links(frames, user)
        if not self.nulling:
            return fit.choice(user, direction, state)
        snr = strength[..., 0] / np.where(fit.heard, strength[..., 1], np.inf) / settings.noise_mw
        beams = nulling_beams(frames, user, fit.azimuth_rad[direction], fit.zenith_rad[direction], self.nulling * snr)
        return Choice(user, weights=beams, state=state)

    def _warnings(self, settings: Scenario, array: Array) -> Iterator[str]:
        return jump_warnings(settings, array, self.detect_phase_jumps)

    def breaches(self, view: FrameView) -> Breaches:
        """Its beams follow from earlier frames too, which `tssa trace replay` covers."""
        return rules.probing(view)
