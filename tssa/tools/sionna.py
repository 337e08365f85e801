"""From Sionna RT's paths to a path table. It only reads the object that it is given, so Sionna stays optional."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tssa.storage.folder import new_folder
from tssa_core.errors import InputError

_HEADER = "rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg,delay_ns,los,arrival_azimuth_deg,arrival_zenith_deg"


def from_sionna(paths: Any, folder: str | os.PathLike[str]) -> Path:
    """Writes a `sionna.rt.Paths`, or one for each time step, into a new folder. Returns its paths.csv.

    Transmitters become RRUs, and receivers users. Trace with one antenna at each end: tssa adds the array.
    """
    timed = not hasattr(paths, "cir")
    path_rows = []
    node_lines = []
    node_counts = set()
    # One at a time, so that a generator need not hold them all.
    for step, traced in enumerate(paths if timed else [paths]):
        rows = _rows(traced)
        if step == 0:
            _warn_of_patterns(traced)
        path_rows.append(np.column_stack([rows, np.full(len(rows), step)]) if timed else rows)
        ends = {"rru": np.array(traced.sources).reshape(3, -1).T, "user": np.array(traced.targets).reshape(3, -1).T}
        node_counts.add(tuple(map(len, ends.values())))
        if len(node_counts) > 1:
            raise InputError(f"step {step} has other numbers of transmitters and receivers than the steps before it")
        step_cell = f",{step}" if timed else ""
        for kind, places in ends.items():
            node_lines += [f"{kind},{i},{x:.9g},{y:.9g},{z:.9g}{step_cell}" for i, (x, y, z) in enumerate(places)]
    if not sum(map(len, path_rows)):
        raise InputError("Sionna found no path between any transmitter and receiver")
    step_heading = ",step" if timed else ""
    table = new_folder(Path(folder), "") / "paths.csv"
    np.savetxt(table, np.concatenate(path_rows), "%.9g", ",", header=_HEADER + step_heading, comments="")
    table.with_name("nodes.csv").write_text("\n".join([f"kind,index,x_m,y_m,z_m{step_heading}", *node_lines, ""]))
    return table


def _warn_of_patterns(paths: Any) -> None:
    for end, key in (("tx_array", "element"), ("rx_array", "user_array = 'phone'")):
        if hasattr(paths, end) and not _is_isotropic(getattr(paths, end).antenna_pattern.patterns[0]):
            warnings.warn(
                f"the scene's {end} is not isotropic, so its gain is already in the paths, and {key} or an array's "
                "table would count a gain twice. Trace with pattern='iso'",
                stacklevel=3,
            )


def _is_isotropic(pattern: Any) -> bool:
    """A pattern is a function of the zenith and the azimuth, which gives the field's two parts."""
    # Whoever has paths has this too.
    import mitsuba

    zenith_rad, azimuth_rad = np.meshgrid(np.linspace(0.3, 2.8, 5), np.linspace(-3, 3, 7))
    parts = pattern(mitsuba.Float(zenith_rad.ravel()), mitsuba.Float(azimuth_rad.ravel()))
    gain = sum(np.array(part.real) ** 2 + np.array(part.imag) ** 2 for part in parts)
    return bool(np.allclose(gain, 1, atol=0.01))


def _rows(paths: Any) -> np.ndarray:
    # Unlike paths.a, the impulse response includes the carrier's phase over each path's delay.
    gain, delay_s = paths.cir(normalize_delays=False, out_type="numpy")
    users, user_antennas, rrus, rru_antennas, count = gain.shape[:5]
    if (user_antennas, rru_antennas) != (1, 1):
        raise InputError(
            f"the paths have {rru_antennas} transmit and {user_antennas} receive antennas; trace with a "
            "PlanarArray of one row, one column and one polarisation at both ends"
        )
    shape = users, rrus, count
    gain = gain[..., 0].reshape(shape)
    valid = np.array(paths.valid).reshape(shape).astype(bool) & (gain != 0) if count else np.zeros(shape, bool)
    user, rru, _ = np.nonzero(valid)
    if not valid.any():
        return np.zeros((0, len(_HEADER.split(","))))
    angles = (paths.phi_t, paths.theta_t, paths.phi_r, paths.theta_r)
    azimuth_deg, zenith_deg, *arrival_deg = (np.degrees(np.array(angle).reshape(shape)[valid]) for angle in angles)
    los = np.array(paths.interactions).reshape(-1, *shape)[:, valid].sum(axis=0) == 0
    polar = 20 * np.log10(np.abs(gain[valid])), np.angle(gain[valid], deg=True)
    return np.column_stack(
        [rru, user, *polar, azimuth_deg, zenith_deg, 1e9 * delay_s.reshape(shape)[valid], los, *arrival_deg]
    )
