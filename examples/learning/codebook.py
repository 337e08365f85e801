"""Learns probing beams, and a map from their reports to a beam, from one run. Then plays them on other users.

python examples/learning/codebook.py
"""

from functools import cache
from pathlib import Path

import numpy as np

import tssa

STREET = Path(__file__).parents[1] / "street.toml"
TRAINING = Path("results/training")
STEPS = 4


@cache
def learn(array: tssa.Array, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The probes [C, M], the directions [2, users] that were served, and each one's pattern over the probes."""
    served = [zip(each["azimuth_deg"], each["zenith_deg"], strict=True) for each in tssa.load(TRAINING).frames()]
    directions = np.radians([link for frame in served for link in frame if link[0] is not None]).T
    rows = array.beam(*directions)
    # Random mixtures of those users' beams, which waste little power where nobody was.
    probes = np.exp(2j * np.pi * np.random.default_rng(0).random((steps, len(rows)))) @ rows
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    patterns = probes.conj() @ rows.T
    return probes, directions, patterns / np.linalg.norm(patterns, axis=0)


class Learned(tssa.Scheme):
    def stages_for(self, array: tssa.Array, beam_steps: int) -> list[tssa.Stage]:
        return [tssa.Stage("scan", beam_steps, "complex", codebook=learn(array, beam_steps)[0])]

    def align(self, frames: tssa.Frames) -> tssa.Alignment:
        _, directions, patterns = learn(frames.array, frames.settings.beam_steps)
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(reports.log_quality)
        # Serve each user as the most similar one in the training was served.
        heard = np.nan_to_num(tssa.of_user(reports.amplitude, user))
        azimuth_rad, zenith_rad = directions[:, np.abs(heard @ patterns).argmax(axis=-1)]
        return tssa.Choice(user, azimuth_rad, zenith_rad=zenith_rad)


if __name__ == "__main__":
    if not TRAINING.exists():
        tssa.run(STREET, scheme="tssa-plus", frames=100, seed=1, embedded=True, out=TRAINING, trace="off")
    for scheme in ("oses-scheduled", "compressive", f"{__file__}:Learned"):
        summary = tssa.run(STREET, scheme=scheme, beam_steps=STEPS, frames=100, seed=2).summary
        print("{}: {:.2f} bit/s/Hz ({:.2f} to {:.2f})".format(scheme, summary["mean_rate"], *summary["mean_rate_ci95"]))
