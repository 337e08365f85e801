"""The genie in the paper's kind of cell, a frame at a time and straight from the equations."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.support import textbook_steering


def genie_rates(cell, frames):
    rng = np.random.default_rng(7)
    return np.array([_frame(cell, rng) for _ in range(frames)])


def _normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def _rays(cell, rng):
    """Gains, azimuths of departure and Doppler shifts, each [RRUs, users, rays]."""
    rrus, users = cell.rrus, cell.users
    places = cell.cell_radius_m * np.sqrt(rng.random(users)) * np.exp(2j * np.pi * rng.random(users))
    offset = places - cell.cell_radius_m / 2 * np.exp(2j * np.pi * np.arange(rrus) / rrus)[:, None]
    distance = np.maximum(abs(offset), 1)
    los_db = 61.4 + 20 * np.log10(distance) + 5.8 * rng.normal(size=offset.shape)
    nlos_db = 72 + 29.2 * np.log10(distance) + 8.7 * rng.normal(size=offset.shape)
    seen = rng.random(offset.shape) < np.exp(-distance / (cell.cell_radius_m / 2))
    direct = seen * 10 ** (-los_db / 20) * np.exp(2j * np.pi * rng.random(offset.shape))
    gain = np.dstack([direct, 10 ** (-nlos_db[..., None] / 20) * _normal(rng, rrus, users, 3) / 3**0.5])
    departure = np.dstack([np.angle(offset), 2 * np.pi * rng.random((rrus, users, 3))])
    arrival = np.dstack([np.angle(-offset), 2 * np.pi * rng.random((rrus, users, 3))])
    heading = 2 * np.pi * rng.random((users, 1))
    return gain, departure, cell.speed_mps * cell.carrier_ghz / 0.299792458 * np.cos(arrival - heading)


def _frame(cell, rng):
    gain, departure, doppler_hz = _rays(cell, rng)
    responses = textbook_steering(cell.antennas, departure)
    grid = textbook_steering(cell.antennas, 2 * np.pi * np.arange(720) / 720) / cell.antennas**0.5
    gains = abs(np.einsum("nkl,nklm->nkm", gain, responses).conj() @ grid.T)
    rru_of_chain = np.arange(cell.rrus).repeat(cell.rf_chains)
    chains, users = linear_sum_assignment(np.log(gains.max(axis=-1))[rru_of_chain], maximize=True)
    rru = rru_of_chain[chains]
    beams, same = grid[gains.argmax(axis=-1)[rru, users]], rru[:, None] == rru
    links = np.ix_(rru, users)
    parts = np.einsum("nkl,nklm,nm->nkl", gain[links].conj(), responses[links].conj(), beams)

    def channel(time_ms):
        return (parts * np.exp(-2j * np.pi * doppler_hz[links] * time_ms / 1000)).sum(axis=-1).T

    stream_mw, noise_mw = 10 ** (cell.power_dbm / 10) / len(users), 10 ** (cell.noise_dbm / 10)
    error = noise_mw / (cell.pilot_length * stream_mw)
    mask = same if cell.precoder == "local" else np.ones_like(same)
    sync = np.exp(1j * np.radians(cell.sync_error_deg) * rng.normal(size=cell.rrus))[rru]
    capacity = cell.fronthaul_gbps * 1000 / cell.bandwidth_mhz if cell.fronthaul_gbps else np.inf
    lost = 2 ** (-capacity / same.sum(axis=1)) * (cell.precoder != "local")
    period_ms = cell.sounding_ms or 0
    soundings = int(np.ceil(cell.frame_ms / period_ms)) if period_ms else 1
    count = max(4, int(np.ceil(32 / soundings)))
    rates = []
    for start_ms in period_ms * np.arange(soundings):
        observed = channel(start_ms) + error**0.5 * _normal(rng, len(users), len(users))
        prior = np.maximum(abs(observed) ** 2 @ mask / mask.sum(axis=0) - error, error / 100)
        known = observed * prior / (prior + error)
        gram = known.conj().T @ known * mask + noise_mw / stream_mw * np.eye(len(users))
        precoder = np.linalg.solve(gram, known.conj().T * mask)
        precoder /= np.linalg.norm(precoder, axis=0)
        for age_ms in cell.precoder_delay_ms + period_ms * (np.arange(count) + 0.5) / count:
            true = channel(start_ms + age_ms) * sync
            received = abs(true * np.sqrt(1 - lost) @ precoder) ** 2 * stream_mw
            quantisation = abs(true) ** 2 @ (lost * (abs(precoder) ** 2).sum(axis=1)) * stream_mw
            others = received.sum(axis=1) - received.diagonal() + quantisation + noise_mw
            rates.append(np.minimum(np.log2(1 + received.diagonal() / others), cell.max_rate or np.inf))
    rate = np.mean(rates, axis=0)
    if cell.precoder == "local":
        rate *= np.minimum(1, capacity / (same @ rate))
    return rate.sum() / cell.users
