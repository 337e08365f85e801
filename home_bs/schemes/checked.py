"""Holds a scheme's Scan and Choice to the rules of the cell, and turns them into commands for the RRUs."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from home_bs.schemes.errors import Broken
from home_bs.schemes.interface import FIELD_OF_VIEW, Array, Choice, Scan, UserArray
from home_bs.schemes.stages import within_budget
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.outcomes.episode import State
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.wire import StageConfig

# Room for rounding in a scheme's arithmetic.
_SLACK = 1 + 1e-6
_Steered = TypeVar("_Steered", Sweeps, Serving)


def checked_sweeps(
    scan: Scan, plan: StageConfig, codebook: Complexes, array: Array, present: Bools, budget_mw: float
) -> Sweeps:
    """One scan as the RRUs will be told of it. `present` [B, N] marks the RRUs that are there."""
    sent = ~_broadcast("skip", np.asarray(scan.skip, bool), present.shape[:1])
    power_mw = _per_rru("power_mw", scan.power_mw, present) * (present & sent[:, None])
    _check_power(power_mw, budget_mw)
    used = power_mw > 0

    default_centre = scan.centre_rad is FIELD_OF_VIEW
    default_range = scan.half_range_rad is FIELD_OF_VIEW
    has_sector = not (default_centre and default_range and scan.zenith_rad is None)
    ways = [has_sector, scan.weights is not None, scan.codewords is not None]
    if ways.count(True) > 1 or (has_sector and len(codebook)):
        raise Broken("gives a scan more than one of a sector, weights and a codebook")
    centre = _azimuths("centre_rad", array.centre_rad if default_centre else scan.centre_rad, used)
    half_range = _up_to_pi("half_range_rad", array.half_range_rad if default_range else scan.half_range_rad, used)
    zenith = None if scan.zenith_rad is None else _up_to_pi("zenith_rad", scan.zenith_rad, used)
    weights = _weights("weights", scan.weights, used, (plan.steps, array.antennas))
    if weights is not None:
        array.require_playable(weights)
    codewords = _codewords("codewords", scan.codewords, used[..., None], (*used.shape, plan.steps), len(codebook))

    if plan.fit_azimuths:
        whole_view = (centre == array.centre_rad % (2 * np.pi)) & (half_range == array.half_range_rad)
        if not whole_view[used].all() or any(given is not None for given in (zenith, weights, codewords)):
            raise Broken("asks for a fit, which needs the default scan: users know no other")
    return Sweeps(plan.steps, codebook, sent, power_mw, centre, half_range, zenith, weights, codewords)


def checked_serving(choice: Choice, codebook: Complexes, array: Array, present: Bools, heard: Bools) -> Serving:
    """The pairing and the serving beams. `heard` [B, K] marks the users of whom some report came."""
    user = np.asarray(choice.user)
    _check_pairing(user, present, heard)
    used = user >= 0
    weights = _weights("weights", choice.weights, used, (array.antennas,))
    if weights is not None:
        weights = np.broadcast_to(weights, (*used.shape, array.antennas))
    codeword = _codewords("codeword", choice.codeword, used, used.shape, len(codebook))
    if array.switched and (weights is not None or codeword is not None):
        array.require_playable((codebook[codeword] if weights is None else weights)[used], serving=True)
    azimuth, zenith = choice.azimuth_rad, choice.zenith_rad
    if azimuth is None:
        if weights is None and codeword is None:
            raise Broken("gives its Choice no azimuth_rad, weights or codeword")
        # The results name a direction for every beam.
        azimuth, zenith = array.peak(codebook[codeword] if weights is None else weights)
    zenith = None if zenith is None else _up_to_pi("zenith_rad", zenith, used)
    return Serving(user.astype(np.int64), _azimuths("azimuth_rad", azimuth, used), zenith, weights, codeword)


def with_user_weights(
    steered: _Steered, values: Complexes | None, used: Bools, steps: tuple[int, ...], users: UserArray | None
) -> _Steered:
    """Adds the users' beams: for a scan, `steps` is (C,), and for a choice it is empty."""
    if values is None:
        return steered
    if users is None:
        raise Broken("gives user_weights, but the users have a single antenna: set user_array")
    try:
        weights = _weights("user_weights", values, used, (*steps, users.antennas))
    except Broken as broken:
        # The second axis of a scan's counts users.
        broken.rru = None if steps else broken.rru
        raise
    assert weights is not None
    return replace(steered, user_weights=weights if steps else np.broadcast_to(weights, (*used.shape, users.antennas)))


def checked_memory(memory: Floats, shape: tuple[int, ...]) -> Floats:
    memory = np.asarray(memory, np.float64)
    if memory.shape != shape or not np.isfinite(memory).all():
        raise Broken(f"gives a memory that is not finite numbers of shape {shape}")
    return memory


def checked_priority(priority: Floats | float, shape: tuple[int, ...]) -> Floats:
    priority = np.asarray(priority, np.float64)
    if priority.shape not in ((), shape) or not (np.isfinite(priority) & (priority >= 0)).all():
        raise Broken(f"gives a priority that is not finite numbers from 0 up, of shape {shape}")
    return priority


