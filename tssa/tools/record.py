"""Makes a recording of a scenario: what each user would hear of each RRU, in a sweep through one codebook."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel_emulator.radio import Radio
from channel_emulator.site import Site
from tssa.batches.size import batch_size
from tssa.progress import progress_bar
from tssa.scenarios.cell import Cell
from tssa.scenarios.settings import to_toml
from tssa.system import write_new_file
from tssa_core.errors import InputError
from tssa_core.numeric import Complexes, power, to_db
from tssa_core.randomness import Draws
from tssa_core.recording import HIGHEST_DBM, LOWEST_DBM, MAX_BEAMS, MAX_VALUES, Recording

# Beams for each one that the array resolves, on each axis. With two, a direction between them loses under 1 dB on each.
_FINENESS = 2


def record(cell: Cell, out: Path, beams: int | None, progress: bool) -> Recording:
    """Writes the sweeps link by link, so that the frames of an episode follow each other."""
    scenario = cell.scenario
    if scenario.sweeps:
        raise InputError("sweeps is a recording already")
    if out.exists():
        raise InputError(f"{out} exists, and tssa never overwrites: name another file with --out")
    site = cell.site()
    array = site.array
    beams = beams or min(math.prod(array.fine_shape(_FINENESS)), MAX_BEAMS)
    _check_size(scenario.frames * scenario.rrus * scenario.users, beams)
    azimuth_rad, zenith_rad = array.lattice(*array.shape_for(beams))
    codebook = array.beam(azimuth_rad, zenith_rad)

    batches = []
    frames, size = np.arange(scenario.frames), batch_size(cell)
    with progress_bar(scenario.frames, progress) as bar:
        for start in range(0, scenario.frames, size):
            batches.append(_sweeps(site, Draws(scenario.seed, frames[start : start + size]), codebook))
            bar.update(len(batches[-1]["frame"]))
    columns = {name: _link_by_link([batch[name] for batch in batches]) for name in batches[0]}
    power_dbm = columns.pop("power_dbm")
    if np.isnan(power_dbm).all() or np.nanmax(power_dbm) > HIGHEST_DBM:
        raise InputError(
            f"a recording needs powers from {LOWEST_DBM:g} to {HIGHEST_DBM:g} dBm, and this cell's are not"
        )
    recording = Recording(power_dbm, len(azimuth_rad), codebook, np.degrees(azimuth_rad), np.degrees(zenith_rad))
    write_new_file(out, recording.to_bytes(scenario=np.array(to_toml(scenario)), **columns))
    return recording


def _check_size(sweeps: int, beams: int) -> None:
    if not 2 <= beams <= MAX_BEAMS:
        raise InputError(f"--beams {beams}: a recording has 2 to {MAX_BEAMS:,}")
    if sweeps * beams > MAX_VALUES:
        raise InputError(f"{sweeps:,} sweeps of {beams} beams pass the limit of {MAX_VALUES:,} values: lower --frames")


def _sweeps(site: Site, draws: Draws, codebook: Complexes) -> dict[str, NDArray[Any]]:
    """Each of a recording's arrays as [B, N, K, ...]. The powers are without noise, at an equal share of P."""
    scenario = site.scenario
    radio = Radio(site, draws)
    share_mw = np.full((len(draws.frames), scenario.chains), scenario.scan_power_mw / scenario.chains)
    # Any stage but the first has all the blockages.
    power_dbm = to_db(power(radio.scan(1, site.array.realised(codebook)[None, None], share_mw, radio.wide_beams(1))))
    power_dbm = power_dbm[:, :: scenario.chains_per_rru]
    links = power_dbm.shape[:3]
    position, rru, user = np.indices(links)
    found = {
        "power_dbm": np.where(power_dbm >= LOWEST_DBM, power_dbm, np.nan),
        "frame": draws.frames[position],
        "rru": rru,
        "user": user,
        "los": radio.channel.lines_of_sight()[0],
    }
    scene = radio.channel.scene
    if scene.rru_xy_m is not None and scene.user_xy_m is not None:
        found |= {"rru_xy_m": scene.rru_xy_m[position, rru], "user_xy_m": scene.user_xy_m[position, user]}
    return found


def _link_by_link(batches: list[NDArray[Any]]) -> NDArray[Any]:
    """Batches [B, N, K, ...] give [N · K · frames, ...]."""
    values = np.concatenate(batches)
    return np.moveaxis(values, 0, 2).reshape(-1, *values.shape[3:])
