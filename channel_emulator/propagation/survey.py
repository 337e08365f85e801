"""What a path table holds, and whether its angles look right."""

from typing import Any

import numpy as np

from channel_emulator.propagation.path_table import PathTable
from tssa_core.numeric import Floats

_LOS_TOLERANCE_DEG = 2.0


def los_errors_deg(table: PathTable) -> Floats:
    """For each line of sight, the angle between its direction and the one that the positions give."""
    if not table.has_positions:
        return np.zeros(0)
    rows = np.flatnonzero(table.los)
    step, site, rru = np.unravel_index(table.los_links, table.shape)
    offset = table.site_xyz_m[step % len(table.site_xyz_m), site] - table.rru_xyz_m[step % len(table.rru_xyz_m), rru]
    azimuth = table.azimuth_rad[rows].astype(float)
    zenith = table.zenith_rad[rows].astype(float)
    read = np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=-1)
    errors: Floats = np.degrees(np.arctan2(np.linalg.norm(np.cross(read, offset), axis=-1), np.vecdot(read, offset)))
    return errors


def departure_warnings(table: PathTable) -> list[str]:
    """Signs of angles in another unit or convention. Either would cost many dB without any error."""
    azimuth_deg = np.degrees(table.azimuth_rad)
    zenith_deg = np.degrees(table.zenith_rad)
    errors = los_errors_deg(table)
    if len(errors) and np.median(errors) <= _LOS_TOLERANCE_DEG:
        return []
    if np.abs(azimuth_deg).max() <= 6.3 and 0 < np.abs(zenith_deg).max() <= 3.15:
        return ["its angles look like radians, and are read as degrees"]
    if zenith_deg.min() < 0 or np.median(zenith_deg) < 45:
        return ["its zenith angles look like elevations. Zenith counts down from straight up: 90° − elevation"]
    if len(errors):
        return [f"its lines of sight are typically {np.median(errors):.1f}° off the directions between its nodes"]
    return []


def arrival_errors_deg(table: PathTable) -> Floats:
    """For each line of sight, the angle between where it arrives from and the reverse of where it leaves to."""
    if not len(table.arrival_rad):
        return np.zeros(0)
    azimuth, zenith = table.arrival_rad[table.los].astype(float).T
    leaving_azimuth, leaving_zenith = table.azimuth_rad[table.los], table.zenith_rad[table.los]
    along = np.sin(zenith) * np.sin(leaving_zenith) * np.cos(azimuth - leaving_azimuth) + np.cos(zenith) * np.cos(
        leaving_zenith
    )
    return np.asarray(np.degrees(np.arccos(np.clip(-along, -1, 1))))


def arrival_warnings(table: PathTable) -> list[str]:
    errors = arrival_errors_deg(table)
    if len(errors) and np.median(errors) > _LOS_TOLERANCE_DEG:
        return [
            f"its lines of sight arrive typically {np.median(errors):.0f}° off the way back to their RRUs. "
            "An angle of arrival says where a path comes from, as the user sees it on the map"
        ]
    return []


def survey(table: PathTable) -> dict[str, Any]:
    counts = table.path_counts
    errors = los_errors_deg(table)

    def spread(values: Floats) -> list[float]:
        return [round(float(each), 2) for each in np.quantile(values, [0, 0.5, 1])]

    return {
        "rru_nodes": table.rru_ids.tolist(),
        "users": table.sites,
        "reachable_users": len(table.reachable),
        "steps": table.steps,
        "paths": len(table.gain),
        "most_paths_on_a_link": table.most_paths,
        "dead_link_share": float(np.mean(counts == 0)),
        "los_share": len(np.unique(table.los_links)) / counts.size if table.marks_los else None,
        "gain_db": spread(20 * np.log10(np.abs(table.gain))),
        "azimuth_deg": spread(np.degrees(table.azimuth_rad)),
        "zenith_deg": spread(np.degrees(table.zenith_rad)),
        "has_arrivals": bool(len(table.arrival_rad)),
        "largest_los_error_deg": float(errors.max()) if len(errors) else None,
    }
