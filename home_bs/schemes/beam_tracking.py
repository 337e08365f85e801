"""The scheme behind the environment tssa/BeamTracking-v0. An agent chooses which few narrow beams each RRU probes.

In each frame:

1. The agent is shown what is known of each of an RRU's Q beams, and gives each a score.
2. Each RRU probes the beams with the highest scores, one in each step on each chain. The users report their powers.
3. A table holds the last SNR of every link on every beam. An entry that was not measured again fades by `fade_db`.
4. RRUs and users are paired for the largest Σ ln(best entry), and each user is served on its best entry's beam.

Only the first step is left to the agent. Without a subclass, the policy probes at random.
In the shapes here, B counts the frames of a batch, R the RRUs, N their chains, K the users and C the steps.
"""

import math
import warnings
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from home_bs.scheduler import pair
from home_bs.schemes import chains
from home_bs.schemes.interface import Alignment, Array, Ask, Choice, Frames, Scan, Scheme, Stage
from tssa_core.numeric import Floats, Ints, from_db, pick
from tssa_core.outcomes.episode import State
from tssa_core.scenario import Scenario

# What an observation says of each beam, in this order.
FEATURES = ("serving", "own_level", "best_level", "age", "rate", "chance")
# Each feature lies between 0 and 1. These count as 1, and are seldom passed.
_FULL_SNR_DB, _FULL_AGE_FRAMES, _FULL_RATE = 60.0, 32, 20.0


class BeamTracking(Scheme):
    """The scheme behind the environment tssa/BeamTracking-v0. Its policy probes at random, so derive a better one."""

    # Its state has the table `snr` [B, R, K, Q], the entries that were `served`, and each beam's `age` [B, R, Q].

    #: The settings of the environment's cell, unless it is given another
    CELL: ClassVar[dict[str, Any]] = {
        "rrus": 3, "users": 5, "beam_steps": 4, "speed_mps": 10, "dwell_frames": 100, "precoder": "rzf",
    }  # fmt: skip

    #: The most beams in the codebook. By default, as many as the array tells apart
    beams: Annotated[int, Field(ge=1, le=4096)] | None = None
    #: How much a stored SNR falls in each frame in which it is not measured
    fade_db: Annotated[float, Field(ge=0, le=100)] = 0.5

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        codebook = array.beam(*_directions(array, self.beams))
        steps = min(beam_steps, chains.steps_for(len(codebook), array))
        return [Stage("probe", steps, "powers", codebook)]

    def spaces(self, settings: Scenario, array: Array) -> tuple[Any, Any]:
        """Observations [R, Q, features], and scores [R, Q]."""
        from gymnasium.spaces import Box

        shape = settings.shape.rrus, len(_directions(array, self.beams)[0])
        if settings.beam_steps * array.rf_chains >= shape[1]:
            warnings.warn(
                f"all {shape[1]} beams are probed, so the action changes nothing: lower beam_steps", stacklevel=2
            )
        if settings.dwell_frames == 1:
            warnings.warn("every episode is a single frame, with nothing to track: set dwell_frames", stacklevel=2)
        return Box(0, 1, (*shape, len(FEATURES)), np.float32), Box(-1, 1, shape, np.float32)

    def policy(self, observation: Floats) -> Floats:
        """The scores [B, RRUs, beams] for observations [B, RRUs, beams, 6]. Each RRU probes its highest."""
        return observation[..., FEATURES.index("chance")]

    def align(self, frames: Frames) -> Alignment:
        # [N]: each chain's RRU. As an index, it turns the RRUs' values into their chains'.
        rru = frames.rru
        known = frames.state or self._nothing_known(frames)
        scores = yield Ask(_observation(frames, known))
        probed = _highest(frames, scores, known["age"].shape)
        reports = yield Scan(frames.equal_power_mw(), codewords=probed)

        measured = _by_beam(frames, probed, reports.power_mw / frames.settings.noise_mw, known["age"].shape[-1])
        snr = np.where(np.isnan(measured), known["snr"] / from_db(self.fade_db), measured)
        # A link may serve only if its RRU is there, and its user has reported in this frame.
        best = snr.argmax(axis=-1)
        best_snr = np.where(reports.step >= 0, pick(snr, best)[:, rru], np.nan)
        with np.errstate(divide="ignore"):
            user = chains.in_order(pair(np.log(best_snr)), frames.array.rf_chains)
        beam = pick(best[:, rru], np.maximum(user, 0))

        served = np.zeros(snr.shape, bool)
        frame, chain = np.nonzero(user >= 0)
        served[frame, rru[chain], user[frame, chain], beam[frame, chain]] = True
        age = np.where(np.isnan(measured).all(axis=2), known["age"] + 1, 0)
        state = {"snr": snr, "served": served, "age": age}
        azimuth_rad, zenith_rad = _directions(frames.array, self.beams)
        zenith = zenith_rad[beam] if frames.array.two_axes else None
        return Choice(user, azimuth_rad[beam], zenith_rad=zenith, codeword=beam, state=state)

    def _nothing_known(self, frames: Frames) -> State:
        batch, rrus, beams = (
            len(frames.present),
            frames.settings.shape.rrus,
            len(_directions(frames.array, self.beams)[0]),
        )
        snr = np.zeros((batch, rrus, frames.settings.users, beams), np.float32)
        return {"snr": snr, "served": snr.astype(bool), "age": np.full((batch, rrus, beams), _FULL_AGE_FRAMES)}


