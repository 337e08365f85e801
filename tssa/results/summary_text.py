"""A run's summary, for people."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tssa.printing import printable, short_path
from tssa.results.documents import Json
from tssa_core.outcomes.metrics import METRICS
from tssa_core.scenario import Scenario


def first_instant_note(scenario: Scenario) -> str | None:
    if scenario.sounding_ms or not scenario.moving or not scenario.precoding.is_joint or scenario.chains == 1:
        return None
    return (
        "The rates are those of each frame's first instant. Users who move get less from a joint precoder, "
        "which ages within milliseconds: set sounding_ms to score the whole frame."
    )


def number_text(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 100:
        return f"{value:.0f}"
    # Two significant digits, however rare the event.
    decimals = max(3, 1 - math.floor(math.log10(abs(value)))) if abs(value) > 1e-9 else 3
    return f"{value:.{decimals}f}"


def interval_text(interval: list[float] | None) -> str:
    return " to ".join(map(number_text, interval)) if interval else "-"


def scheme_label(name: str, parameters: Mapping[str, Any]) -> str:
    """As in Mine(width=2). Of a file that a parameter names, it gives the name alone."""

    def brief(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(brief, value))}]"
        return Path(value).name if isinstance(value, str) and value.startswith("/") else str(value)

    values = ", ".join(f"{key}={brief(value)}" for key, value in parameters.items())
    return short_path(Path(name.removeprefix("object:"))) + (f"({values})" if values else "")


def headline(scenario: Scenario) -> str:
    array = "" if scenario.array == "uca" else f" ({Path(scenario.array).name})"
    array += f" with {scenario.phase_bits}-bit phases" if scenario.phase_bits else ""
    radio = f"{scenario.antennas} recorded beams" if scenario.sweeps else f"{scenario.antennas} antennas{array}"
    own_arrays = {"single": "", "ula": f" with {scenario.user_antennas} antennas each", "phone": " with phones"}
    users = _counted(scenario.users, "user") + own_arrays[scenario.user_array]
    users += " taking turns" if scenario.turns and scenario.users > scenario.chains else ""
    chains = f" of {scenario.rf_chains} chains" if scenario.rf_chains > 1 else ""
    scheme = scheme_label(scenario.scheme, scenario.parameters)
    soundings = f" every {scenario.sounding_ms:g} ms" if scenario.sounding_ms else ""
    return printable(
        f"{scenario.name + ': ' if scenario.name else ''}{scheme} with {scenario.precoder}, "
        f"{_counted(scenario.rrus, 'RRU')}{chains}, {users}, {radio}, "
        f"{scenario.pilot_length} pilot symbols{soundings}, seed {scenario.seed} "
        f"({_channel_text(scenario)}{_crowd_text(scenario)})"
    )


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
    if scenario.tracks:
        places = f"users on the tracks of {short_path(Path(scenario.tracks))}"
    elif scenario.speed_mps:
        places += f", users moving at {scenario.speed_mps:g} m/s"
    elif scenario.user_positions_m:
        places = "fixed users"
    model = "statistical" if scenario.path_loss == "akdeniz" else scenario.path_loss
    return f"{model} channel{' with clusters' if scenario.multipath == 'clusters' else ''}, {places}"


def _crowd_text(scenario: Scenario) -> str:
    text = f", a crowd of {scenario.crowd_per_m2:g} per m²" if scenario.crowd_per_m2 else ""
    text += f", blockers on the tracks of {short_path(Path(scenario.crowd_tracks))}" if scenario.crowd_tracks else ""
    return text + (f", a body in {scenario.body} hold" if scenario.has_body else "")


def metric_rows(scenario: Scenario, summary: Json) -> list[list[str]]:
    """Each metric's name, value, interval and meaning."""
    rows = []
    in_turn = ", in their turn" if scenario.turns else ""
    for name, metric in METRICS.items():
        meaning = metric.meaning.format(in_turn=in_turn, **dict(scenario))
        if metric.remark and summary[name] is not None:
            meaning += metric.remark(summary[name], scenario)
        rows.append([name, number_text(summary[name]), interval_text(summary[f"{name}_ci95"]), meaning])
    return rows


def summary_text(scenario: Scenario, summary: Json) -> str:
    lines = [headline(scenario), "", f"{'metric':<21}{'value':>8}   95% interval"]
    for name, value, interval, meaning in metric_rows(scenario, summary):
        lines.append(f"{name:<21}{value:>8}   {interval:<18}  {meaning}")
    lines += ["", *tally_lines(scenario, summary)]
    if cost := summary.get("fault_cost"):
        lines += ["", f"{'without faults':<21}{'value':>8}   {'change':>8}   95% interval of the change"]
        for name, metric in cost.items():
            change = f"{number_text(metric['change']):>8}   {interval_text(metric['change_ci95'])}"
            lines.append(f"{name:<21}{number_text(metric['without_faults']):>8}   {change}")
        lines.append("")
    lines.append(f"Results:  {short_path(Path(summary['folder']))}")
    return "\n".join(lines)


def tally_lines(scenario: Scenario, summary: Json) -> list[str]:
    """How the frames ended, and what the faults did."""
    frames = summary["frames"]
    degraded = summary["frames_degraded"]
    failed = summary["frames_failed"]
    done = f"{frames}" if summary["state"] == "done" else f"{frames} of {scenario.frames} ({summary['state']})"
    pace = f"; {summary['frames_per_s']:.1f} frames/s" if summary["frames_per_s"] else ""
    lines = [
        f"Frames:   {done}: {frames - degraded - failed} ok, {degraded} degraded, {failed} failed{pace}",
    ]
    notes = first_instant_note(scenario), summary.get("interval_note"), overrun_note(scenario, summary)
    lines += [f"Note:     {printable(note)}" for note in notes if note]
    if scenario.users > scenario.chains and not scenario.turns and summary.get("users_never_served"):
        never_served = (
            f"{summary['users_never_served']} of {summary['users_seen']} users were never served in their episode"
        )
        lines.append(f"Note:     {never_served}. With turns = true, they share the chains.")
    if scenario.faults:
        labels = map(scenario.fault_label, range(len(scenario.faults)))
        lines.append("Injected: " + ", ".join(f"{label} × {summary['injected'].get(label, 0)}" for label in labels))
    if summary["messages"]:
        lines.append("Messages: " + ", ".join(f"{count} {fate}" for fate, count in summary["messages"].items()))
    if summary["absent"]:
        lines.append("Absent:   " + ", ".join(f"{node} in {n} frames" for node, n in summary["absent"].items()))
    return lines


def overrun_note(scenario: Scenario, summary: Json) -> str | None:
    if not summary.get("frames_overrun"):
        return None
    return (
        f"In {_counted(summary['frames_overrun'], 'frame')} the delays add up to more than frame_ms = "
        f"{scenario.frame_ms:g}, which the rates do not show. Lower stage_deadline_ms to drop such messages."
    )
