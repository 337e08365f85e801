"""The channel on the serving beams over a frame. The beams hold, and each ray turns by its Doppler shift f:

    G(t) = Σ_rays c · exp(−j 2π f t)

c is the ray's part of hᴴ w at the frame's start, and the minus comes from the conjugate in hᴴ. With t = j τ + age, the
exponential is a factor for the sounding j times one for the age, so a link's G at all instants is one matrix product.
"""

import math

import numpy as np

from channel_emulator.channel import Channel
from tssa_core.numeric import Complexes, Floats, Ints, blocks, by_user, phasor
from tssa_core.settings.scenario import Scenario


def over_time(
    scenario: Scenario, channel: Channel, weights: Complexes, user_beams: Complexes, users: Ints
) -> Complexes:
    """G of some `users` [B, S], where −1 is nobody. The RRUs hold the beams [B, N, M], and the users [B, K, U].

    It gives [B, J, 1 + P, S, N]: at each of the J soundings, and then at the P ages after it.
    """
    frames, rrus, all_users = channel.scene.los.shape
    position_of = positions_of(users, all_users)
    ages_s = np.array([0, *scenario.ages_ms], np.float32) / 1000
    period_s = (scenario.sounding_ms or 0) / 1000
    found = np.zeros((frames, scenario.soundings, len(ages_s), users.shape[1], rrus), np.complex64)
    for all_rays in channel.later_rays():
        frame, _, user = all_rays.link
        rays = all_rays.of_links(np.broadcast_to(position_of[frame, user] >= 0, all_rays.gain.shape[:-1]))
        frame, rru, user = rays.link
        parts = channel.arrays.through_beams(rays, weights, user_beams)
        assert rays.doppler_hz
        speed_rad = (-math.tau * rays.doppler_hz()).astype(np.float32)
        for some in blocks(len(parts), parts.shape[1] * scenario.soundings // 4 + 1):
            at_soundings = _turning(parts[some], speed_rad[some] * period_s, scenario.soundings)
            by_age = phasor(speed_rad[some, None] * ages_s[:, None])
            link = frame[some], slice(None), slice(None), position_of[frame[some], user[some]], rru[some]
            found[link] = at_soundings.swapaxes(0, 1) @ by_age.mT
    return found


def positions_of(users: Ints, all_users: int) -> Ints:
    """[B, K]: each user's position among `users` [B, S], or −1."""
    return by_user(np.arange(users.shape[1]), users, all_users, -1)


def _turning(start: Complexes, step_rad: Floats, count: int) -> Complexes:
    """[count, ...]: start · exp(j i step) for each i. A product costs far less than a sine and a cosine."""
    values = np.empty((count, *start.shape), np.complex64)
    values[0] = start
    step = phasor(step_rad)
    for position in range(1, count):
        np.multiply(values[position - 1], step, out=values[position])
    return values
