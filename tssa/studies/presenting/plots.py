"""A study's plots, one column wide."""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tssa.drawing import (
    CARETDOWNBASE,
    CARETUPBASE,
    Axes,
    ConstrainedLayoutEngine,
    Figure,
    draw_distribution,
    finished,
    make_logarithmic,
    new_axes,
    new_figure,
    own_style,
    plain,
    styles,
)
from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.site_map import MAPPED
from tssa.studies.labels import Look, label_text, swept_keys, value_text
from tssa.studies.presenting.capacity import SATISFIED_SHARE, capacities
from tssa.studies.presenting.maps import draw_maps
from tssa.studies.storing.point_result import CHANGE, DIFFERENCE, Result, parts_of
from tssa.system import on_all_cores
from tssa_core.numeric import Floats
from tssa_core.outcomes.metrics import METRICS

_DOTS_PER_INCH = 300
# With more swept values than these, Matplotlib chooses the ticks.
_MOST_TICKS = 10
# How many digits fit side by side between the first tick and the last.
_DIGITS_ACROSS = 40
_OF_THE_STEPS = ("tradeoff", "best_net_rate")
# Unless others are asked for, only these get plots of their differences and their changes.
_WITH_PAIRED_PLOTS = ("mean_rate", "goodput_mbps", "on_time", "satisfied")
_USUAL_MAPS = ("mean_rate", "coverage", "on_time", "satisfied")
# Curves are set apart sideways by this share of the axis each, but all together by no more than the second.
_DODGE, _WIDEST_DODGE = 0.012, 0.06
_BARS = "Bars are 95% intervals, and curves are set slightly apart."


def write_plots(folder: Path, results: list[Result], look: Look, metrics: Collection[str] | None) -> None:
    """Those of these metrics and distributions, or else the usual ones."""

    def is_wanted(name: str) -> bool:
        if name.endswith("_map"):
            return name.removesuffix("_map") in (metrics or _USUAL_MAPS)
        metric, ending = parts_of(name)
        if metrics:
            return metric in metrics or name in _OF_THE_STEPS
        return metric in _WITH_PAIRED_PLOTS or not (ending or (metric in METRICS and METRICS[metric].is_count))

    with own_style():
        drawers = plots_of(results, look)
        on_all_cores([partial(_write, folder / name, draw) for name, draw in drawers.items() if is_wanted(name)])


def _write(stem: Path, draw: Callable[[], Figure]) -> None:
    figure = draw()
    figure.set_dpi(_DOTS_PER_INCH)
    # With a layout engine, even the one called "none", each savefig would draw the figure twice.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(stem.with_suffix(".png"), dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 1})
    # Without a date, the same study gives the same file.
    about = {"CreationDate": None, "Subject": figure.get_supxlabel().replace("\n", " ")}
    figure.savefig(stem.with_suffix(".pdf"), metadata=about)


def plots_of(results: list[Result], look: Look) -> dict[str, Callable[[], Figure]]:
    """What draws each plot: the metrics against the first swept key, and the distributions at its last value."""
    swept, compared = swept_keys(results[0].labels), next(iter(results[0].labels))
    x_key = swept[0] if swept else compared
    notes = {
        DIFFERENCE: "Both have the same channels." if compared == "scheme" else "Paired episode by episode.",
        CHANGE: "Against the same frames without faults.",
    }
    drawers: dict[str, Callable[[], Figure]] = {}
    for column in results[0].columns:
        ending = parts_of(column)[1]
        if _shown(column, results):
            note = f"{notes.get(ending, '')} {_BARS}{_about_open_ends(column, results)}"
            if (column, x_key) == ("satisfied", "users") and capacities(results):
                note += " A star marks the XR capacity, the most users at or over the dotted 90%."
            drawers[column] = partial(_metric_plot, column, x_key, results, look, note)
    at_last_value = [each for each in results if not swept or each.labels[x_key] == results[-1].labels[x_key]]
    for name, distribution in DISTRIBUTIONS.items():
        if not distribution.may_be_missing or any(len(each.distribution(name)[0]) for each in at_last_value):
            drawers[name] = partial(_distribution_plot, name, x_key if swept else "", at_last_value, look)
    if mapped := [each for each in at_last_value if each.sums.site_map]:
        for name in (name for name in MAPPED if any(METRICS[name].applies(each.scenario) for each in mapped)):
            drawers[f"{name}_map"] = partial(_map_plot, name, x_key if swept else "", mapped, look)
    if x_key == "beam_steps":
        drawers["tradeoff"] = partial(_tradeoff_plot, results, look)
    elif "beam_steps" in swept:
        note = f"Each at its best number of steps. {_BARS}"
        drawers["best_net_rate"] = partial(_metric_plot, "net_rate", x_key, _at_best_steps(results), look, note)
    return drawers


