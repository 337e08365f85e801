"""A study's figures as PNG and PDF, one column wide."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tssa.drawing import new_figure, own_style, plain
from tssa.studies.plan import Point
from tssa.studies.sums import Sums
from tssa.studies.tables import label_text, rate_cdf
from tssa_core import __version__
from tssa_core.figures import EVENTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Y_LABELS = {
    "mean_rate": "Mean user rate (bit/s/Hz)",
    "coverage": "Coverage",
    "beam_outage": "Beam outage",
    "misalignment": "System misalignment probability",
    "misalignment_strict": "System misalignment probability (strict)",
    "net_rate": "Net user rate (bit/s/Hz)",
    "overhead": "Share of the frame spent on alignment",
    "handovers": "Handovers for each user and second",
}
_X_LABELS = {
    "pilot_length": "Pilot length (symbols)",
    "power_dbm": "Total power (dBm)",
    "noise_dbm": "Noise power (dBm)",
    "cell_radius_m": "Cell radius (m)",
    "beam_steps": "Beam steps",
    "speed_mps": "Speed (m/s)",
}
# Okabe and Ito's colours. With the dashes and markers, the curves also survive a grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#882255", "#999933")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MAX_LEGEND = 24


class Result(NamedTuple):
    point: Point
    sums: Sums

    def mean(self, figure: str) -> float | None:
        return self.sums.tallies[figure].mean


def write_plots(folder: Path, points: list[Point], all_sums: list[Sums]) -> None:
    """Each figure against the first swept key, and the rates' CDF at that key's last value."""
    results = list(map(Result, points, all_sums))
    swept = [key for key in results[0].point.labels if key != "scheme"]
    x_key = swept[0] if swept else "scheme"
    last_value = results[-1].point.labels[x_key]
    at_last_value = [result for result in results if not swept or result.point.labels[x_key] == last_value]
    with own_style():
        for name in _Y_LABELS:
            if shown := [result for result in results if result.mean(name) is not None]:
                axes = _new_axes()
                _draw_figure(axes, name, x_key, shown)
                _save(axes, folder / name, shown, "Bars are 95% intervals.")
        axes = _new_axes()
        _draw_cdf(axes, x_key if swept else "", at_last_value)
        _save(axes, folder / "rate_cdf", at_last_value, "")
        if x_key == "beam_steps":
            _draw_tradeoff(folder / "tradeoff", results)
        elif "beam_steps" in swept:
            axes = _new_axes()
            _draw_figure(axes, "net_rate", x_key, _at_best_steps(results))
            _save(axes, folder / "best_net_rate", results, "Each at its best number of steps. Bars are 95% intervals.")


def _draw_tradeoff(stem: Path, results: list[Result]) -> None:
    """What the steps buy, beside what they cost."""
    # The genie comes last, so that the schemes have the same styles in both halves.
    results = sorted(results, key=lambda result: result.point.labels["scheme"] == "genie")
    rate, bits = new_figure(7.4, 3.6).subplots(1, 2)
    _draw_figure(rate, "mean_rate", "beam_steps", results)
    if reporting := [result for result in results if result.mean("feedback_bits")]:
        _draw_figure(bits, "feedback_bits", "beam_steps", reporting)
    bits.set(yscale="log", ylabel="Feedback (bits a frame)")
    _save(rate, stem, results, "Bars are 95% intervals.")


def _at_best_steps(results: list[Result]) -> list[Result]:
    """Of the points that differ only in their steps, the one with the highest net rate."""
    rivals: dict[str, list[Result]] = {}
    for point, sums in results:
        labels = {key: value for key, value in point.labels.items() if key != "beam_steps"}
        rivals.setdefault(repr(labels), []).append(Result(Point(labels, point.cell), sums))
    return [max(group, key=lambda result: result.mean("net_rate") or 0) for group in rivals.values()]


def _new_axes() -> Axes:
    return new_figure(3.8, 3.3).subplots()


def _styles() -> Iterator[dict[str, Any]]:
    for colour, dashes in zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES)):
        yield {"color": colour, "linestyle": dashes}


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
    places = values if numeric else list(range(len(values)))
    curves: dict[str, list[tuple[float, float, float, float]]] = {}
    for point, sums in results:
        tally = sums.tallies[name]
        mean = tally.mean or 0.0
        low, high = tally.interval(name) or (mean, mean)
        curves.setdefault(_series(point, x_key), []).append(
            (places[values.index(point.labels[x_key])], mean, low, high)
        )

    for (label, curve), style, marker in zip(curves.items(), _styles(), itertools.cycle("os^Dv<>P")):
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
    if numeric and min(values) > 0 and max(values) >= 16 * min(values):
        axes.set_xscale("log", base=2)
    if not numeric or len(values) <= 10:
        labels = [f"{value:g}" if numeric else plain(_value_text(x_key, value)) for value in values]
        axes.set_xticks(places, labels, rotation=0 if numeric else 20, ha="center" if numeric else "right")
    if not numeric:
        axes.set_xlim(-0.5, len(values) - 0.5)
    axes.set(xlabel=_X_LABELS.get(x_key, plain(x_key)), ylabel=_Y_LABELS.get(name, name))
    axes.grid(linewidth=0.4, alpha=0.5)


def _draw_cdf(axes: Axes, x_key: str, results: list[Result]) -> None:
    right = 1.0
    for (point, sums), style in zip(results, _styles(), strict=False):
        rate, share = rate_cdf(sums)
        axes.plot(rate, share, label=_series(point, x_key), **style)
        right = max(right, rate[np.searchsorted(share, 0.995)])
    axes.set(xlim=(-0.02 * right, right), ylim=(0, 1), xlabel="User rate (bit/s/Hz)", ylabel="CDF")
    axes.grid(linewidth=0.4, alpha=0.5)


def _save(axes: Axes, stem: Path, results: list[Result], note: str) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    handles, labels = axes.get_legend_handles_labels()
    if 0 < len(labels) <= _MAX_LEGEND:
        columns = max(1, int(12.7 * figure.get_figwidth()) // (max(map(len, labels)) + 4))
        figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=7, columnspacing=1.2
        )
    caption = [*textwrap.wrap(_provenance(results), 85), f"{note} tssa {__version__}".strip()]
    figure.supxlabel("\n".join(map(plain, caption)), fontsize=5.5, color="#555555")
    figure.savefig(f"{stem}.png", dpi=300)
    figure.set_layout_engine("none")
    # Without a date, the same study gives the same file.
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None, "Subject": " ".join(caption)})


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
