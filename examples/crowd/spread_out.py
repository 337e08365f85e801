"""Do more RRUs keep users connected in a crowd? This prints the table and draws spread_out.png, in a few minutes.

Every layout has 8 RF chains, 4 users and the same total power.
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import tssa

RRUS = [1, 2, 4, 8]
PERIODS = [1, 2, 4, 8, 16, 32]
CELL: dict[str, Any] = {"users": 4, "precoder": "rzf", "coverage_rate": 4, "frames": 12_000}
METRICS = {
    "coverage": "Availability of 4 bit/s/Hz",
    "interruptions": "Interruptions a second",
    "interruption_ms": "Length of an interruption (ms)",
    "net_rate": "Net rate (bit/s/Hz)",
}
Row = dict[str, Any]


def layout(site: str, rrus: int) -> dict[str, Any]:
    """A single RRU gets the best place, which is the middle."""
    if site == "hall":
        return {"rrus": rrus, "ring_radius_m": 10 if rrus > 1 else 0}
    # Evenly along the users' 160 m, on both sides in turn.
    return {"rru_positions_m": [[160 * ((at + 0.5) / rrus - 0.5), 9 * (-1) ** at] for at in range(rrus)]}


def simulate(site: str, rrus: int) -> dict[str, Row]:
    # nr-sweep gets the hysteresis that the scenario gives to tssa-track, and reacts to the very first bad frame.
    quick = {"hysteresis_db": 1.5, "failure_frames": 1}
    sweeps: dict[str, dict[str, Any]] = {
        f"every {period}": {"scheme": "nr-sweep", "beam_steps": 16, "parameters": quick | {"period_frames": period}}
        for period in PERIODS
    }
    others: dict[str, dict[str, Any]] = {
        "tssa": {"scheme": "tssa", "beam_steps": 16},
        "tssa-track": {"scheme": "tssa-track"},
        "genie": {"scheme": "genie"},
        "genie, nobody in the way": {"scheme": "genie", "crowd_per_m2": 0, "crowd_tracks": None, "crowd_kind": None},
    }
    cell: dict[str, Any] = CELL | layout(site, rrus) | {"rf_chains": 8 // rrus}
    study = tssa.study(Path(__file__).with_name(f"{site}.toml"), variants=sweeps | others, pictures=False, **cell)
    rows = {row["variant"]: row for row in study.rows}
    best_sweep = max((rows[name] for name in sweeps), key=lambda row: row["net_rate"])
    return {"tssa": rows["tssa"], "nr-sweep": best_sweep} | {name: rows[name] for name in others}


def value_of(row: Row, name: str) -> float:
    """Without any interruption, their length has no value."""
    return np.nan if row[name] is None else float(row[name])


def main() -> None:
    figure = Figure((11, 5.6), layout="constrained")
    for site, panels in zip(("hall", "street"), figure.subplots(2, len(METRICS)), strict=True):
        found = [simulate(site, rrus) for rrus in RRUS]
        for scheme, marker in zip(found[0], "os^.x", strict=True):
            rows = [each[scheme] for each in found]
            for rrus, row in zip(RRUS, rows, strict=True):
                values = (f"{name} {value_of(row, name):.3f}" for name in (*METRICS, "handovers"))
                period = f", {row['variant']} frames" if scheme == "nr-sweep" else ""
                print(f"{site}, {rrus} RRUs, {scheme}{period}:", ", ".join(values))
            for axes, name in zip(panels, METRICS, strict=True):
                means = [value_of(row, name) for row in rows]
                ends = np.array([row[f"{name}_ci95"] or [np.nan, np.nan] for row in rows]).T
                errors = np.abs(ends - means)
                axes.errorbar(list(map(str, RRUS)), means, errors, marker=marker, capsize=2, label=scheme)
        for axes, label in zip(panels, METRICS.values(), strict=True):
            axes.set(title=f"The {site}", xlabel="RRUs", ylabel=label, ylim=(0, None))
            axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig("spread_out.png", dpi=150)


if __name__ == "__main__":
    main()
