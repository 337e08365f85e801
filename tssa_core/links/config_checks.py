"""What makes the settings usable that come with a call to Answer."""

from collections.abc import Iterator

import numpy as np

from tssa_core import nodes, wire
from tssa_core.bounds import MAX_ENERGY, SLACK, bad_iq, bad_number
from tssa_core.radio.arrays import KINDS
from tssa_core.radio.reports import report_of
from tssa_core.wire import (
    ArrayConfig,
    CellConfig,
    StageConfig,
)


def config_defect(config: CellConfig, node: str) -> str | None:
    """Why an RRU or a user cannot work under settings that a caller made up, or None."""
    seats = config.rrus if nodes.role_of(node) == nodes.RRU else config.users
    defects = [
        bad_number("the number of stages", len(config.stages), 0, nodes.MAX_STAGES),
        bad_number("the node's index", nodes.index_of(node), 0, seats - 1),
        bad_number("rrus", config.rrus, 1, nodes.MAX_RRUS),
        bad_number("rf_chains", config.rf_chains, 0, nodes.MAX_RRUS),
        bad_number("the number of chains", wire.chains(config), 1, nodes.MAX_RRUS),
        bad_number("antennas", config.antennas, 2, nodes.MAX_ANTENNAS),
        bad_number("soundings", config.soundings, 0, nodes.MAX_SOUNDINGS),
        bad_number("phase_bits", config.phase_bits, 0, nodes.MAX_BITS),
        bad_number("pilot_length", config.pilot_length, wire.chains(config), nodes.MAX_PILOT_LENGTH),
    ]
    if config.HasField("user_array"):
        given = config.user_array
        defects += [
            None if given.kind in ("ula", "phone") else "user_array.kind is neither ula nor phone",
            bad_number("user_array.columns", given.columns, 2, nodes.MAX_USER_ANTENNAS),
            bad_number("user_array.steps", given.steps, 2, nodes.MAX_USER_STEPS) if given.steps else None,
        ]
    for stage in config.stages:
        defects += _stage_defects(stage, config)
    return next(filter(None, defects), None) or _array_defect(config.array, config.antennas)


def _stage_defects(stage: StageConfig, config: CellConfig) -> Iterator[str | None]:
    report = report_of(stage, config)
    yield bad_number("steps", stage.steps, 1, nodes.MAX_STEPS)
    yield bad_number("quality_bits", stage.quality_bits, 0, nodes.MAX_BITS)
    limits = dict.fromkeys(("fit_azimuths", "fit_zeniths", "top"), (0, 0)) | report.plan_limits()
    yield from (bad_number(field, getattr(stage, field), *limit) for field, limit in limits.items())
    yield bad_number("rsrp_offset_db", stage.rsrp_offset_db, 0, 100)
    if stage.codebook:
        rows = max(stage.steps, len(stage.codebook) // (wire.IQ.itemsize * max(1, config.antennas)))
        yield bad_iq("codebook", stage.codebook, rows, config.antennas, SLACK)
    yield report.noise_defect()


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
