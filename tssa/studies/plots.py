"""A study's pictures, one column wide."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tssa.distributions import DISTRIBUTIONS
from tssa.drawing import (
    FIGURE_LABELS,
    Axes,
    ConstrainedLayoutEngine,
    Figure,
    draw_distribution,
    finished,
    new_axes,
    new_figure,
    own_style,
    plain,
    styles,
)
from tssa.studies.plan import Point
from tssa.studies.tables import DIFFERENCE, Result, differences_note, label_text
from tssa_core.figures import COSTS, EVENTS

_X_LABELS = {
    "pilot_length": "Pilot length (symbols)",
    "power_dbm": "Total power (dBm)",
    "noise_dbm": "Noise power (dBm)",
    "cell_radius_m": "Cell radius (m)",
    "beam_steps": "Beam steps",
    "speed_mps": "Speed (m/s)",
    "sounding_ms": "Period of the soundings (ms)",
    "fronthaul_gbps": "Fronthaul of each RRU (Gbit/s)",
    "sync_error_deg": "Error of synchronisation (°)",
    "rf_chains": "RF chains of each RRU",
    "rrus": "RRUs",
    "crowd_per_m2": "People on a square metre",
}
_DOTS_PER_INCH = 300
# With more swept values than these, Matplotlib chooses the ticks.
_MOST_TICKS = 10
# How many digits fit side by side between the first tick and the last.
_DIGITS_ACROSS = 40
_BARS = "Bars are 95% intervals."


def write_plots(folder: Path, results: list[Result]) -> None:
    with own_style():
        for name, draw in pictures(results).items():
            # Each takes a good part of a second, and these are seldom wanted. Study.plot draws them.
            if name in COSTS or (name.endswith(DIFFERENCE) and name != f"mean_rate{DIFFERENCE}"):
                continue
            figure = draw()
            figure.set_dpi(_DOTS_PER_INCH)
            # With a layout engine, even the one called "none", each savefig would draw the figure twice.
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(folder / f"{name}.png", dpi=_DOTS_PER_INCH)
            # Without a date, the same study gives the same file.
            about = {"CreationDate": None, "Subject": figure.get_supxlabel().replace("\n", " ")}
            figure.savefig(folder / f"{name}.pdf", metadata=about)


def pictures(results: list[Result]) -> dict[str, Callable[[], Figure]]:
    """What draws each picture: the figures against the first swept key, and the distributions at its last value."""
    swept = [key for key in results[0].point.labels if key != "scheme"]
    x_key = swept[0] if swept else "scheme"
    drawers: dict[str, Callable[[], Figure]] = {}
    for column in results[0].columns:
        shown = [result for result in results if result.estimate(column)[0] is not None]
        if column.endswith(DIFFERENCE):
            shown = [result for result in shown if not result.point.is_baseline]
        if shown:
            note = (
                f"{differences_note(point for point, _ in results)} {_BARS}" if column.endswith(DIFFERENCE) else _BARS
            )
            drawers[column] = partial(_figure_picture, column, x_key, shown, note)
    last_value = results[-1].point.labels[x_key]
    at_last_value = [result for result in results if not swept or result.point.labels[x_key] == last_value]
    for name in DISTRIBUTIONS:
        if name == "interruption_lengths" and not any(len(result.distribution(name)[0]) for result in at_last_value):
            continue
        drawers[name] = partial(_distribution_picture, name, x_key if swept else "", at_last_value)
    if x_key == "beam_steps":
        drawers["tradeoff"] = partial(_tradeoff_picture, results)
    elif "beam_steps" in swept:
        note = f"Each at its best number of steps. {_BARS}"
        drawers["best_net_rate"] = partial(_figure_picture, "net_rate", x_key, _at_best_steps(results), note)
    return drawers


def _figure_picture(column: str, x_key: str, results: list[Result], note: str) -> Figure:
    axes = new_axes()
    _draw_figure(axes, column, x_key, results)
    return finished(axes, _provenance(results), note)


def _distribution_picture(name: str, x_key: str, results: list[Result]) -> Figure:
    axes = new_axes()
    curves = {_series(result.point, x_key): result.distribution(name) for result in results}
    draw_distribution(axes, curves, DISTRIBUTIONS[name])
    return finished(axes, _provenance(results), "")


def _tradeoff_picture(results: list[Result]) -> Figure:
    """What the steps buy, beside what they cost."""
    # The genie comes last, so that the schemes have the same styles in both halves.
    results = sorted(results, key=lambda result: result.point.labels["scheme"] == "genie")
    rate, bits = new_figure(7.4, 3.6).subplots(1, 2)
    _draw_figure(rate, "mean_rate", "beam_steps", results)
    if reporting := [result for result in results if result.estimate("feedback_bits")[0]]:
        _draw_figure(bits, "feedback_bits", "beam_steps", reporting)
    bits.set(yscale="log")
    return finished(rate, _provenance(results), _BARS)


def _at_best_steps(results: list[Result]) -> list[Result]:
    """Of the points that differ only in their steps, the one with the highest net rate."""
    rivals: dict[str, list[Result]] = {}
    for point, sums in results:
        labels = {key: value for key, value in point.labels.items() if key != "beam_steps"}
        rivals.setdefault(repr(labels), []).append(Result(replace(point, labels=labels), sums))
    return [max(group, key=lambda result: result.estimate("net_rate")[0] or 0) for group in rivals.values()]


def _value_text(key: str, value: Any) -> str:
    """A value for a label. Of a path, only the end that tells files apart."""
    text = label_text(value)
    if key in ("scheme", "array"):
        return Path(text).name
    return "/".join(Path(text).parts[-2:]) if key == "channels" else text


def _series(point: Point, x_key: str) -> str:
    texts = {key: _value_text(key, value) for key, value in point.labels.items() if key != x_key}
    return plain(", ".join(text if key == "scheme" else f"{key} = {text}" for key, text in texts.items()))


def _draw_figure(axes: Axes, name: str, x_key: str, results: list[Result]) -> None:
    values = list({label_text(point.labels[x_key]): point.labels[x_key] for point, _ in results}.values())
    numeric = all(isinstance(value, int | float) for value in values)
    logarithmic = numeric and min(values) > 0 and max(values) >= 16 * min(values)
    to_scale = numeric and not _ticks_would_overlap(values, logarithmic)
    ranked = sorted(values) if numeric else values
    places = values if to_scale else [ranked.index(value) for value in values]
    curves: dict[str, list[tuple[float, float, float, float]]] = {}
    for result in results:
        point = result.point
        value, interval = result.estimate(name)
        mean = value or 0.0
        low, high = interval or (mean, mean)
        curves.setdefault(_series(point, x_key), []).append(
            (places[values.index(point.labels[x_key])], mean, low, high)
        )

    for (label, curve), style, marker in zip(curves.items(), styles(), itertools.cycle("os^Dv<>P")):
        x, mean, low, high = np.array(sorted(curve)).T
        # A logarithmic axis has no zero, so there an arrow hangs from the interval's top.
        seen = mean > 0 if name in EVENTS else np.ones(len(x), bool)
        style = {**style, "marker": marker, "markersize": 3.5, "markerfacecolor": "white", "elinewidth": 0.7}
        style |= {} if numeric else {"linestyle": "none"}
        if numeric and label == "genie":
            style |= {"marker": "none", "color": "#777777", "linestyle": "-"}
        errors = np.maximum(0, [mean - low, high - mean])
        axes.errorbar(x, np.where(seen, mean, np.nan), errors * seen, capsize=1.5, label=label or None, **style)
        if not seen.all():
            axes.errorbar(x[~seen], high[~seen], high[~seen] / 3, uplims=True, linestyle="none", color=style["color"])
    if name in EVENTS:
        axes.set_yscale("log")
    if logarithmic and to_scale:
        axes.set_xscale("log", base=2)
    if not numeric or len(values) <= _MOST_TICKS:
        labels = [f"{value:g}" if numeric else plain(_value_text(x_key, value)) for value in values]
        axes.set_xticks(places, labels, rotation=0 if numeric else 20, ha="center" if numeric else "right")
    if not numeric:
        axes.set_xlim(-0.5, len(values) - 0.5)
    y_label = FIGURE_LABELS[name.removesuffix(DIFFERENCE)]
    if name.endswith(DIFFERENCE):
        y_label = f"Difference in {y_label[0].lower()}{y_label[1:]}"
        axes.axhline(0, color="#777777", linewidth=0.8)
    x_label = _X_LABELS.get(x_key, plain(x_key.removeprefix("parameters.")))
    axes.set(xlabel=f"{x_label}, not to scale" if numeric and not to_scale else x_label, ylabel=y_label)
    axes.grid(linewidth=0.4, alpha=0.5)


def _ticks_would_overlap(values: list[float], logarithmic: bool) -> bool:
    """Whether a label at each of these values would run into its neighbour's."""
    if not 2 < len(values) <= _MOST_TICKS:
        return False
    ordered = sorted(values)
    gaps = np.diff(np.log(ordered) if logarithmic else np.array(ordered, float))
    lengths = np.array([len(f"{value:g}") for value in ordered])
    needed = (lengths[1:] + lengths[:-1]) / 2 + 0.5
    return bool((gaps / gaps.sum() * _DIGITS_ACROSS < needed).any())


def _provenance(results: list[Result]) -> str:
    """The settings that all of a plot's points share."""
    scenarios = [point.cell.scenario for point, _ in results]
    words = {
        "name": "{}",
        "channels": "{}",
        "rrus": "{} RRUs",
        "users": "{} users",
        "array": "{}",
        "antennas": "{} antennas",
        "pilot_length": "{} pilot symbols",
        "precoder": "{}",
        "frames": "{} frames",
        "seed": "seed {}",
    }
    swept = [key for key in results[0].point.labels if key not in (*words, "scheme")]
    columns = {key: [getattr(scenario, key) for scenario in scenarios] for key in words}
    columns |= {key: [point.labels[key] for point, _ in results] for key in swept}
    shared = [
        words.get(key, f"{key} = {{}}").format(_value_text(key, column[0]))
        for key, column in columns.items()
        if column[0] not in ("", None) and all(value == column[0] for value in column)
    ]
    return ", ".join(shared)
