"""From the far fields that an antenna solver exports, with two polarisations, to one complex number a direction."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tssa.formats.arrays.pattern import ANGLE_DIGITS, Pattern, solid_angles
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, Floats, power

# How far a simulated frequency may lie from the carrier, as a share of it, to count as the same.
_SAME_FREQUENCY = 0.02
# With less of the power than this in one polarisation, leaving the other out is worth a warning.
_MOSTLY_ONE_POLARISATION = 0.75
# No usable antenna loses more than 10 dB. Such an export has most likely been scaled to another power.
_LEAST_RADIATED = 0.1
_MAX_AMPLITUDE = 1e3


@dataclass(frozen=True)
class FarField:
    """One element's field in P directions, scaled so that the two parts' powers add up to its gain."""

    file: Path
    theta_deg: Floats  # [P], from +z
    phi_deg: Floats  # [P]
    parts: Complexes  # [P, 2]
    # Whether the parts lie along θ and φ. Otherwise they are those of some other pair of polarisations.
    spherical: bool = True


def nearest_frequency(source: Path, offered_ghz: Collection[float], carrier_ghz: float) -> float:
    nearest_ghz = min(offered_ghz, key=lambda ghz: abs(ghz - carrier_ghz))
    if abs(nearest_ghz - carrier_ghz) <= _SAME_FREQUENCY * carrier_ghz:
        return nearest_ghz
    listed = ", ".join(f"{ghz:g}" for ghz in sorted(offered_ghz)[:10])
    problem = f"{source} holds patterns for {listed} GHz, and carrier_ghz is {carrier_ghz:g}"
    if len(offered_ghz) > 1:
        raise InputError(f"{problem}: set it to one of them")
    warnings.warn(f"{problem}. The array is taken as it was simulated", stacklevel=2)
    return nearest_ghz


def pattern_of(folder: Path, fields: list[FarField]) -> Pattern:
    """The elements' responses in the array's dominant polarisation."""
    first = fields[0]
    for field in fields:
        same_directions = np.array_equal([field.theta_deg, field.phi_deg], [first.theta_deg, first.phi_deg])
        if not same_directions or field.spherical != first.spherical:
            raise InputError(f"{field.file}: its directions or polarisations are not those of {first.file.name}")
        if not (np.abs(field.parts) <= _MAX_AMPLITUDE).all():
            raise InputError(f"{field.file}: a gain is not a number, or is above 60 dBi")
    azimuth_deg, zenith_deg, parts = _on_a_grid(first, np.stack([field.parts for field in fields], axis=1))
    bases = [parts, _ludwig_3(parts, azimuth_deg)] if first.spherical else [parts]
    weight = solid_angles(azimuth_deg, zenith_deg)
    response, share = max((_dominant(basis, weight) for basis in bases), key=lambda found: found[1])
    pattern = Pattern.on_grid(folder, azimuth_deg, zenith_deg, response)
    # Over the whole sphere, an element's mean gain is the share of its power that it radiates.
    mean_gain = np.einsum("za,zamp->", weight, power(parts)) / max(weight.sum(), 1e-30) / len(fields)
    if mean_gain < _LEAST_RADIATED:
        warnings.warn(
            f"{folder}: its elements radiate only {mean_gain:.1%} of their power. If they were not driven with 1 W, "
            "keep PyAEDT's metadata in the folder, or export them again with 1 W",
            stacklevel=2,
        )
    if share < _MOSTLY_ONE_POLARISATION:
        warnings.warn(
            f"{folder}: tssa models one polarisation, and the strongest carries only {share:.0%} of this array's "
            "power. If the array has two, keep the ports of one",
            stacklevel=2,
        )
    return pattern


def _on_a_grid(layout: FarField, parts: Complexes) -> tuple[Floats, Floats, Complexes]:
    """The azimuths [A] and zeniths [Z], and the parts [P, M, 2] arranged as [Z, A, M, 2]."""
    theta = layout.theta_deg.round(ANGLE_DIGITS)
    phi = layout.phi_deg
    if theta.min() < 0 or theta.max() > 180:
        # (−θ, φ + 180°) is the direction (θ, φ) again, with both unit vectors reversed.
        theta = np.concatenate([theta, -theta]) % 360
        phi = np.concatenate([phi, phi + 180]) % 360
        parts = np.concatenate([parts, -parts if layout.spherical else parts])
    kept = theta <= 180
    zeniths, at_zenith = np.unique(theta[kept].round(ANGLE_DIGITS), return_inverse=True)
    azimuths, at_azimuth = np.unique(phi[kept].round(ANGLE_DIGITS), return_inverse=True)
    places, rows = np.unique(at_zenith * len(azimuths) + at_azimuth, return_index=True)
    if len(places) < len(zeniths) * len(azimuths):
        raise InputError(f"{layout.file}: its directions do not fill a grid of theta and phi")
    return azimuths, zeniths, parts[kept][rows].reshape(len(zeniths), len(azimuths), -1, 2)


def _ludwig_3(parts: Complexes, azimuth_deg: Floats) -> Complexes:
    """Along x and y, as a receiver near +z sees them: E_θ cos φ − E_φ sin φ, and E_θ sin φ + E_φ cos φ."""
    cos = np.cos(np.radians(azimuth_deg))[:, None]
    sin = np.sin(np.radians(azimuth_deg))[:, None]
    along_theta, along_phi = parts[..., 0], parts[..., 1]
    return np.stack([along_theta * cos - along_phi * sin, along_theta * sin + along_phi * cos], axis=-1)


def _dominant(parts: Complexes, weight: Floats) -> tuple[Complexes, float]:
    """The response [Z, A, M] in the mix of the two parts that carries most power, and its share of the power.

    That mix is the main eigenvector of Σ weight · E Eᴴ, so it may be slanted or circular too.
    """
    powers, vectors = np.linalg.eigh(np.einsum("za,zami,zamj->ij", weight, parts, parts.conj()))
    mix = vectors[:, -1]
    # An eigenvector's own phase is arbitrary. This keeps the phases of the stronger part.
    mix = mix * np.exp(-1j * np.angle(mix[np.abs(mix).argmax()]))
    return parts @ mix.conj(), float(powers[-1] / max(powers.sum(), 1e-30))
