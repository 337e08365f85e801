"""Writes an array's far fields as the field solvers export them."""

from pathlib import Path

import numpy as np

GHZ = 28
WAVELENGTH_M = 0.299792458 / GHZ
# Six patches in the x–y plane, placed so that no mirror image or exchange of axes gives the same array.
PLACES_M = WAVELENGTH_M / 2 * np.array([[0, -1, 0], [0, 0, 0], [0, 1, 0], [0, 2, 0], [1, -1, 0], [-1, -1, 0]])
THETAS, PHIS = np.arange(0, 181, 6), np.arange(0, 360, 6)


def unit(theta, phi):
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def patches(direction, places_m=PLACES_M, shared_origin=True):
    """[..., M]: each patch has 6 dBi towards +z, and a phase error of its own."""
    own = (0.1 + 1.9 * ((1 + direction[..., 2:]) / 2) ** 2) * np.exp(1j * np.arange(len(places_m)))
    return own * np.exp(2j * np.pi * shared_origin * direction @ places_m.T / WAVELENGTH_M)


def fields(theta_deg, phi_deg, places_m, shared_origin, slant_rad):
    """[directions, M, 2]: the parts along θ and φ of patches that are polarised at this angle from x."""
    theta, phi = np.radians([theta_deg, phi_deg])
    parts = np.stack([np.cos(phi - slant_rad), -np.sin(phi - slant_rad)], axis=-1)
    return patches(unit(theta, phi), places_m, shared_origin)[..., None] * parts[:, None]


def write_hfss(folder, thetas=THETAS, phis=PHIS, places_m=PLACES_M, frequencies=(26, GHZ)):
    Path(folder).mkdir(exist_ok=True)
    theta, phi = (grid.ravel() for grid in np.meshgrid(thetas, phis, indexing="ij"))
    volts = fields(theta, phi, places_m, False, 0) * np.sqrt(377 / 2 / np.pi)
    # The list's order is the elements', whatever their files are called.
    listing = ["Source Name File Name X Y Z"]
    for m, place in enumerate(places_m):
        lines = [f"{axis[0]} {axis[-1]} {len(axis)}" for axis in (thetas, phis)]
        lines += [f"Frequencies {len(frequencies)}"] if frequencies else []
        for ghz in frequencies or [GHZ]:
            lines += [f"Frequency {ghz}e9"] if frequencies else []
            scaled = volts[:, m].copy().view(float) * (1 if ghz == GHZ else 0.1)
            lines += [" ".join(f"{part:.5e}" for part in row) for row in scaled]
        Path(folder, f"e_{9 - m}.ffd").write_text("\n".join(lines))
        listing.append(f"Port {m}:1 e_{9 - m} {place[0]} {place[1]} {place[2]}")
    Path(folder, "list.txt").write_text("\n".join(listing))
    return folder


def write_cst(folder, thetas=THETAS, phis=PHIS, places_m=PLACES_M, total="Grlz", unit_name="dBi", slant_rad=0.8):
    Path(folder).mkdir(exist_ok=True)
    theta, phi = (grid.ravel() for grid in np.meshgrid(thetas, phis))
    size_of = {"dBi": lambda a: 20 * np.log10(a + 1e-9), "": lambda a: a**2, "V/m": lambda a: 7 * a}[unit_name]
    heading = "Theta [deg.]  Phi   [deg.]  Abs({0})[{1}]  Abs(Theta)[{1}]  Phase(Theta)[deg.]  Abs(Phi  )[{1}]  "
    heading = heading.format(total, f"{unit_name:6}") + "Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 90
    for m, parts in enumerate(fields(theta, phi, places_m, True, slant_rad).swapaxes(0, 1)):
        size, phase = size_of(abs(parts)), np.angle(parts, deg=True) % 360
        both = size_of(np.linalg.norm(parts, axis=1))
        columns = [theta, phi, both, size[:, 0], phase[:, 0], size[:, 1], phase[:, 1], 40 + 0 * both]
        # Port 10 comes after port 9.
        np.savetxt(
            Path(folder, f"farfield (f=28) [{m + 7}].txt"), np.transpose(columns), "%.5e", header=heading, comments=""
        )
    return folder