@lru_cache(maxsize=4)
def _directions(array: Array, most: int | None) -> tuple[Floats, Floats]:
    """The azimuths and the zeniths of the beams, [Q], row by row."""
    return array.lattice(*(array.shape_for(most) if most else array.fine_shape(fineness=1)))


def _observation(frames: Frames, known: State) -> Floats:
    """[B, R, Q, features]."""
    snr, served, age = known["snr"], known["served"], known["age"]
    own_user = served.any(axis=-1, keepdims=True)
    features = {
        "serving": served.any(axis=2),
        "own_level": _level((snr * own_user).max(axis=2)),
        "best_level": _level(snr.max(axis=2)),
        "age": age / _FULL_AGE_FRAMES,
        # The rates [B, 1, 1, K] times `served` [B, R, K, Q] sum over the users of each beam.
        "rate": (frames.rate[:, None, None].astype(np.float32) @ served)[:, :, 0] / _FULL_RATE,
        "chance": frames.uniform("chance", *age.shape[1:]),
    }
    observation = np.empty((*age.shape, len(FEATURES)), np.float32)
    for column, name in enumerate(FEATURES):
        observation[..., column] = features[name]
    return np.minimum(observation, 1, out=observation)


def _level(snr: Floats) -> Floats:
    """10 log10(1 + SNR), as a share of the full scale."""
    return np.log(1 + snr) * (10 / math.log(10) / _FULL_SNR_DB)


def _highest(frames: Frames, scores: Floats, shape: tuple[int, ...]) -> Ints:
    """[B, N, C]: each RRU's beams of the highest scores [B, R, Q], shared among its chains. Ties go to the first."""
    if isinstance(scores, tuple):
        raise ValueError("the policy must give the scores alone, and gave a tuple: take [0] of a model's predict()")
    if np.shape(scores) != shape:
        raise ValueError(f"the policy must give scores of the shape {shape}, and gave {np.shape(scores)}")
    if np.isnan(scores).any():
        raise ValueError("the policy gave scores that are NaN")
    # In the precision of the action space, so that a policy ranks alike here and in an environment.
    ranked = np.argsort(-np.asarray(scores, np.float32), axis=-1, kind="stable")
    # [N, C]: the places in that ranking which each chain probes.
    places = chains.codewords(frames, min(shape[-1], frames.array.rf_chains * frames.settings.beam_steps))
    return ranked[:, frames.rru[:, None], places]


def _by_beam(frames: Frames, probed: Ints, by_step: Floats, beams: int) -> Floats:
    """The values of the chains' steps [B, N, K, C] as those of the RRUs' beams [B, R, K, Q]. The rest are NaN."""
    batch, chain_count, users, _ = by_step.shape
    by_beam = np.full((batch, chain_count, users, beams), np.nan, np.float32)
    np.put_along_axis(by_beam, probed[:, :, None], by_step, axis=-1)
    if frames.array.rf_chains == 1:
        return by_beam
    return np.asarray(np.fmax.reduce(by_beam.reshape(batch, -1, frames.array.rf_chains, users, beams), axis=2))
