"""Traces the street canyon that comes with Sionna RT, and runs a cell on it. Needs: pip install sionna-rt"""

import sys
from typing import Any

import numpy as np
from sionna import rt

import tssa


def street() -> Any:
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 28e9
    # One antenna at each end: tssa adds the circular array itself.
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    for index, x_m in enumerate((-45, -15, 15, 45)):
        scene.add(rt.Transmitter(f"rru-{index}", [x_m, 5 * (-1) ** index, 10]))
    for index, (x_m, y_m) in enumerate(np.random.default_rng(0).uniform((-60, -7), (60, 7), (40, 2)).tolist()):
        scene.add(rt.Receiver(f"user-{index}", [x_m, y_m, 1.5]))
    return scene


def trace(scene: Any) -> Any:
    return rt.PathSolver()(scene, max_depth=3, refraction=False, samples_per_src=200_000, seed=1)


if __name__ == "__main__":
    table = tssa.from_sionna(trace(street()), sys.argv[1] if len(sys.argv) > 1 else "results/street-canyon")
    run = tssa.run(channels=table, scheme="tssa-plus", frames=50, progress=True)
    print(f"{table}: {run.summary['mean_rate']:.2f} bit/s/Hz a user; results in {run.folder}")
