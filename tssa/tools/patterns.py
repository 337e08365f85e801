"""An array's beam patterns: their figures, and a plot."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tssa.drawing import new_figure, own_style, plain, with_fonts
from tssa_core.numeric import Bools, Complexes, Floats, blocks, power
from tssa_core.radio.arrays.base import Array

_FLOOR_DB = -200.0


def gain_dbi(array: Array, weights: Complexes, azimuth_rad: Floats | float, zenith_rad: Floats | float) -> Floats:
    """|aᴴ w|² of one beam [M] towards these directions."""
    azimuth, zenith = np.broadcast_arrays(azimuth_rad, zenith_rad)
    parts = [
        power(array.response(azimuth.ravel()[block], zenith.ravel()[block]) @ weights.conj())
        for block in blocks(azimuth.size, array.antennas)
    ]
    return np.asarray(10 * np.log10(np.concatenate(parts, dtype=float) + 10 ** (_FLOOR_DB / 10))).reshape(azimuth.shape)


def describe(array: Array) -> dict[str, Any]:
    """The figures of the beam in the middle of the field of view, from its cuts in azimuth and in zenith."""
    ahead = _ahead(array)
    zenith = array.zenith_rad
    weights = array.beam(ahead)
    offsets = np.linspace(-1, 1, 36_001)
    azimuths = ahead + array.half_range_rad * offsets
    zeniths = np.pi / 2 * (1 + offsets)
    across, side_db = _lobes(gain_dbi(array, weights, azimuths, zenith), azimuths, ahead)
    down, vertical_db = _lobes(gain_dbi(array, weights, ahead, zeniths), zeniths, zenith)
    side_db = max(side_db, vertical_db) if array.two_axes else side_db
    return {
        "field_of_view_deg": np.degrees(azimuths[[0, -1]]).round(3).tolist(),
        "beam_deg": np.degrees([ahead, zenith]).round(3).tolist(),
        "gain_dbi": float(gain_dbi(array, weights, ahead, zenith)),
        "azimuth_width_deg": across,
        "zenith_width_deg": down,
        "side_lobe_db": side_db if side_db > _FLOOR_DB / 2 else None,
    }


def _ahead(array: Array) -> float:
    return 0.0 if array.half_range_rad == math.pi else array.centre_rad


def _lobes(gain_db: Floats, angle_rad: Floats, aim_rad: float) -> tuple[float | None, float]:
    """The main lobe's half-power width, unless it fills the cut, and the highest gain outside it against its peak."""
    aim = int(np.abs(angle_rad - aim_rad).argmin())
    # The cut as seen from the aim, towards each of its ends.
    sides = gain_db[aim::-1], gain_db[aim:]
    # In samples from the aim: where the gain is first under half power, and where it first rises again.
    edges = [_first(side < np.maximum.accumulate(side) - 10 * math.log10(2)) for side in sides]
    nulls = [edge + _first_rise(side[edge:]) for side, edge in zip(sides, edges, strict=True)]
    peak_db = max(side[:edge].max() for side, edge in zip(sides, edges, strict=True))
    outside_db = max(side[null:].max(initial=-np.inf) for side, null in zip(sides, nulls, strict=True))
    width_deg = math.degrees(angle_rad[1] - angle_rad[0]) * (sum(edges) - 1)
    return None if sum(edges) > len(gain_db) else width_deg, float(outside_db - peak_db)


def _first(condition: Bools) -> int:
    """Where it first holds, or its length if it never does."""
    return int(np.argmax(np.append(condition, True)))


def _first_rise(gain_db: Floats) -> int:
    # By more than float32's rounding.
    return _first(gain_db > np.minimum.accumulate(gain_db) + 0.01)


def draw(array: Array, title: str, file: Path) -> None:
    ahead = _ahead(array)
    zenith = array.zenith_rad
    circle, meridian = np.linspace(-np.pi, np.pi, 2881), np.linspace(0, np.pi, 721)
    aims = ahead + array.half_range_rad * np.array([0, 1 / 3, -2 / 3])
    with own_style():
        metric = new_figure(10, 3.6)
        metric.suptitle(plain(title))
        polar: Any = metric.add_subplot(1, 3, 1, projection="polar")
        cuts = [gain_dbi(array, array.beam(aim), circle, zenith) for aim in aims]
        top = 5 * math.ceil(np.max(cuts) / 5)
        for aim, cut in zip(aims, cuts, strict=True):
            polar.plot(circle, np.maximum(cut, top - 35), linewidth=0.8, label=f"towards {math.degrees(aim):.0f}°")
        polar.set(ylim=(top - 35, top), yticks=range(top - 30, top + 1, 10))
        polar.set_title(f"Gain (dBi) at zenith {math.degrees(zenith):g}°")
        metric.legend(loc="outside lower left", ncols=3, frameon=False)

        weights = array.beam(ahead)
        vertical = metric.add_subplot(1, 3, 2)
        vertical.plot(gain_dbi(array, weights, ahead, meridian), np.degrees(meridian))
        vertical.set(xlim=(top - 35, top), ylim=(180, 0), xlabel="Gain (dBi)", ylabel="Zenith (°)")
        vertical.set_title(f"The first beam at azimuth {math.degrees(ahead):g}°")
        vertical.grid(linewidth=0.4)

        sphere = metric.add_subplot(1, 3, 3)
        gains = gain_dbi(array, weights, circle[::8], meridian[::4, None])
        image = sphere.imshow(gains, extent=(-180, 180, 180, 0), vmin=top - 35, vmax=top, aspect="auto")
        sphere.set(xlabel="Azimuth (°)", ylabel="Zenith (°)", title="The first beam in every direction")
        metric.colorbar(image, label="Gain (dBi)")
        with_fonts(metric).savefig(file, dpi=150)