def _about_open_ends(column: str, results: list[Result]) -> str:
    values, intervals = zip(*(result.estimate(column) for result in results), strict=True)
    note = " An arrow is one without an end." if np.isinf([*filter(None, intervals)]).any() else ""
    return note + (" A cross at the top is a point among the undelivered packets." if math.inf in values else "")


def _shown(column: str, results: list[Result]) -> list[Result]:
    """Those that have a value. The baseline's difference from itself is none."""
    is_difference = parts_of(column)[1] == DIFFERENCE
    return [
        each for each in results if each.estimate(column)[0] is not None and not (is_difference and each.is_baseline)
    ]


def _finished(axes: Axes, results: list[Result], look: Look, note: str) -> Figure:
    return finished(axes, [_provenance(results), note] if look.footer else [])


def _metric_plot(column: str, x_key: str, results: list[Result], look: Look, note: str) -> Figure:
    axes = new_axes()
    _draw_metric(axes, column, x_key, results, look)
    if parts_of(column)[1] == DIFFERENCE:
        baseline = next(each for each in results if each.is_baseline)
        axes.set_title(plain(f"Against {look.value(*next(iter(baseline.labels.items())))}"), fontsize=7)
    return _finished(axes, results, look, note)


def _distribution_plot(name: str, x_key: str, results: list[Result], look: Look) -> Figure:
    axes = new_axes()
    curves = [(_curve_name(result, x_key, look), *result.distribution(name)) for result in results]
    draw_distribution(axes, curves, DISTRIBUTIONS[name], results[0].scenario)
    if x_key:
        axes.set_title(plain(look.in_a_legend(x_key, results[0].labels[x_key], results[0].scenario)), fontsize=7)
    return _finished(axes, results, look, DISTRIBUTIONS[name].note)


def _map_plot(name: str, x_key: str, results: list[Result], look: Look) -> Figure:
    panels = [(_curve_name(each, x_key, look), each) for each in results]
    axes = draw_maps(name, panels)
    at_the_value = f"At {look.in_a_legend(x_key, results[0].labels[x_key], results[0].scenario)}. " if x_key else ""
    note = (
        f"{at_the_value}Triangles are RRUs. A blank square had fewer than {results[0].scenario.map_fewest_users} users."
    )
    return _finished(axes, results, look, note)


def _tradeoff_plot(results: list[Result], look: Look) -> Figure:
    """What the steps buy, beside what they cost."""
    rate, bits = new_figure(7.4, 3.6).subplots(1, 2)
    _draw_metric(rate, "mean_rate", "beam_steps", results, look)
    if any(result.estimate("feedback_bits")[0] for result in results):
        _draw_metric(bits, "feedback_bits", "beam_steps", results, look)
    make_logarithmic(bits.yaxis)
    return _finished(rate, results, look, _BARS)


def _at_best_steps(results: list[Result]) -> list[Result]:
    """Of the points that differ only in their steps, the one with the highest net rate."""
    rivals: dict[str, list[Result]] = {}
    for result in results:
        labels = {key: value for key, value in result.labels.items() if key != "beam_steps"}
        rivals.setdefault(repr(labels), []).append(replace(result, labels=labels))
    return [max(group, key=lambda result: result.estimate("net_rate")[0] or 0) for group in rivals.values()]


def _curve_labels(result: Result, x_key: str) -> dict[str, Any]:
    return {key: value for key, value in result.labels.items() if key != x_key}


def _curve_name(result: Result, x_key: str, look: Look) -> str:
    parts = (look.in_a_legend(key, value, result.scenario) for key, value in _curve_labels(result, x_key).items())
    return plain(", ".join(parts))


