"""Real TCP and ping over tssa link run. It needs iperf3."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.probes import report, scratch
from tssa.formats.link_traces import as_csv

_DELAY_MS, _SECONDS, _WARM_UP_S = 10, 10, 2


def _over(trace: Path, out: Path, command: str, *flags: str) -> tuple[str, dict[str, Any]]:
    """What the command printed, and the link's report."""
    link = [sys.executable, "-m", "tssa", "link", "run", str(trace), "--server", "iperf3 -s", "--out", str(out), *flags]
    done = subprocess.run([*link, "--", "sh", "-c", command], capture_output=True, text=True, check=True, timeout=120)
    return done.stdout, json.loads((out / "link.json").read_text())


def link() -> None:
    """One CUBIC flow through a link that falls to a twentieth for 200 ms of each second, and ping on a steady one"""
    download = f"iperf3 -c $TSSA_SERVER -R -C cubic -t {_SECONDS} -O {_WARM_UP_S} --json"
    with scratch() as folder:
        for peak_mbps, offloads in ((100, True), (600, True), (2000, True), (5000, True), (100, False), (600, False)):
            name, bits = f"{peak_mbps}-{offloads}", np.repeat([1000 * peak_mbps, 50 * peak_mbps], [800, 200])
            (trace := folder / f"{name}.csv").write_bytes(as_csv(bits))
            # A buffer of two round trips at the peak rate.
            flags = ["--buffer-kb", f"{2 * _DELAY_MS * peak_mbps / 8}", *([] if offloads else ["--no-offloads"])]
            printed, summary = _over(trace, folder / name, download, *flags)
            rows = np.genfromtxt(folder / name / "link.csv", delimiter=",", names=True)
            rows = rows[(rows["time_s"] >= _WARM_UP_S) & (rows["time_s"] < _WARM_UP_S + _SECONDS)]
            payload = json.loads(printed)["end"]["sum_received"]["bits_per_second"] / (1e3 * bits.mean())
            report(
                f"{peak_mbps} Mbit/s{'' if offloads else ', no offloads'}: carried / capacity",
                f"TCP's payload {payload:.3f}, late {summary['late_share']:.1%}",
                rows["carried_mbps"].sum() / rows["capacity_mbps"].sum(),
            )
        (trace := folder / "steady.csv").write_bytes(as_csv(np.full(1000, 600_000)))
        for delay_ms in (1, _DELAY_MS, 50):
            printed, _ = _over(
                trace, folder / f"ping-{delay_ms}", "ping -c 50 -i 0.1 $TSSA_SERVER", f"--delay-ms={delay_ms}"
            )
            times_ms = np.array(re.findall(r"time=([\d.]+)", printed), float)
            found = f"median {np.median(times_ms):.2f}, {times_ms.min():g} to {times_ms.max():g} ms"
            report(f"ping / a delay of {delay_ms} ms", found, float(np.median(times_ms)) / delay_ms)
