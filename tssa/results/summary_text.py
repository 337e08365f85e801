"""A run's summary, for people."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tssa.printing import printable, short_path
from tssa.results.documents import UNDELIVERED, Json
from tssa.results.intervals import ADVISED_EPISODES
from tssa_core.nodes import MAX_RRUS
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario

# A summary shows so many metrics unasked, and keeps to lines of this width.
_FEWEST_SHOWN, _MOST_SHOWN = 5, 6
_WIDTH = 110
# The metrics in the order in which they are shown.
LEADING = sorted(METRICS, key=lambda name: METRICS[name].rank)
UNDELIVERED_NOTE = (
    f"A latency is '{UNDELIVERED}' if it falls among the packets that were still queued when their episode or the run "
    "ended. The metric undelivered_share says how many those were."
)


def fading_note(scenario: Scenario) -> str | None:
    if not scenario.redraws_fading:
        return None
    *others, last = (name for name, metric in METRICS.items() if metric.counts_in_time)
    return (
        f"The fading is drawn anew in every frame, so {', '.join(others)} and {last} follow frame_ms. "
        "For users who really stand still, set fading = 'held'."
    )


def first_instant_note(scenario: Scenario) -> str | None:
    if (
        scenario.sounding_ms
        or not scenario.moving
        or not scenario.precoding.is_joint
        or scenario.shape.one_round.chains == 1
    ):
        return None
    return (
        "The rates are those of each frame's first instant. Users who move get less from a joint precoder, "
        "which ages within milliseconds: set sounding_ms to score the whole frame."
    )


def number_text(value: float | str | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, str) or value == math.inf:
        return UNDELIVERED
    if abs(value) >= 100:
        return f"{value:.0f}"
    # Two significant digits, however rare the event.
    decimals = max(3, 1 - math.floor(math.log10(abs(value)))) if abs(value) > 1e-9 else 3
    return f"{value:.{decimals}f}"


def interval_text(interval: Sequence[float | None] | None, between: str = " to ") -> str:
    """An end without a bound may be None, as in JSON."""
    if not interval:
        return "-"
    ends = zip(interval, ("-∞", "∞"), strict=True)
    return between.join(unbounded if end is None or math.isinf(end) else number_text(end) for end, unbounded in ends)


def scheme_label(name: str, parameters: Mapping[str, Any]) -> str:
    """As in Mine(width=2). Of a file that a parameter names, it gives the name alone."""

    def brief(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(brief, value))}]"
        return Path(value).name if isinstance(value, str) and value.startswith("/") else str(value)

    values = ", ".join(f"{key}={brief(value)}" for key, value in parameters.items())
    return short_path(Path(name.removeprefix("object:"))) + (f"({values})" if values else "")


def headline(scenario: Scenario) -> str:
    """The cell in one sentence, for a page or a plot."""
    return printable(f"{scenario.name + ': ' if scenario.name else ''}{'; '.join(_description(scenario).values())}")


def _description(scenario: Scenario) -> dict[str, str]:
    array = "" if scenario.array == "uca" else f" ({Path(scenario.array).name})"
    array += f" with {scenario.phase_bits}-bit phases" if scenario.phase_bits else ""
    radio = f"{scenario.antennas} recorded beams" if scenario.sweeps else f"{scenario.antennas} antennas{array}"
    own_arrays = {"single": "", "ula": f" with {scenario.user_antennas} antennas each", "phone": " with phones"}
    users = _counted(scenario.users, "user") + own_arrays[scenario.user_array]
    users += f" (up to {scenario.users_per_chain} on a chain)" if scenario.users_per_chain > 1 else ""
    users += " taking turns" if scenario.turns and scenario.users > scenario.chains else ""
    chains = f" of {scenario.rf_chains} chains" if scenario.rf_chains > 1 else ""
    scheme = scheme_label(scenario.scheme, scenario.parameters)
    soundings = f" every {scenario.sounding_ms:g} ms" if scenario.sounding_ms else ""
    pilots = f"{scenario.pilot_length} pilot symbols{soundings}"
    return {
        "Scheme": f"{scheme} with the precoder {scenario.precoder}",
        "Cell": f"{_counted(scenario.rrus, 'RRU')}{chains}, {users}, {radio}, {pilots}",
        "Channel": f"{_channel_text(scenario)}{_crowd_text(scenario)}, seed {scenario.seed}",
        **({"Traffic": _traffic_text(scenario)} if scenario.traffic else {}),
    }


def _traffic_text(scenario: Scenario) -> str:
    load = f"{scenario.traffic_mbps:g} Mbit/s"
    of_each_user = {
        "xr": f"XR video of {load} and {scenario.traffic_fps:g} frames/s",
        "ftp": f"files at {load}",
        "poisson": f"Poisson packets at {load}",
        "full": "a full buffer",
    }.get(str(scenario.traffic), f"the packets of {short_path(Path(str(scenario.traffic)))}")
    return f"{of_each_user} for each user, over {scenario.bandwidth_mhz:g} MHz"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _channel_text(scenario: Scenario) -> str:
    if scenario.sweeps:
        files = ", ".join(short_path(Path(file)) for file in scenario.sweeps)
        several_links = scenario.rrus * scenario.users > 1
        return f"a composite of sweeps that were not taken together, from {files}" if several_links else files
    if scenario.channels:
        return short_path(Path(scenario.channels))
    places = f"radius {scenario.cell_radius_m:g} m"
    if scenario.area_m:
        (x0, y0), (x1, y1) = scenario.area_m
        places = f"an area of {abs(x1 - x0):g} by {abs(y1 - y0):g} m"
    if scenario.tracks:
        places = f"users on the tracks of {short_path(Path(scenario.tracks))}"
    elif scenario.speed_mps:
        places += f", users moving at {scenario.speed_mps:g} m/s"
    elif scenario.user_positions_m:
        places = "fixed users"
    places += f", fading {scenario.fading}" if scenario.fading_matters else ""
    model = "statistical" if scenario.path_loss == "akdeniz" else scenario.path_loss
    return f"{model} channel{' with clusters' if scenario.multipath == 'clusters' else ''}, {places}"


def _crowd_text(scenario: Scenario) -> str:
    text = f", a crowd of {scenario.crowd_per_m2:g} per m²" if scenario.crowd_per_m2 else ""
    text += f", blockers on the tracks of {short_path(Path(scenario.crowd_tracks))}" if scenario.crowd_tracks else ""
    return text + (f", a body in {scenario.body} hold" if scenario.has_body else "")


def main_metrics(scenario: Scenario, summary: Json) -> list[str]:
    """Those that matter in this scenario, filled up with the next in rank that have a value."""
    with_a_value = [name for name in LEADING if summary[name] is not None]
    mattering = [name for name in with_a_value if METRICS[name].matters(scenario)]
    others = [name for name in with_a_value if name not in mattering and not METRICS[name].counts_in_time]
    shown = {*mattering[:_MOST_SHOWN], *others[: max(0, _FEWEST_SHOWN - len(mattering))]}
    return [name for name in LEADING if name in shown]


def metric_rows(scenario: Scenario, summary: Json, names: Sequence[str] | None = None) -> list[list[str]]:
    """Each metric's label, value, interval, unit with meaning, and name. By default, of all that have a value."""
    rows = []
    in_turn = ", in their turn" if scenario.turns else ""
    for name in names or [name for name in LEADING if summary[name] is not None]:
        metric, value = METRICS[name], summary[name]
        mbps = value * scenario.bandwidth_mhz if isinstance(value, int | float) else 0
        meaning = metric.meaning.format(in_turn=in_turn, mbps=mbps, **dict(scenario))
        words = "has no value in this run" if value is None else ", ".join(filter(None, [metric.unit, meaning]))
        rows.append([metric.label, number_text(value), interval_text(summary[f"{name}_ci95"]), words, name])
    return rows