def _draw_metric(axes: Axes, name: str, x_key: str, results: list[Result], look: Look) -> None:
    shown = _shown(name, results)
    is_event = name in METRICS and METRICS[name].is_event
    values = list({label_text(result.labels[x_key]): result.labels[x_key] for result in shown}.values())
    numeric = all(isinstance(value, int | float) for value in values)
    logarithmic = numeric and min(values) > 0 and max(values) >= 16 * min(values)
    to_scale = numeric and not _ticks_would_overlap(values, logarithmic)
    ranked = sorted(values) if numeric else values
    places = values if to_scale else [ranked.index(value) for value in values]
    # A curve with nothing to show still takes its style, so that each has the same one in every plot.
    curves: dict[str, list[Result]] = {repr(_curve_labels(result, x_key)): [] for result in results}
    for result in shown:
        curves[repr(_curve_labels(result, x_key))].append(result)

    def place_mean_and_ends(result: Result) -> list[float]:
        value, interval = result.estimate(name)
        return [places[values.index(result.labels[x_key])], value or 0.0, *(interval or [value or 0.0] * 2)]

    def set_apart(x: Floats, rank: int) -> Floats:
        """So that the bars of several curves do not hide each other."""
        share = (rank - (len(drawn) - 1) / 2) * min(_DODGE, _WIDEST_DODGE / len(drawn))
        if logarithmic and to_scale:
            return np.asarray(x * (max(places) / min(places)) ** share)
        return np.asarray(x + share * (max(places) - min(places) + (not numeric)))

    drawn = [key for key, curve in curves.items() if curve]
    for (key, curve), style, marker in zip(curves.items(), styles(), itertools.cycle("os^Dv<>P")):
        if not curve:
            continue
        label = _curve_name(curve[0], x_key, look)
        points = np.array(sorted(map(place_mean_and_ends, curve)))
        points[:, 0] = set_apart(points[:, 0], drawn.index(key))
        is_undelivered = np.isinf(points[:, 1])
        if is_undelivered.any():
            at_the_top = points[is_undelivered, 0], np.full(is_undelivered.sum(), 0.97)
            axes.plot(*at_the_top, "x", color=style["color"], transform=axes.get_xaxis_transform())
            points[is_undelivered, 1:] = np.nan
        x, mean, low, high = points.T
        # A logarithmic axis has no zero, so there an arrow hangs from the interval's top.
        seen = mean > 0 if is_event else np.ones(len(x), bool)
        style = {**style, "marker": marker, "markersize": 3.5, "markerfacecolor": "white", "elinewidth": 0.7}
        style |= {} if numeric else {"linestyle": "none"}
        if numeric and list(_curve_labels(curve[0], x_key).values()) == ["genie"]:
            style |= {"marker": "none", "color": "#777777", "linestyle": "-"}
        errors = np.maximum(0, [mean - low, high - mean])
        # An interval without an end gets an arrow in place of that half.
        for is_open, arrow in zip(np.isinf(errors), (CARETDOWNBASE, CARETUPBASE), strict=True):
            if is_open.any():
                axes.plot(x[is_open], mean[is_open], linestyle="none", marker=arrow, color=style["color"])
        errors[np.isinf(errors)] = 0
        axes.errorbar(x, np.where(seen, mean, np.nan), errors * seen, capsize=1.5, label=label or None, **style)
        if not seen.all():
            axes.errorbar(x[~seen], high[~seen], high[~seen] / 3, uplims=True, linestyle="none", color=style["color"])
        if (name, x_key) == ("satisfied", "users"):
            own_places = set_apart(np.array(places), drawn.index(key))
            _mark_the_capacity(axes, curve, dict(zip(values, own_places, strict=True)), style["color"])
    if is_event:
        make_logarithmic(axes.yaxis)
    if logarithmic and to_scale:
        axes.set_xscale("log", base=2)
    if not numeric or len(values) <= _MOST_TICKS:
        labels = [f"{value:g}" if numeric else plain(look.value(x_key, value)) for value in values]
        axes.set_xticks(places, labels, rotation=0 if numeric else 20, ha="center" if numeric else "right")
    if not numeric:
        axes.set_xlim(-0.5, len(values) - 0.5)
    metric, ending = parts_of(name)
    y_label = METRICS[metric].axis_label
    if ending:
        y_label = f"{ending[1:].capitalize()} in {y_label[0].lower()}{y_label[1:]}"
        axes.axhline(0, color="#777777", linewidth=0.8)
    x_label = plain(look.axis(x_key, results[0].scenario))
    axes.set(xlabel=f"{x_label}, not to scale" if numeric and not to_scale else x_label, ylabel=y_label)
    axes.grid(linewidth=0.4, alpha=0.5)


def _mark_the_capacity(axes: Axes, curve: list[Result], place_of: dict[int, float], colour: str) -> None:
    for capacity in capacities(curve):
        axes.axhline(SATISFIED_SHARE, color="#777777", linewidth=0.8, linestyle=":")
        if capacity.users:
            share = next(each for each in curve if each.scenario.users == capacity.users).estimate("satisfied")[0]
            axes.plot([place_of[capacity.users]], [share or 0], marker="*", markersize=9, color=colour, zorder=3)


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
    scenarios = [result.scenario for result in results]
    words = {
        "name": "{}",
        "channels": "{}",
        "rrus": "{} RRUs",
        "users": "{} users",
        "users_per_chain": "up to {} on a chain",
        "array": "{}",
        "antennas": "{} antennas",
        "pilot_length": "{} pilot symbols",
        "precoder": "{}",
        "traffic": "{} traffic",
        "frames": "{} frames",
        "seed": "seed {}",
    }
    swept = [key for key in results[0].labels if key not in (*words, "scheme", "variant")]
    columns = {key: [getattr(scenario, key) for scenario in scenarios] for key in words}
    columns |= {key: [result.labels[key] for result in results] for key in swept}
    shared = [
        words.get(key, f"{key} = {{}}").format(value_text(key, column[0]))
        for key, column in columns.items()
        if column[0] not in ("", None)
        and (key, column[0]) != ("users_per_chain", 1)
        and all(value == column[0] for value in column)
    ]
    return ", ".join(shared) + (f" and those after it, {results[0].seeds} in all" if results[0].seeds > 1 else "")
