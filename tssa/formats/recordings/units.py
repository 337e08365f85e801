"""Turns a recording's values into dBm, and names a unit that does not suit them."""

import warnings
from collections.abc import Sequence

import numpy as np

from tssa_core.errors import InputError
from tssa_core.numeric import Floats
from tssa_core.recording import HIGHEST_DBM, LOWEST_DBM

# A recording without an absolute level is scaled so that its median sweep peaks here, as a usable 60 GHz link does.
TYPICAL_PEAK_DBM = -70.0
# A radio's receiver saturates above about this. Values that peak higher are more likely relative than absolute.
_STRONGEST_USUAL_DBM = -15.0
# A beam sweep whose powers in dB differ by less than this is no beam sweep, or is not in dB.
_LEAST_CONTRAST_DB = 1.5
# The files of one recording come from one radio, so their typical peaks lie within this of each other.
_FILES_AGREE_DB = 40.0
_GIVE_THE_UNIT = "Give its unit, which is 'dbm', 'db' or 'linear': as sweeps_unit, parameters.unit or --unit"


def in_dbm(paths: Sequence[object], tables: list[Floats], serving_beams: int, unit: str | None) -> Floats:
    """The files' tables side by side, [sweeps, M], with NaN for a beam that was not heard."""
    levels_db = [_in_db(path, table, unit) for path, table in zip(paths, tables, strict=True)]
    peaks_db = [_typical_peak(path, levels) for path, levels in zip(paths, levels_db, strict=True)]
    for path, peak_db in zip(paths, peaks_db, strict=True):
        if abs(peak_db - peaks_db[0]) > _FILES_AGREE_DB:
            apart_db = peak_db - peaks_db[0]
            warnings.warn(f"{path} lies {apart_db:+.0f} dB against {paths[0]}: do they have one unit?", stacklevel=2)

    power_dbm = np.hstack(levels_db)
    if unit in ("db", "linear"):
        power_dbm += TYPICAL_PEAK_DBM - _typical_peak(paths[0], power_dbm[:, :serving_beams])
    elif peaks_db[0] > _STRONGEST_USUAL_DBM:
        warnings.warn(
            f"{paths[0]} typically peaks at {peaks_db[0]:.1f} dBm. If its level is relative, its unit is 'db'",
            stacklevel=2,
        )
    if np.nanmax(power_dbm) > HIGHEST_DBM:
        raise InputError(f"{paths[0]}: a power of {np.nanmax(power_dbm):.4g} dBm is too high. {_GIVE_THE_UNIT}")
    power_dbm[power_dbm < LOWEST_DBM] = np.nan
    _typical_peak(paths[0], power_dbm[:, :serving_beams])
    return power_dbm.astype(np.float32)


def _in_db(path: object, table: Floats, unit: str | None) -> Floats:
    if (table > 1e300).any():
        raise InputError(f"{path}: a value is infinite")
    table = np.where(table < -1e300, np.nan, table)
    known = table[~np.isnan(table)]
    if unit is None and (known >= 0).any():
        raise InputError(f"{path}: not every value is negative (one is {known.max():.4g}). {_GIVE_THE_UNIT}")
    if unit == "linear":
        if (known < 0).any():
            raise InputError(f"{path}: a linear power cannot be negative, and one is {known.min():.4g}. Is it in dB?")
        return np.asarray(10 * np.log10(np.where(table > 0, table, np.nan)))
    if len(known) and known.min() >= 0 and known.max() < _LEAST_CONTRAST_DB:
        raise InputError(
            f"{path}: its values lie between 0 and {known.max():.3g}, so its unit is 'linear', not '{unit}'"
        )
    if (known == 0).any() and np.median(known[known != 0]) < _STRONGEST_USUAL_DBM:
        warnings.warn(
            f"{path}: a 0 counts as a very strong beam. For a beam that was not heard, leave the cell empty",
            stacklevel=2,
        )
    return table


def _typical_peak(path: object, levels_db: Floats) -> float:
    peaks_db = np.fmax.reduce(levels_db, axis=1, initial=np.nan)
    if np.isnan(peaks_db).all():
        raise InputError(f"{path}: no beam was heard in any sweep")
    return float(np.nanmedian(peaks_db))
