"""The air of a batch of frames: what each receiver hears of what the arrays and the users send.

N counts the RF chains of all RRUs.
"""

from functools import cached_property

import numpy as np

from channel_emulator import ageing, radio_faults
from channel_emulator.channel import Channel, Matrices
from channel_emulator.site import Site
from tssa_core.numeric import Complexes, Floats, Ints, blocks, scale
from tssa_core.randomness import Draws


class Radio:
    def __init__(self, site: Site, draws: Draws, matrices: Matrices | None = None) -> None:
        """`matrices` are these frames', if they have been drawn already."""
        self.scenario = scenario = site.scenario
        self.shape = scenario.shape
        self.site = site
        self.draws = draws
        self.matrices = matrices or Channel(site, draws)
        # [B, K]: the users who are there, and need not wait.
        self.has_turn = site.turns.of(draws.frames) if site.turns else self.matrices.on_track
        # What the score is made from: each scan's noiseless amplitudes, and the channel on the serving beams.
        self.scans: dict[int, Complexes] = {}
        self.effective: Complexes = np.zeros((len(draws.frames), scenario.chains, scenario.users), np.complex64)
        # [B, K, U]: the beams that the users hold in the data phase.
        self.user_beams = self.wide_beams()
        # If the channel ages: G of the users who were followed, and each user's position among those.
        self._aged: tuple[Complexes, Ints] | None = None

    @cached_property
    def channel(self) -> Channel:
        """With its rays, which only soundings and traces need."""
        return self.matrices if isinstance(self.matrices, Channel) else Channel(self.site, self.draws)

    def wide_beams(self, *steps: int) -> Complexes:
        """[B, K, *steps, U], to be filled with the beams that users have set."""
        wide = self.site.user_array.wide
        return np.full((len(self.draws.frames), self.scenario.users, *steps, len(wide)), wide)

    def scan(self, stage: int, weights: Complexes, power_mw: Floats, user_beams: Complexes) -> Complexes:
        """√p_n hᴴ w_{n,c}. Weights [B, N, C, M], powers [B, N] and users' beams [B, K, C or 1, U] give [B, N, K, C]."""
        radiated = radio_faults.impair(self.scenario, self.shape, self.draws, weights, stage)
        matrices = self.shape.for_each_chain(self.matrices.later if stage else self.matrices.first)
        amplitude = _heard(matrices, radiated, user_beams)
        scale(amplitude, np.sqrt(power_mw)[..., None, None])
        # The user scan is not judged.
        if stage < self.site.scans:
            self.scans[stage] = amplitude
        return amplitude

    def sound(self, weights: Complexes, user_beams: Complexes, users: Ints) -> Complexes:
        """Takes the serving beams [B, N, M] and the users' [B, K, U], and follows some `users` [B, S] over the frame.

        It gives their hᴴ w_n at each sounding, [B, J, S, N]. For a user −1 that means nothing.
        """
        scenario = self.scenario
        radiated = radio_faults.impair(scenario, self.shape, self.draws, weights[:, :, None], None)
        self.user_beams = user_beams
        self.effective = _heard(self.shape.for_each_chain(self.matrices.later), radiated, user_beams[:, :, None])[
            ..., 0
        ]
        if scenario.sounding_ms and scenario.moving:
            channel = ageing.over_time(scenario, self.shape, self.channel, radiated[:, :, 0], user_beams, users)
            self._aged = channel[:, :, 1:], ageing.positions_of(users, scenario.users)
            return channel[:, :, 0]
        first = self.first_instant(users)[:, 0]
        return np.broadcast_to(first, (len(first), scenario.soundings, *first.shape[2:]))

    def first_instant(self, users: Ints) -> Complexes:
        """G of some `users` [B, S] as the frame begins, [B, 1, 1, S, N]."""
        return self.effective.mT[np.arange(len(users))[:, None], users][:, None, None]

    def data_phase(self, users: Ints) -> Complexes:
        """Their G at each age after each sounding, [B, J, P, S, N]. J and P are 1 if the channel stands still."""
        if self._aged is None:
            return self.first_instant(users)
        channel, position_of = self._aged
        position = np.take_along_axis(position_of, users, axis=1)
        return np.asarray(np.moveaxis(channel[np.arange(len(users))[:, None], :, :, position], 1, -2))

    def correlations(self, stage: int, amplitude: Complexes) -> Complexes:
        """What correlating the samples would give, [B, ...]: orthogonal pilots leave independent noise of σ²/T."""
        variance = self.scenario.noise_mw / self.scenario.pilot_length
        noisy = self.draws.complex_normal(f"correlator noise/{stage}", *amplitude.shape[1:], variance=variance)
        noisy += amplitude
        return noisy


def _heard(matrices: Complexes, radiated: Complexes, user_beams: Complexes) -> Complexes:
    """vᵀ H* w. H* [B, N, K, U, M], the RRUs' beams [B, N, C, M] and the users' [B, K, C or 1, U] give [B, N, K, C]."""
    if user_beams.shape[2] > 1:
        return _heard_step_by_step(matrices, radiated, user_beams)
    # A user who keeps one beam has one vector hᴴ for all the steps. A single antenna has it already.
    rows = matrices[..., 0, :] if matrices.shape[-2] == 1 else (user_beams[:, None] @ matrices)[..., 0, :]
    if radiated.shape[:2] == (1, 1):
        # One product is several times faster than one for each frame and RRU.
        return np.asarray(rows.reshape(-1, rows.shape[-1]) @ radiated[0, 0].T).reshape(*rows.shape[:-1], -1)
    return np.asarray(rows @ radiated.mT)


def _heard_step_by_step(matrices: Complexes, radiated: Complexes, user_beams: Complexes) -> Complexes:
    frames, chains, users, elements, antennas = matrices.shape
    steps = radiated.shape[2]
    radiated = np.broadcast_to(radiated, (frames, chains, steps, antennas))
    heard = np.empty((frames, chains, users, steps), np.complex64)
    # A few chains at a time, since each element of each user hears each step.
    for some in blocks(chains, frames * users * elements * steps):
        by_element = matrices[:, some].reshape(frames, -1, users * elements, antennas) @ radiated[:, some].mT
        weighted = by_element.reshape(frames, -1, users, elements, steps) * user_beams.mT[:, None]
        heard[:, some] = weighted.sum(axis=-2)
    return heard


def by_rru(amplitude: Complexes, rrus: int) -> Complexes:
    """The uplink's amplitudes [B, J, N, senders] as each RRU's samples have them: [B, RRUs, senders, R · J]."""
    frames, _, _, senders = amplitude.shape
    return amplitude.swapaxes(1, 2).reshape(frames, rrus, -1, senders).mT


def superpose(amplitude: Complexes, signals: Complexes, noise: Complexes) -> Complexes:
    """y_c = Σ_s amplitude_{s,c} s_sᴴ + noise at one receiver.

    The amplitudes [B, S, C] and conjugated pilots [B, S, T] of S senders give [B, C, T].
    """
    samples: Complexes = amplitude.swapaxes(-1, -2) @ signals
    samples += noise
    return samples
