"""How many headsets does the station hall hold? This prints the XR capacities, and draws headsets.png.

Every layout has the same total power, and two users on each RF chain. It takes about 15 minutes on 2 cores.
"""

import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import tssa

HALL = Path(__file__).parents[1] / "station.toml"
# The RRUs, and the RF chains of each. All layouts but the last have 8 chains.
LAYOUTS = [(1, 8), (2, 4), (4, 2), (8, 1), (4, 1)]
USERS = [1, 2, 3, 4, 6, 8, 10, 12]
CELL: dict[str, Any] = {"traffic": "xr", "users_per_chain": 2, "frames": 5000}
# A curve is not followed far beyond the capacity.
FEWEST_SATISFIED = 0.7
Settings = dict[str, Any]
Row = dict[str, Any]


def rows_of(settings: Settings) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return tssa.study(HALL, out=folder, pictures=False, **CELL | settings).rows


def best_sweep(layout: Settings) -> Settings:
    """The steps and the period with which nr-sweep has the most packets of 4 users on time."""
    scheme = {"scheme": "nr-sweep", "parameters.failure_frames": 1, "parameters.hysteresis_db": 3}
    sweep = {"beam_steps": [4, 8, 16], "parameters.period_frames": [1, 4]}
    best = max(rows_of(layout | scheme | {"users": 4, "frames": 2000, "sweep": sweep}), key=lambda row: row["on_time"])
    return scheme | {key: best[key] for key in sweep}


def curves(layout: Settings, schemes: dict[str, Settings]) -> dict[str, dict[int, Row]]:
    """Each scheme's rows, by the number of users."""
    found: dict[str, dict[int, Row]] = {name: {} for name in schemes}
    for users in USERS:
        rows = rows_of(layout | {"users": users, "variants": schemes})
        for row in rows:
            found[row["variant"]][users] = row
        schemes = {row["variant"]: schemes[row["variant"]] for row in rows if row["satisfied"] >= FEWEST_SATISFIED}
        if not schemes:
            break
    return found


def main() -> None:
    figure = Figure((12, 3.6), layout="constrained")
    for (rrus, chains), axes in zip(LAYOUTS, figure.subplots(1, len(LAYOUTS), sharey=True), strict=True):
        layout = {"rrus": rrus, "rf_chains": chains}
        title = f"{rrus} RRU{'s' * (rrus > 1)} of {chains} chain{'s' * (chains > 1)}"
        schemes: dict[str, Settings] = {
            "tssa": {"scheme": "tssa", "beam_steps": 16},
            "nr-sweep": best_sweep(layout),
            "tssa-track": {},
            "tssa-track with nulls": {"parameters.nulling": 0.15},
            "genie": {"scheme": "genie"},
            "genie, without the crowd": {"scheme": "genie", "crowd_per_m2": 0},
        }
        for (name, rows), marker in zip(curves(layout, schemes).items(), "os^D.x", strict=True):
            shares = {users: row["satisfied"] for users, row in rows.items()}
            capacity = max((users for users, share in shares.items() if share >= 0.9), default=0)
            listed = ", ".join(f"{share:.2f} of {users}" for users, share in shares.items())
            print(f"{title}, {name} {schemes[name]}: holds {capacity}. Satisfied are {listed}", flush=True)
            (line,) = axes.plot(list(shares), list(shares.values()), marker=marker, markersize=4, label=name)
            low, high = zip(*(row["satisfied_ci95"] for row in rows.values()), strict=True)
            axes.fill_between(list(shares), low, high, color=line.get_color(), alpha=0.08, linewidth=0)
        axes.axhline(0.9, color="grey", linestyle=":")
        axes.set(title=title, xlabel="Users", xticks=USERS, ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="Satisfied users")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig("headsets.png", dpi=150)


if __name__ == "__main__":
    main()
