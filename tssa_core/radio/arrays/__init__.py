"""Antenna arrays: a file for each kind."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tssa_core import wire
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.arrays.switched import Switched
from tssa_core.radio.arrays.table import Table
from tssa_core.radio.arrays.uca import Uca
from tssa_core.radio.arrays.upa import Upa
from tssa_core.radio.arrays.user import UserArray
from tssa_core.wire import ArrayConfig, CellConfig

KINDS: dict[str, Callable[[int, ArrayConfig], Array]] = {
    "uca": lambda antennas, given: Uca(antennas, given.sectored),
    "upa": lambda antennas, given: Upa(antennas, given.rows, given.sectored),
    "switched": lambda antennas, given: Switched(antennas, np.array(given.azimuth_rad[:])),
    "table": lambda antennas, given: Table(
        np.array(given.azimuth_rad[:]),
        np.array(given.zenith_rad[:]),
        wire.unpack(given.response, len(given.zenith_rad), -1, antennas),
    ),
}


def array_of(config: CellConfig) -> Array:
    """The RRUs' array. Equal settings give the same object, so what is cached for it is shared."""
    return _build(config.antennas, config.array.SerializeToString(), config.phase_bits, wire.rf_chains(config))


@lru_cache(maxsize=8)
def _build(antennas: int, description: bytes, phase_bits: int, rf_chains: int) -> Array:
    given = ArrayConfig.FromString(description)
    array = KINDS[given.kind or "uca"](antennas, given)
    array.phase_bits = phase_bits or None
    array.rf_chains = rf_chains
    return array


def user_array_of(config: CellConfig) -> UserArray:
    return _build_users(config.user_array.kind, config.user_array.columns or 1)


@lru_cache(maxsize=8)
def _build_users(kind: str, columns: int) -> UserArray:
    return UserArray(columns, is_phone=kind == "phone")