def checked_state(state: State, frames: int) -> State:
    """A state is stored with the run, so it must be plain numbers under plain names."""
    arrays = {key: np.asarray(values) for key, values in state.items()}
    for key, values in arrays.items():
        if not str(key).isidentifier() or values.dtype.kind not in "biufc" or values.shape[:1] != (frames,):
            raise Broken(f"gives the state {key!r}: each needs a word as its name, and numbers of shape [B, ...]")
    return arrays


def _check_power(power_mw: Floats, budget_mw: float) -> None:
    if not (power_mw >= 0).all():
        raise Broken("breaks the power budget: a power is negative or NaN", ~(power_mw >= 0))
    spent_mw = power_mw.sum(axis=1)
    over = spent_mw > budget_mw * _SLACK
    if over.any():
        raise Broken(f"breaks the power budget: it spends {spent_mw[over][0]:g} mW of {budget_mw:g} mW", over)


def _check_pairing(user: NDArray[Any], present: Bools, heard: Bools) -> None:
    users = heard.shape[1]
    if user.shape != present.shape or user.dtype.kind not in "iu":
        raise Broken(f"breaks the pairing: user must be integers of shape {present.shape}")
    if user.min() < -1 or user.max() >= users:
        raise Broken(
            f"breaks the pairing: users run from 0 to {users - 1}, or −1 for none", (user < -1) | (user >= users)
        )
    ordered = np.sort(user, axis=1)
    twice = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)
    if twice.any():
        shared = ordered[:, 1:][twice][0]
        raise Broken(
            f"breaks the pairing: it gives user {shared} to two RRUs", twice.any(axis=1)[:, None] & (user == shared)
        )
    allowed = present & np.take_along_axis(heard, user, axis=1)
    forbidden = (user >= 0) & ~allowed
    if forbidden.any():
        raise Broken("breaks the pairing: it pairs an RRU that is away, or a user that sent no report", forbidden)


def _broadcast(name: str, values: NDArray[Any], shape: tuple[int, ...], own_axes: int = 0) -> NDArray[Any]:
    """`own_axes` counts the last axes, which one RRU's value has."""
    try:
        whole = values if values.shape == shape else np.broadcast_to(values, shape)
    except ValueError:
        raise Broken(f"gives {name} the shape {values.shape}, not {shape}") from None
    # Broadcasting lines the last axes up, so an axis of frames would be taken for a later one.
    if own_axes < values.ndim < len(shape) and len(values) == shape[0]:
        warnings.warn(
            f"the scheme gives {name} the shape {values.shape}, which is taken to be the same in all frames. If its "
            f"first axis counts the frames, give it all the axes of {shape}. tssa.check_scheme can tell",
            stacklevel=1,
        )
    return whole


def _per_rru(name: str, values: Floats | float, like: Bools) -> Floats:
    return _broadcast(name, np.asarray(values, np.float64), like.shape)


# An RRU that is not `used` may be given anything, even NaN. The functions below put 0 in its place.


def _up_to_pi(name: str, values: Floats | float, used: Bools) -> Floats:
    angles = np.where(used, _per_rru(name, values, used), 0.0)
    within = (angles >= 0) & (angles <= np.pi * _SLACK)
    if not within.all():
        raise Broken(f"gives a {name} outside 0 to π", ~within)
    return angles


def _azimuths(name: str, values: Floats | float, used: Bools) -> Floats:
    azimuths = np.where(used, _per_rru(name, values, used), 0.0)
    if not np.isfinite(azimuths).all():
        raise Broken(f"gives an active RRU a {name} that is not finite", ~np.isfinite(azimuths))
    return azimuths % (2 * np.pi)


def _weights(name: str, values: Complexes | None, used: Bools, rru_shape: tuple[int, ...]) -> Complexes | None:
    """[B, N, *rru_shape], or [1, 1, *rru_shape] if one set of weights serves all."""
    if values is None:
        return None
    given = np.asarray(values)
    full_shape = (*used.shape, *rru_shape)
    if given.shape[-len(rru_shape) :] != rru_shape:
        raise Broken(f"gives {name} the shape {given.shape}, not {full_shape}")
    if given.shape == rru_shape:
        return within_budget(name, given)[None, None]
    used = used.reshape(used.shape + (1,) * len(rru_shape))
    return within_budget(name, np.where(used, _broadcast(name, given, full_shape, len(rru_shape)), 0))


def _codewords(name: str, values: Ints | None, used: Bools, shape: tuple[int, ...], size: int) -> Ints | None:
    if values is None:
        return None
    rows = np.where(used, _broadcast(name, np.asarray(values), shape, len(shape) - 2), 0)
    within = (rows >= 0) & (rows < size) & (rows % 1 == 0)
    if not within.all():
        raise Broken(f"gives {name} outside the {size} rows of the stage's codebook", ~within)
    return rows.astype(np.int64)