def summary_text(scenario: Scenario, summary: Json, metrics: Sequence[str] | None = None) -> str:
    """Without `metrics`, it shows the main ones. With them, it also gives the names that they have in files."""
    lines = [printable(scenario.name)] if scenario.name else []
    lines += [line for topic, text in _description(scenario).items() for line in _paragraph(topic, text)]
    shown = metrics or main_metrics(scenario, summary)
    if shown:
        rows = [row if metrics else row[:-1] for row in metric_rows(scenario, summary, shown)]
        lines += ["", *_table(["", "value", "95% interval", "", "name" if metrics else ""], rows)]
    if shown and (cost := summary.get("fault_cost")):
        changes = [
            [
                METRICS[name].label,
                *map(number_text, (each["without_faults"], each["change"])),
                interval_text(each["change_ci95"]),
            ]
            for name, each in ((name, cost[name]) for name in shown)
        ]
        lines += ["", *_table(["", "without faults", "change", "95% interval of the change"], changes)]
    lines.append("")
    lines += [line for topic, text in _about_the_frames(scenario, summary, shown) for line in _paragraph(topic, text)]
    if shown and not metrics:
        lines.append("More:     add --metrics all, here or to tssa summary")
    return "\n".join([*lines, f"Results:  {short_path(Path(summary['folder']))}"])


