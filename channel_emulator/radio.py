"""The air of a batch of frames: what each receiver hears of what the arrays and the users send."""

import numpy as np

from channel_emulator import radio_faults
from channel_emulator.channel import Channel
from channel_emulator.site import Site
from tssa_core.numeric import Complexes, Floats
from tssa_core.randomness import Draws


class Radio:
    def __init__(self, site: Site, draws: Draws, channel: Channel | None = None) -> None:
        self.scenario = scenario = site.scenario
        self.site = site
        self.draws = draws
        self.channel = channel or Channel(site, draws)
        self.channel_rows = self.channel.rows
        # What the score is made from: each scan's noiseless amplitudes, and the channel on the serving beams.
        self.scans: dict[int, Complexes] = {}
        self.effective: Complexes = np.zeros((len(draws.frames), scenario.rrus, scenario.users), np.complex64)

    def scan(self, stage: int, weights: Complexes, power_mw: Floats) -> Complexes:
        """√p_n hᴴ w_{n,c}. Weights [B, N, C, M] and powers [B, N] give [B, N, K, C]."""
        radiated = radio_faults.impair(self.scenario, self.draws, self.scenario.rrus, weights, stage)
        rows = self.channel_rows if stage else self.channel.first_rows
        amplitude: Complexes
        if radiated.shape[:2] == (1, 1):
            # One product is several times faster than one for each frame and RRU.
            amplitude = (rows.reshape(-1, rows.shape[-1]) @ radiated[0, 0].T).reshape(*rows.shape[:-1], -1)
        else:
            amplitude = rows @ radiated.swapaxes(-1, -2)
        amplitude.view(np.float32)[...] *= np.sqrt(power_mw).astype(np.float32)[..., None, None]
        self.scans[stage] = amplitude
        return amplitude

    def effective_channel(self, weights: Complexes) -> Complexes:
        """hᴴ w_n on the serving beams. Weights [B, N, M] give [B, N, K]: the transpose of G."""
        radiated = radio_faults.impair(self.scenario, self.draws, self.scenario.rrus, weights[:, :, None], None)
        self.effective = (self.channel_rows @ radiated.swapaxes(-1, -2))[..., 0]
        return self.effective

    def correlations(self, stage: int, amplitude: Complexes) -> Complexes:
        """What correlating the samples would give, [B, ...]: orthogonal pilots leave independent noise of σ²/T."""
        variance = self.scenario.noise_mw / self.scenario.pilot_length
        noisy = self.draws.complex_normal(f"correlator noise/{stage}", *amplitude.shape[1:], variance=variance)
        noisy += amplitude
        return noisy


def superpose(amplitude: Complexes, signals: Complexes, noise: Complexes) -> Complexes:
    """y_c = Σ_s amplitude_{s,c} s_sᴴ + noise at one receiver.

    The amplitudes [B, S, C] and conjugated pilots [B, S, T] of S senders give [B, C, T].
    """
    samples: Complexes = amplitude.swapaxes(-1, -2) @ signals
    samples += noise
    return samples
