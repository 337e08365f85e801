"""What a link did: as text, as JSON and CSV, and as a plot over time."""

import csv
import io
import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from tssa.link.capacity import Capacity
from tssa.link.session import SERVER_LOG, Finished, LinkSettings
from tssa.link.tally import BIN_MS, LATE_MS, LINK_FORMAT
from tssa.printing import short_path
from tssa.results.documents import Json
from tssa.storage.run_files import write_whole
from tssa_core import __version__

# With more packets late than this, the relay itself has shaped the result.
_MOST_LATE_SHARE = 0.01
# Less than this is more likely requests than a transfer.
_NOTEWORTHY_UPLINK_BYTES = 1_000_000
# The plot averages over neighbouring bins, so that it has at most so many points.
_MOST_POINTS = 400


def write_report(folder: Path, finished: Finished, settings: LinkSettings, capacity: Capacity) -> str:
    """Writes link.json, link.csv and link.png, and returns the text."""
    summary = finished.tally.summary()
    summary["overflowed_packets"] = finished.overflowed_packets
    summary["kept_up"] = summary["late_share"] <= _MOST_LATE_SHARE and not finished.overflowed_packets
    notes = [*capacity.notes(finished.tally.duration_ms), *_notes(summary, finished)]
    about = {"format": LINK_FORMAT, "version": __version__, **asdict(settings), "started_at_s": finished.started_at_s}
    write_whole(
        folder / "link.json", json.dumps(about | summary | {"status": finished.status, "notes": notes}, indent=2)
    )
    if rows := finished.tally.rows():
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_whole(folder / "link.csv", text.getvalue())
        _draw(folder / "link.png", rows, settings)
    topics = [*_lines(summary, settings), *(("Note", note) for note in notes), ("Results", short_path(folder))]
    return "\n".join(f"{topic + ':':<10}{text}" for topic, text in topics)


def _lines(summary: Json, settings: LinkSettings) -> Iterator[tuple[str, str]]:
    def mbps(name: str) -> str:
        rate_mbps = 8e-6 * summary[name] / summary["duration_s"]
        return f"{rate_mbps:.1f} Mbit/s" if rate_mbps >= 1 else f"{1e3 * rate_mbps:.1f} kbit/s"

    carried, dropped = summary["carried_bytes"], summary["dropped_bytes"]
    yield "Link", f"{summary['duration_s']:.1f} s, with {_delay_and_buffer(settings)}"
    yield "Capacity", mbps("capacity_bytes")
    yield (
        "Carried",
        f"{mbps('carried_bytes')} of IP packets, or {carried / max(1, summary['capacity_bytes']):.1%} of that",
    )
    yield "Dropped", f"{dropped / 1e3:,.0f} kB, or {dropped / max(1, carried + dropped):.2%} of what the server sent"
    if carried:
        delays = (summary[f"queue_delay_{name}_ms"] for name in ("p50", "p99", "max"))
        yield "Queue", "a median of {:g} ms, {:g} ms at the 99th percentile, and at most {:g} ms".format(*delays)


def _delay_and_buffer(settings: LinkSettings) -> str:
    return f"a round trip of {settings.delay_ms:g} ms and a buffer of {settings.buffer_kb:g} kB"


def _notes(summary: Json, finished: Finished) -> Iterator[str]:
    if summary["uplink_bytes"] > max(2 * summary["carried_bytes"], _NOTEWORTHY_UPLINK_BYTES):
        yield "Most data went over the uplink, which has no limit. Let the server send, as with iperf3 -R."
    if summary["late_share"] > _MOST_LATE_SHARE:
        yield (
            f"This machine could not keep up with the trace: {summary['late_share']:.1%} of the packets were handled "
            f"over {LATE_MS:g} ms late, and the latest by {summary['latest_ms']:.0f} ms."
        )
    if finished.overflowed_packets:
        count = finished.overflowed_packets
        yield f"The kernel dropped {count:,} packets before tssa could read them. They count nowhere above."
    if finished.server_status:
        yield f"The server ended early, with the status {finished.server_status}. See {SERVER_LOG}."


def _draw(path: Path, rows: list[Json], settings: LinkSettings) -> None:
    # Matplotlib is slow to import, and the command should not wait for it.
    from tssa import drawing

    width = math.ceil(len(rows) / _MOST_POINTS)
    starts = np.arange(0, len(rows), width)
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    time_s = columns["time_s"][starts]
    with drawing.own_style():
        figure = drawing.new_figure(7.4, 4.2)
        rates, delays = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
        means = {
            name: np.add.reduceat(columns[f"{name}_mbps"], starts) / np.diff(starts, append=len(rows))
            for name in ("capacity", "carried", "dropped")
        }
        rates.fill_between(time_s, means["capacity"], step="post", color="#dddddd", label="capacity")
        for name, style in zip(("carried", "dropped"), drawing.styles(), strict=False):
            rates.step(time_s, means[name], where="post", label=name, color=style["color"], linewidth=0.9)
        delays.plot(time_s, np.fmax.reduceat(columns["queue_delay_ms"], starts), ".", markersize=2, color="black")
        rates.set(ylabel="Mbit/s", ylim=(0, None))
        delays.set(xlabel="Time (s)", ylabel="Queueing (ms)", ylim=(0, None))
        footer = f"The downlink, with {_delay_and_buffer(settings)}. Each point covers {width * BIN_MS} ms."
        drawing.finished(rates, [footer]).savefig(path, dpi=150)