def _paragraph(topic: str, text: str) -> list[str]:
    """Paths and commands stay whole."""
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=f"{topic + ':':<10}",
        subsequent_indent=" " * 10,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(heading: list[str], rows: list[list[str]]) -> Iterator[str]:
    """The values in the second column line up on the right."""
    columns = list(zip(heading, *rows, strict=False))
    widths = [max(map(len, column)) for column in columns]
    for label, value, *others in zip(*columns, strict=True):
        padded = [text.ljust(width) for text, width in zip(others, widths[2:], strict=True)]
        yield "  ".join([label.ljust(widths[0]), value.rjust(widths[1]), *padded]).rstrip()


def tally_lines(scenario: Scenario, summary: Json) -> list[str]:
    return [printable(f"{topic + ':':<10}{text}") for topic, text in _about_the_frames(scenario, summary, LEADING)]


def _about_the_frames(scenario: Scenario, summary: Json, shown: Sequence[str]) -> Iterator[tuple[str, str]]:
    """How the frames ended, what a reader of these metrics should know, and what the faults did."""
    frames = summary["frames"]
    degraded = summary["frames_degraded"]
    failed = summary["frames_failed"]
    done = f"{frames}" if summary["state"] == "done" else f"{frames} of {scenario.frames} ({summary['state']})"
    pace = f"; {summary['frames_per_s']:.1f} frames/s" if summary["frames_per_s"] else ""
    yield "Frames", f"{done}: {frames - degraded - failed} ok, {degraded} degraded, {failed} failed{pace}"
    lacks_an_interval = any(summary[name] not in (None, UNDELIVERED) and not summary[f"{name}_ci95"] for name in shown)
    interval_note = summary.get("interval_note") or ""
    notes = (
        first_instant_note(scenario),
        fading_note(scenario) if any(METRICS[name].counts_in_time for name in shown) else None,
        interval_note if lacks_an_interval or "no interval" not in interval_note else None,
        None if lacks_an_interval else _few_episodes_note(scenario, frames),
        overrun_note(scenario, summary),
        UNDELIVERED_NOTE if any(summary[name] == UNDELIVERED for name in shown) else None,
    )
    yield from (("Note", note) for note in notes if note)
    if scenario.users > scenario.chains and not scenario.turns and summary.get("users_never_served"):
        share = f"{summary['users_never_served']} of {summary['users_seen']} users"
        enough = math.ceil(scenario.users / scenario.shape.one_round.chains)
        fits = enough * scenario.shape.one_round.chains <= MAX_RRUS
        advice = f"users_per_chain = {enough}" if fits else "turns = true"
        yield "Note", f"{share} were never served in their episode. With {advice}, they share the chains."
    if scenario.faults:
        labels = map(scenario.fault_label, range(len(scenario.faults)))
        yield "Injected", ", ".join(f"{label} × {summary['injected'].get(label, 0)}" for label in labels)
    if summary["messages"]:
        yield "Messages", ", ".join(f"{count} {fate}" for fate, count in summary["messages"].items())
    if summary["absent"]:
        yield "Absent", ", ".join(f"{node} in {count} frames" for node, count in summary["absent"].items())


def _few_episodes_note(scenario: Scenario, frames: int) -> str | None:
    episodes = math.ceil(frames / scenario.dwell_frames)
    if scenario.dwell_frames == 1 or not 1 < episodes < ADVISED_EPISODES:
        return None
    return f"The intervals are wide, since these frames make only {episodes} episodes. More frames narrow them."


def overrun_note(scenario: Scenario, summary: Json) -> str | None:
    if not summary.get("frames_overrun"):
        return None
    return (
        f"In {_counted(summary['frames_overrun'], 'frame')} the delays add up to more than frame_ms = "
        f"{scenario.frame_ms:g}, which the rates do not show. Lower stage_deadline_ms to drop such messages."
    )
