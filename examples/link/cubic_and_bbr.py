"""CUBIC beside BBR while someone walks through the beam, with one RRU and with four. It draws cubic_and_bbr.png.

It needs iperf3, and takes about a minute.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

SCENARIO = Path(__file__).with_name("walk.toml")
TSSA = [sys.executable, "-m", "tssa"]
# The plot averages over so many of the report's rows of 10 ms.
ROWS = 5


def download(trace: Path, control: str, folder: Path) -> np.ndarray:
    """The rows of the link's report."""
    client = f"iperf3 --client $TSSA_SERVER --reverse --time 8 --congestion {control} >/dev/null"
    link = [*TSSA, "link", "run", str(trace), "--server", "iperf3 --server", "--out", str(folder)]
    subprocess.run([*link, "--", "sh", "-c", client], check=True)
    return np.genfromtxt(folder / "link.csv", delimiter=",", names=True)[:800].reshape(-1, ROWS)


def main(folder: Path) -> None:
    figure = Figure((9, 4.6), layout="constrained")
    for rrus, (rates, delays) in zip((1, 4), figure.subplots(2, 2, sharex=True, sharey="row").T, strict=True):
        trace = folder / f"{rrus}.csv"
        layout = ["--set", "rru_positions_m=[[10, 0]]"] if rrus == 1 else []
        subprocess.run([*TSSA, "link", "export", str(SCENARIO), *layout, "--out", str(trace)], check=True)
        for control in ("cubic", "bbr"):
            rows = download(trace, control, folder / f"{rrus}-{control}")
            time_s = rows["time_s"].mean(axis=1)
            rates.plot(time_s, rows["carried_mbps"].mean(axis=1), label=control.upper(), linewidth=1)
            delays.plot(time_s, np.fmax.reduce(rows["queue_delay_ms"], axis=1), linewidth=1)
        rates.fill_between(time_s, rows["capacity_mbps"].mean(axis=1), color="#dddddd", label="capacity")
        rates.set(title="1 RRU" if rrus == 1 else f"{rrus} RRUs", ylim=(0, None))
        delays.set(xlabel="Time (s)", yscale="log")
        delays.grid(alpha=0.3)
    figure.axes[0].set(ylabel="Carried (Mbit/s)")
    figure.axes[2].set(ylabel="Longest queueing (ms)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig("cubic_and_bbr.png", dpi=150)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
