"""What tssa channels says of a recording."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tssa_core.numeric import Floats
from tssa_core.recording import Recording

_COLUMNS, _ROWS = 100, 24
# From the weakest power to the strongest.
_SHADES = " .:-=+*#@"
_MOST_DEPTH_DB = 24.0


def survey(recording: Recording) -> dict[str, Any]:
    serving_dbm = recording.power_dbm[:, : recording.serving_beams]
    heard_dbm = serving_dbm[~np.isnan(serving_dbm).all(axis=1)].astype(float)
    peak_dbm = np.nanmax(heard_dbm, axis=1)

    def spread(values: Floats) -> list[float]:
        return np.quantile(values, [0, 0.5, 1]).round(2).tolist()  # type: ignore[no-any-return]

    return {
        "sweeps": recording.sweeps,
        "beams": recording.beams,
        "serving_beams": recording.serving_beams,
        "has_codebook": recording.codebook is not None,
        "silent_sweeps": recording.sweeps - len(heard_dbm),
        "unheard_share": float(np.isnan(recording.power_dbm).mean()),
        "peak_dbm": spread(peak_dbm),
        "contrast_db": spread(peak_dbm - np.nanmedian(heard_dbm, axis=1)),
        "best_beams": len(np.unique(np.nanargmax(heard_dbm, axis=1))),
    }


def lines(facts: dict[str, Any]) -> Iterator[str]:
    yield f"  sweeps      {facts['sweeps']}, of which {facts['silent_sweeps']} heard no serving beam"
    beams, serving, ever_best = facts["beams"], facts["serving_beams"], facts["best_beams"]
    yield f"  beams       {beams}, of which {serving} may serve, and {ever_best} are ever the best"
    yield f"  not heard   {facts['unheard_share']:.1%} of the values"
    yield "  best beam   {0:.1f} dBm to {2:.1f} dBm, median {1:.1f} dBm".format(*facts["peak_dbm"])
    yield "  contrast    {0:.1f} dB to {2:.1f} dB over the median beam, median {1:.1f} dB".format(*facts["contrast_db"])
    yield f"  codebook    {'included' if facts['has_codebook'] else 'none'}"


def plot(recording: Recording) -> Iterator[str]:
    """Some sweeps, evenly spread, each against its own strongest beam. A character shows the best of its beams."""
    rows = np.unique(np.linspace(0, recording.sweeps - 1, _ROWS).astype(int))
    beams_in_a_character = math.ceil(recording.beams / _COLUMNS)
    shown_dbm = np.fmax.reduceat(recording.power_dbm[rows], np.arange(0, recording.beams, beams_in_a_character), axis=1)
    under_db = np.nan_to_num(np.fmax.reduce(shown_dbm, axis=1, keepdims=True) - shown_dbm, nan=_MOST_DEPTH_DB)
    depth_db = float(np.clip(np.quantile(under_db, 0.75), 1, _MOST_DEPTH_DB))
    shades = np.rint((len(_SHADES) - 1) * np.maximum(1 - under_db / depth_db, 0)).astype(int)
    border = f"{'':>8}+{'-' * shades.shape[1]}+"
    yield border
    yield from (
        f"{row:>7} |{''.join(_SHADES[shade] for shade in line)}|" for row, line in zip(rows, shades, strict=True)
    )
    yield border
    yield "Each line is the sweep of that number, with beam 0 on the left."
    yield f"@ is its strongest beam, and a blank is {depth_db:.0f} dB weaker or more."
