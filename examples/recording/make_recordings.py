"""Writes the two made-up recordings of this folder: python examples/recording/make_recordings.py

A line of 16 elements with errors of phase sweeps 32 beams from −45° to 45°. A user walks along it, and is heard
directly and by way of one wall. The receiver adds noise, and hears nothing under −90 dBm. Tuesday is 2 dB weaker.
"""

from pathlib import Path

import numpy as np

ELEMENTS, BEAMS, SWEEPS = 16, 32, 300
FLOOR_DBM = -90
random = np.random.default_rng(0)
errors = np.exp(1j * random.normal(0, 0.5, ELEMENTS))


def response(azimuth_deg: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(1j * np.pi * np.sin(np.radians(azimuth_deg))[:, None] * np.arange(ELEMENTS)))


beams = errors * response(np.linspace(-45, 45, BEAMS)) / ELEMENTS
for day, peak_dbm in (("monday", -62), ("tuesday", -64)):
    direct_deg = 43 * np.sin(np.cumsum(random.uniform(0, 0.1, SWEEPS)))
    reflection = random.uniform(0.2, 0.7, (SWEEPS, 1)) * np.exp(2j * np.pi * random.random((SWEEPS, 1)))
    channel = response(direct_deg) + reflection * response(25 - 0.5 * direct_deg)
    power_dbm = peak_dbm + 20 * np.log10(np.abs(channel.conj() @ beams.T)) + random.normal(0, 0.5, (SWEEPS, BEAMS))
    rows = (",".join(f"{value:.1f}" if value > FLOOR_DBM else "" for value in sweep) for sweep in power_dbm)
    header = ",".join(f"beam_{beam}" for beam in range(BEAMS))
    Path(__file__).with_name(f"{day}.csv").write_text("\n".join([header, *rows]) + "\n")
