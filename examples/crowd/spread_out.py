"""Do more RRUs keep users connected in a crowd? This prints the table and draws spread_out.png, in a few minutes.

Every layout has 8 RF chains, 4 users and the same total power.
"""

import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import tssa

RRUS = [1, 2, 4, 8]
PERIODS = [1, 2, 4, 8, 16, 32]
CELL: dict[str, Any] = {"users": 4, "precoder": "rzf", "coverage_rate": 4, "frames": 12_000}
FIGURES = {
    "coverage": "Availability of 4 bit/s/Hz",
    "interruptions": "Interruptions for each user and second",
    "net_rate": "Net rate (bit/s/Hz)",
}
Row = dict[str, Any]


def layout(site: str, rrus: int) -> dict[str, Any]:
    """A single RRU gets the best place, which is the middle."""
    if site == "hall":
        return {"rrus": rrus, "ring_radius_m": 10 if rrus > 1 else 0}
    # Evenly along the users' 160 m, on both sides in turn.
    return {"rru_positions_m": [[160 * ((at + 0.5) / rrus - 0.5), 9 * (-1) ** at] for at in range(rrus)]}


def play(site: str, rrus: int) -> dict[str, Row]:
    """The scenario's hysteresis goes to both schemes that have one."""
    scenario = Path(__file__).with_name(f"{site}.toml")
    cell = CELL | layout(site, rrus) | {"rf_chains": 8 // rrus}
    genie, ours = tssa.study(scenario, schemes=["genie", "tssa-track"], **cell).rows
    cell["beam_steps"] = 16
    sweep = {"parameters.period_frames": PERIODS}
    sweeping = tssa.study(scenario, scheme="nr-sweep", sweep=sweep, **cell).rows
    # The genie takes the hysteresis, so that tssa may do without.
    paper, _ = tssa.study(scenario, schemes=["tssa", "tssa-track"], **cell).rows
    best = max(sweeping, key=lambda row: row["net_rate"])
    return {"genie": genie, "tssa": paper, "nr-sweep": best, "tssa-track": ours}


def main() -> None:
    figure = Figure((9, 5.6), layout="constrained")
    for site, panels in zip(("hall", "street"), figure.subplots(2, len(FIGURES)), strict=True):
        found = [play(site, rrus) for rrus in RRUS]
        for scheme, marker in zip(found[0], ".os^", strict=True):
            rows = [each[scheme] for each in found]
            for rrus, row in zip(RRUS, rows, strict=True):
                values = (f"{name} {row[name] or math.nan:.3f}" for name in (*FIGURES, "interruption_ms", "handovers"))
                period = f", every {row['parameters.period_frames']} frames" if scheme == "nr-sweep" else ""
                print(f"{site}, {rrus} RRUs, {scheme}{period}:", ", ".join(values))
            for axes, name in zip(panels, FIGURES, strict=True):
                means = [row[name] for row in rows]
                errors = [[abs(row[f"{name}_ci95"][end] - row[name]) for row in rows] for end in (0, 1)]
                axes.errorbar(list(map(str, RRUS)), means, errors, marker=marker, capsize=2, label=scheme)
        for axes, label in zip(panels, FIGURES.values(), strict=True):
            axes.set(title=f"The {site}", xlabel="RRUs", ylabel=label, ylim=(0, None))
            axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig("spread_out.png", dpi=150)


if __name__ == "__main__":
    main()
