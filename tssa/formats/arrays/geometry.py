"""Brings a pattern into tssa's frame: its boresight along +x, and its phases referred to one origin."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from channel_emulator.propagation.path_loss import LIGHT_M_PER_NS
from tssa.formats.arrays.pattern import ANGLE_DIGITS, MAX_VALUES, Pattern, unit_directions
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, blocks

# Rows of x, y, z in the file's frame, times this, are rows in tssa's: +z becomes +x, y stays, and +x becomes −z.
_QUARTER_TURN = np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]])
# The amplitude in directions that the file does not cover. It is next to nothing, but has a phase to interpolate.
_UNCOVERED = 1e-5
# A table is unwrapped rightly while no phase moves by half a turn in a step. Past the first of these, which leaves
# room for the elements' own phases, the steps are divided until they reach the second.
_LONGEST_STEP_RAD = math.radians(150)
_FINE_STEP_RAD = math.radians(100)
# In wavelengths. No array is this sparse, but any is if its positions are in millimetres.
_WIDEST_SPACING = 20


def turned_to_face_x(source: Path, pattern: Pattern) -> Pattern:
    """A pattern that radiates towards +z, after a quarter turn about y."""
    azimuth_steps = np.diff(pattern.azimuth_deg)
    zenith_steps = np.diff(pattern.zenith_deg)
    if not (pattern.whole_circle and len(zenith_steps) and pattern.zenith_deg[0] == 0 and azimuth_steps.max() <= 60):
        raise InputError(
            f"{source}: an array that faces +z needs zeniths from 0 on, all round the circle of azimuths, "
            "in steps of at most 60°"
        )
    # Both of the file's axes run along both of the new ones, so those take the finer step, as far as there is room.
    reach_deg = float(pattern.zenith_deg[-1])
    across_deg = 180 if reach_deg > 90 else reach_deg
    down_deg = min(reach_deg, 90)
    finest_deg = 2.1 * math.sqrt(across_deg * down_deg * pattern.antennas / MAX_VALUES)
    step_deg = max(finest_deg, float(np.min([np.median(azimuth_steps), np.median(zenith_steps)])))
    zenith_deg = 90 + _symmetric(down_deg, step_deg)
    azimuth_deg = _symmetric(across_deg, step_deg)

    x, y, z = np.moveaxis(unit_directions(azimuth_deg, zenith_deg) @ _QUARTER_TURN.T, -1, 0)
    response = _interpolated(pattern, np.arctan2(y, x), np.arctan2(np.hypot(x, y), z))
    turned = Pattern.on_grid(source, azimuth_deg, zenith_deg, response)
    positions_m = None if pattern.positions_m is None else pattern.positions_m @ _QUARTER_TURN
    return replace(turned, positions_m=positions_m, frequency_ghz=pattern.frequency_ghz)


def with_position_phases(source: Path, pattern: Pattern, positions_m: Floats, frequency_ghz: float) -> Pattern:
    """Multiplies each element's response by exp(j 2π f p·u / c), for its place p and the unit direction u."""
    span_m = np.linalg.norm(np.ptp(positions_m, axis=0))
    if span_m * frequency_ghz / LIGHT_M_PER_NS > _WIDEST_SPACING * pattern.antennas:
        raise InputError(f"{source}: its elements span {span_m:g} m. Are the positions in metres?")
    # From the array's middle, where the phases turn most slowly.
    positions_rad = (positions_m - positions_m.mean(axis=0)) * (2 * np.pi * frequency_ghz / LIGHT_M_PER_NS)
    across = _divisions(pattern.azimuth_deg, np.linalg.norm(positions_rad[:, :2], axis=1).max())
    down = _divisions(pattern.zenith_deg, np.linalg.norm(positions_rad, axis=1).max())
    azimuth_deg, zenith_deg, response = pattern.azimuth_deg, pattern.zenith_deg, pattern.response
    if across > 1 or down > 1:
        directions = ((len(azimuth_deg) - 1) * across + 1) * ((len(zenith_deg) - 1) * down + 1)
        if directions * pattern.antennas > MAX_VALUES:
            raise InputError(
                f"{source}: at {frequency_ghz:g} GHz, the phases of elements that lie so far apart need more than the "
                f"limit of {MAX_VALUES:,} values: keep a smaller range of angles"
            )
        azimuth_deg = _divided(azimuth_deg, across)
        zenith_deg = _divided(zenith_deg, down)
        response = _interpolated(pattern, *np.meshgrid(np.radians(azimuth_deg), np.radians(zenith_deg)))
    response = response * np.exp(1j * unit_directions(azimuth_deg, zenith_deg) @ positions_rad.T)
    return Pattern.on_grid(source, azimuth_deg, zenith_deg, response)


def _symmetric(reach_deg: float, step_deg: float) -> Floats:
    """Even steps of about this size from −reach to reach, with 0 among them."""
    steps = max(1, round(reach_deg / step_deg))
    return np.linspace(-reach_deg, reach_deg, 2 * steps + 1).round(ANGLE_DIGITS)


def _divisions(angles_deg: Floats, radius_rad: float) -> int:
    """Into how many parts each step must be cut, for elements that lie up to this many radians from the middle."""
    phase_step_rad = radius_rad * math.radians(np.diff(angles_deg).max(initial=0))
    return math.ceil(phase_step_rad / _FINE_STEP_RAD) if phase_step_rad > _LONGEST_STEP_RAD else 1


def _divided(angles_deg: Floats, parts: int) -> Floats:
    places = np.arange((len(angles_deg) - 1) * parts + 1) / parts
    return np.asarray(np.interp(places, np.arange(len(angles_deg)), angles_deg)).round(ANGLE_DIGITS)


def _interpolated(pattern: Pattern, azimuth_rad: Floats, zenith_rad: Floats) -> Complexes:
    """The response [Z, A, M] in the directions [Z, A]."""
    table = pattern.table()
    rows = []
    for block in blocks(len(azimuth_rad), azimuth_rad.shape[1] * pattern.antennas):
        response = table.response(azimuth_rad[block], zenith_rad[block])
        beam = table.beam(azimuth_rad[block], zenith_rad[block])
        rows.append(np.where(response == 0, _UNCOVERED * math.sqrt(pattern.antennas) * beam, response))
    return np.concatenate(rows)
