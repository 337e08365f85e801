"""Is it better to put 16 RF chains into 16 RRUs, 4 or 1? This draws sixteen_chains.png, in about two minutes."""

from typing import Any

from matplotlib.figure import Figure

import tssa

PRECODERS = ["rzf", "predictive", "local"]
SPEEDS_MPS = [0, 1.5, 8]
CELL: dict[str, Any] = {"beam_steps": 8, "cell_radius_m": 100, "sounding_ms": 0.5, "dwell_frames": 1, "frames": 400}


class Probing(tssa.Scheme):
    """Each chain sends the same probes, so that no layout gains from sharing them out."""

    def stages_for(self, array: tssa.Array, beam_steps: int) -> list[tssa.Stage]:
        return [tssa.Stage("scan", beam_steps, "complex", tssa.probes(array, beam_steps))]

    def align(self, frames: tssa.Frames) -> tssa.Alignment:
        reports = yield tssa.Scan(frames.equal_power_mw())
        fit = tssa.fit_paths(frames, tssa.probes(frames.array, frames.settings.beam_steps), reports)
        return fit.choice(fit.pair(fit.explained_mw(fit.best), fit.probe_gain[fit.best]), fit.best)


class AtTheCentre(Probing):
    """An RRU has at most 8 chains. Two that stand at the centre share their links, and so are one with 16."""

    central = True


def main() -> None:
    layouts: dict[str, dict[str, Any]] = {
        "1": {"scheme": AtTheCentre, "rrus": 2, "rf_chains": 8},
        "4": {"scheme": Probing, "rrus": 4, "rf_chains": 4},
        "16": {"scheme": Probing, "rrus": 16, "rf_chains": 1},
    }
    sweep: dict[str, Any] = {"speed_mps": SPEEDS_MPS, "precoder": PRECODERS}
    study = tssa.study(variants=layouts, sweep=sweep, **CELL)
    rows = {(row["speed_mps"], row["precoder"], row["variant"]): row for row in study.rows}

    figure = Figure((8, 3), layout="constrained")
    for axes, speed_mps in zip(figure.subplots(1, 3, sharey=True), SPEEDS_MPS, strict=True):
        for precoder, marker in zip(PRECODERS, "os^", strict=True):
            # A single RRU hears all that there is, so its local precoder is the joint one.
            found = [
                rows[speed_mps, "rzf" if (precoder, sites) == ("local", "1") else precoder, sites] for sites in layouts
            ]
            rates = [row["mean_rate"] for row in found]
            errors = [row["mean_rate_ci95"][1] - row["mean_rate"] for row in found]
            axes.errorbar(list(layouts), rates, errors, marker=marker, capsize=2, label=precoder)
            print(f"{speed_mps} m/s, {precoder}:", *(f"{rate:.2f}" for rate in rates), f"± {max(errors):.2f}")
        axes.set(title=f"{speed_mps} m/s" if speed_mps else "Standing", xlabel="RRUs", ylim=(0, 10.5))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Mean user rate (bit/s/Hz)")
    figure.axes[0].legend()
    figure.savefig("sixteen_chains.png", dpi=150)


if __name__ == "__main__":
    main()
