"""The channel on the serving beams over a frame. The beams hold, and each ray turns by its Doppler shift f:

    G(t) = Σ_rays c · exp(−j 2π f t)

c is the ray's part of hᴴ w at the frame's start, and the minus comes from the conjugate in hᴴ. With t = j τ + age, the
exponential is a factor for the sounding j times one for the age, so a link's G at all instants is one matrix product.
"""

import math

import numpy as np

from channel_emulator.channel import Channel
from tssa_core.numeric import Complexes, Floats, Ints, blocks, by_user, phasor
from tssa_core.settings.data_phase import DataPhase
from tssa_core.shape import Shape


def over_time(
    settings: DataPhase, shape: Shape, channel: Channel, weights: Complexes, user_beams: Complexes, users: Ints
) -> Complexes:
    """G of some `users` [B, S], where −1 is nobody. The chains hold the beams [B, N, M], and the users [B, K, U].

    It gives [B, J, 1 + P, S, N]: at each of the J soundings, and then at the P ages after it.
    """
    frames, per_rru = len(users), shape.chains_per_rru
    position_of = positions_of(users, shape.users)
    ages_s = np.array([0, *settings.ages_ms], np.float32) / 1000
    period_s = (settings.sounding_ms or 0) / 1000
    found = np.zeros((frames, settings.soundings, len(ages_s), users.shape[1], shape.chains), np.complex64)
    for all_rays in channel.later_rays():
        frame, _, user = all_rays.link
        rays = all_rays.of_links(np.broadcast_to(position_of[frame, user] >= 0, all_rays.gain.shape[:-1]))
        frame, rru, user = rays.link
        # [links, R, rays]: the parts through each of the RRU's chains.
        parts = np.stack(
            [channel.arrays.through_beams(rays, weights[:, chain::per_rru], user_beams) for chain in range(per_rru)],
            axis=1,
        )
        assert rays.doppler_hz, "a source that can be sounded must say how its rays turn"
        rad_per_s = (-math.tau * rays.doppler_hz()[:, None]).astype(np.float32)
        # Blocks of four times the usual size, since each takes a call for every sounding.
        for some in blocks(len(parts), math.prod(parts.shape[1:]) * settings.soundings // 4 + 1):
            at_soundings = _turning(parts[some], rad_per_s[some] * period_s, settings.soundings)
            by_age = phasor(rad_per_s[some, None] * ages_s[:, None])
            position = position_of[frame[some], user[some]]
            chains = rru[some, None] * per_rru + np.arange(per_rru)
            found[frame[some, None], :, :, position[:, None], chains] = np.moveaxis(at_soundings, 0, 2) @ by_age.mT
    return found


def positions_of(users: Ints, all_users: int) -> Ints:
    """[B, K]: each user's position among `users` [B, S], or −1."""
    return by_user(np.arange(users.shape[1]), users, all_users, -1)


def _turning(start: Complexes, step_rad: Floats, count: int) -> Complexes:
    """[count, ...]: start · exp(j i step) for each i. A product costs far less than a sine and a cosine."""
    values = np.empty((count, *start.shape), np.complex64)
    values[0] = start
    step = phasor(step_rad)
    for index in range(1, count):
        np.multiply(values[index - 1], step, out=values[index])
    return values
