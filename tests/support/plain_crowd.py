"""Model B of TR 38.901 with every blocker tried, and the genie in a hall, straight from the equations."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.support import textbook_panel

HALL = {"path_loss": "inh", "cell_radius_m": 20, "array": "ula", "antennas": 16, "precoder": "local", "power_dbm": 0}
# A user at the origin with nothing but its two lines of sight, of which that to rru-0 is stronger by about 4 dB.
TWO_LINES = {"rru_positions_m": [[4, 0], [-7, 0]], "user_positions_m": [[0, 0]], "rru_rotations_deg": [170, 10]}
TWO_LINES |= {"rru_height_m": 3, "user_height_m": 1, "los_range_m": 1e12, "los_shadowing_db": 0, "nlos_paths": 0}
TWO_LINES |= {"array": "ula", "antennas": 16, "precoder": "local", "power_dbm": 0, "scheme": "nr-sweep"}
SIZES_M = {"person": (0.3, 1.7), "vehicle": (4.8, 1.4)}


def _share(along, off, size, length, wavelength):
    """F₁ + F₂ in one view. An endless ray has the length None."""
    terms = []
    for edge in (off - size / 2, off + size / 2):
        detour = np.hypot(along, edge) - along
        if length is not None:
            detour = detour + np.hypot(length - along, edge) - (length - along)
        terms.append(np.arctan(np.pi / 2 * np.sqrt(np.pi * np.maximum(detour, 0) / wavelength)) / np.pi)
    share = np.where(abs(off) <= size / 2, terms[0] + terms[1], abs(terms[0] - terms[1]))
    return share * (along > 0) * (along < (np.inf if length is None else length))


def losses_db(blockers, user, height, azimuth, zenith, length=None, kind="person", carrier_ghz=28):
    """[..., P]: what each blocker takes from each ray. Places are x + j y, and all but `blockers` [P] are [...]."""
    user, azimuth, zenith = (np.asarray(each, complex)[..., None] for each in (user, azimuth, zenith))
    length = None if length is None else np.asarray(length)[..., None]
    (width, tall), wavelength = SIZES_M.get(kind, kind), 0.299792458 / carrier_ghz
    above = (blockers - user) * np.exp(-1j * azimuth)
    side = (above.real + 1j * (tall / 2 - height)) * np.exp(-1j * (np.pi / 2 - zenith))
    ground = None if length is None else length * np.sin(zenith.real)
    covered = _share(above.real, above.imag, width, ground, wavelength)
    return -20 * np.log10(1 - covered * _share(side.real, side.imag, tall, length, wavelength))


def genie_rates(cell, frames):
    """[frames, K], for an `inh` cell with lines of antennas, the local precoder and no more users than RRUs."""
    rng = np.random.default_rng(11)
    return np.array([_frame(cell, rng) for _ in range(frames)])


def _on_the_disc(rng, radius, count):
    return radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


def _frame(cell, rng):
    radius, shape = cell.cell_radius_m, (cell.rrus, cell.users)
    users = _on_the_disc(rng, radius, cell.users)
    people = _on_the_disc(rng, radius, round(cell.crowd_per_m2 * np.pi * radius**2))
    facing = np.pi + 2 * np.pi * np.arange(cell.rrus)[:, None] / cell.rrus
    offset = users + radius / 2 * np.exp(1j * facing)
    ground, rise = abs(offset), cell.rru_height_m - cell.user_height_m
    distance, elevation = np.hypot(ground, rise), np.arctan2(rise, ground)
    # TR 38.901, tables 7.4.1-1 and 7.4.2-1, for the open office.
    los_db = 32.4 + 17.3 * np.log10(distance) + 20 * np.log10(cell.carrier_ghz)
    nlos_db = np.maximum(los_db, 17.3 + 38.3 * np.log10(distance) + 24.9 * np.log10(cell.carrier_ghz))
    seen = rng.random(shape) < np.where(
        ground <= 49, np.exp(-(ground - 5) / 70.8), 0.54 * np.exp((49 - ground) / 211.7)
    )
    place = {"blockers": people, "height": cell.user_height_m, "carrier_ghz": cell.carrier_ghz}
    zenith = np.pi / 2 - elevation
    los_db += 3 * rng.normal(size=shape)
    los_db += losses_db(user=users, azimuth=np.angle(-offset), zenith=zenith, length=distance, **place).sum(axis=-1)
    nlos_db = (nlos_db + 8.03 * rng.normal(size=shape))[..., None]
    arrival = 2 * np.pi * rng.random((*shape, 3))
    nlos_db = nlos_db + losses_db(user=users[:, None], azimuth=arrival, zenith=zenith[..., None], **place).sum(axis=-1)
    fading = rng.normal(size=(*shape, 3, 2)) @ [1, 1j] / 6**0.5
    direct = seen * 10 ** (-los_db / 20) * np.exp(2j * np.pi * rng.random(shape))
    gain = np.dstack([direct, 10 ** (-nlos_db / 20) * fading])
    departure = np.dstack([np.angle(offset) - facing, 2 * np.pi * rng.random((*shape, 3))])
    leaving = np.broadcast_to((np.pi - zenith)[..., None], departure.shape)
    channel = (gain[..., None] * textbook_panel(1, cell.antennas, departure, leaving, sectored=False)).sum(axis=2)

    around = np.arcsin(np.linspace(-1, 1, 400))
    beams = textbook_panel(1, cell.antennas, around, np.full(400, np.pi / 2), sectored=False) / cell.antennas**0.5
    gains = abs(channel.conj() @ beams.T) ** 2
    rrus, served = linear_sum_assignment(np.log(gains.max(axis=-1)), maximize=True)
    weights = beams[gains.argmax(axis=-1)[rrus, served]]
    received = abs(np.einsum("nkm,nm->kn", channel[np.ix_(rrus, served)].conj(), weights)) ** 2
    noise = 10 ** ((cell.noise_dbm - cell.power_dbm) / 10) * len(served)
    return np.log2(1 + received.diagonal() / (received.sum(axis=1) - received.diagonal() + noise))
