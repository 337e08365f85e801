"""How much a link loses, and how likely its line of sight is. The presets are from 3GPP TR 38.901, section 7.4."""

import math
from typing import NamedTuple

import numpy as np

from tssa_core.numeric import Floats
from tssa_core.settings.propagation import Propagation

LIGHT_M_PER_NS = 0.299792458


class Loss(NamedTuple):
    los_db: Floats
    nlos_db: Floats
    los_chance: Floats
    shadowing_db: tuple[float, float]  # the standard deviations, with and without a line of sight


def loss(model: Propagation, ground_m: Floats, distance_m: Floats) -> Loss:
    return _MODELS[model.path_loss](model, ground_m, np.log10(distance_m))


def _akdeniz(model: Propagation, ground_m: Floats, decades: Floats) -> Loss:
    return Loss(
        model.los_intercept_db + 10 * model.los_exponent * decades,
        model.nlos_intercept_db + 10 * model.nlos_exponent * decades,
        np.exp(-ground_m / model.los_range_m),
        (model.los_shadowing_db, model.nlos_shadowing_db),
    )


def _umi(model: Propagation, ground_m: Floats, decades: Floats) -> Loss:
    los_db = _two_slopes(model, decades, 32.4, 21)
    nlos_db = 22.4 + 35.3 * decades + 21.3 * math.log10(model.carrier_ghz) - 0.3 * (model.user_height_m - 1.5)
    return Loss(los_db, np.maximum(los_db, nlos_db), _outdoor_chance(ground_m, 36), (4, 7.82))


def _uma(model: Propagation, ground_m: Floats, decades: Floats) -> Loss:
    los_db = _two_slopes(model, decades, 28, 22)
    nlos_db = 13.54 + 39.08 * decades + 20 * math.log10(model.carrier_ghz) - 0.6 * (model.user_height_m - 1.5)
    return Loss(los_db, np.maximum(los_db, nlos_db), _outdoor_chance(ground_m, 63), (4, 6))


def _inh(model: Propagation, ground_m: Floats, decades: Floats) -> Loss:
    """The open office."""
    los_db = 32.4 + 17.3 * decades + 20 * math.log10(model.carrier_ghz)
    nlos_db = 17.3 + 38.3 * decades + 24.9 * math.log10(model.carrier_ghz)
    chance = np.where(ground_m <= 49, np.exp(-(ground_m - 5) / 70.8), 0.54 * np.exp(-(ground_m - 49) / 211.7))
    return Loss(los_db, np.maximum(los_db, nlos_db), np.minimum(chance, 1), (3, 8.03))


def _two_slopes(model: Propagation, decades: Floats, intercept_db: float, slope_db: float) -> Floats:
    """Past the breakpoint 4 (h_rru − 1 m) (h_user − 1 m) f / c on the ground, the slope is 40 dB a decade."""
    breakpoint_m = 4 * (model.rru_height_m - 1) * (model.user_height_m - 1) * model.carrier_ghz / LIGHT_M_PER_NS
    beyond = np.maximum(decades - math.log10(math.hypot(breakpoint_m, model.rru_height_m - model.user_height_m)), 0)
    return np.asarray(intercept_db + 20 * math.log10(model.carrier_ghz) + slope_db * decades + (40 - slope_db) * beyond)


def _outdoor_chance(ground_m: Floats, range_m: float) -> Floats:
    near = np.minimum(18 / ground_m, 1)
    return np.asarray(near + np.exp(-ground_m / range_m) * (1 - near))


_MODELS = {"akdeniz": _akdeniz, "umi": _umi, "uma": _uma, "inh": _inh}
