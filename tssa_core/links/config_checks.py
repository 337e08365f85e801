"""What makes the settings usable that come with a call to Answer."""

from collections.abc import Iterator

import numpy as np

from tssa_core import wire
from tssa_core.links.bounds import MAX_ENERGY, SLACK, bad_iq, bad_number
from tssa_core.nodes import MAX_USER_ANTENNAS, MAX_USER_STEPS, RRU, index_of, role_of
from tssa_core.radio.arrays import KINDS
from tssa_core.radio.measurement import CODED
from tssa_core.wire import (
    ArrayConfig,
    CellConfig,
    Report,
    StageConfig,
)

_MOST_DIRECTIONS = 4096


def config_defect(config: CellConfig, node: str) -> str | None:
    """Why an RRU or a user cannot work under settings that a caller made up, or None."""
    seats = config.rrus if role_of(node) == RRU else config.users
    defects = [
        bad_number("the number of stages", len(config.stages), 0, 64),
        bad_number("the node's index", index_of(node), 0, seats - 1),
        bad_number("rrus", config.rrus, 1, 128),
        bad_number("antennas", config.antennas, 2, 1024),
        bad_number("phase_bits", config.phase_bits, 0, 16),
        bad_number("pilot_length", config.pilot_length, config.rrus, 65_536),
    ]
    if config.HasField("user_array"):
        given = config.user_array
        defects += [
            None if given.kind in ("ula", "phone") else "user_array.kind is neither ula nor phone",
            bad_number("user_array.columns", given.columns, 2, MAX_USER_ANTENNAS),
            bad_number("user_array.steps", given.steps, 2, MAX_USER_STEPS) if given.steps else None,
        ]
    for stage in config.stages:
        defects += _stage_defects(stage, config)
    return next(filter(None, defects), None) or _array_defect(config.array, config.antennas)


def _stage_defects(stage: StageConfig, config: CellConfig) -> Iterator[str | None]:
    fits = stage.report == Report.REPORT_FIT
    # The fields of other kinds of report must be 0.
    azimuths = (1, _MOST_DIRECTIONS) if fits else (0, 0)
    zeniths = (0, _MOST_DIRECTIONS // max(1, stage.fit_azimuths)) if fits else (0, 0)
    top = (1, min(4, stage.steps)) if stage.report == Report.REPORT_TOP else (0, 0)
    yield bad_number("steps", stage.steps, 1, 4096)
    yield bad_number("quality_bits", stage.quality_bits, 0, 16)
    yield bad_number("fit_azimuths", stage.fit_azimuths, *azimuths)
    yield bad_number("fit_zeniths", stage.fit_zeniths, *zeniths)
    yield bad_number("top", stage.top, *top)
    yield bad_number("rsrp_offset_db", stage.rsrp_offset_db, 0, 100)
    if stage.codebook:
        rows = max(stage.steps, len(stage.codebook) // (wire.IQ.itemsize * max(1, config.antennas)))
        yield bad_iq("codebook", stage.codebook, rows, config.antennas, SLACK)
    # These reports are measured against the noise.
    if fits or stage.report in CODED or (stage.quality_bits and stage.report == Report.REPORT_PEAK):
        yield bad_number("noise_mw", config.noise_mw, 1e-20, 1e6)


def _array_defect(array: ArrayConfig, antennas: int) -> str | None:
    if array.kind and array.kind not in KINDS:
        return f"array.kind is none of {', '.join(KINDS)}"
    if array.kind == "upa" and (not array.rows or antennas % array.rows):
        return "array.rows does not divide the antennas"
    azimuths = np.array(array.azimuth_rad[:])
    if array.kind == "switched":
        sound = 2 <= len(azimuths) <= antennas and (np.abs(azimuths) < 13).all() and np.ptp(azimuths) > 1e-6
        return None if sound else "array.azimuth_rad needs a direction for each of 2 or more serving beams"
    if array.kind != "table":
        return None
    zeniths = np.array(array.zenith_rad[:])
    for name, angles, fewest in (("azimuth_rad", azimuths, 2), ("zenith_rad", zeniths, 1)):
        if len(angles) < fewest or not ((np.abs(angles) < 13).all() and (np.diff(angles) > 1e-9).all()):
            return f"array.{name} needs {fewest} or more rising angles"
    return bad_iq("array.response", array.response, 1, len(azimuths) * len(zeniths) * antennas, MAX_ENERGY)
