"""What a file says of its blockers: who is a vehicle, and of which type each is."""

from dataclasses import dataclass, field, replace

import numpy as np

from channel_emulator.propagation.tracks import Tracks
from tssa_core.numeric import Bools, Floats

# NumPy gives every name the room of the longest.
_LONGEST_TYPE = 100


@dataclass
class Kinds:
    """By the users' numbers in the file. One who is no vehicle is a person."""

    vehicles: set[int] = field(default_factory=set)
    # Those for whom that is only what is likelier.
    unsure: set[int] = field(default_factory=set)
    types: dict[int, str] = field(default_factory=dict)

    def rides(self, user: Floats, time_and_place: Floats) -> Bools:
        """For each point [n] and [n, 3]: whether it is a rider's, whom SUMO writes at its vehicle's very place."""
        drives = np.isin(user, list(self.vehicles | self.unsure))
        if drives.all() or not drives.any():
            return np.zeros(len(user), bool)
        _, spot = np.unique(time_and_place, axis=0, return_inverse=True)
        return np.asarray(~drives & np.isin(spot, spot[drives]))

    def told_to(self, tracks: Tracks, users: list[int], bearing_deg: Floats) -> Tracks:
        """The tracks of these users, with what is known of them."""
        types = [self.types.get(user, "")[:_LONGEST_TYPE] for user in users]
        return replace(
            tracks,
            vehicles=np.flatnonzero([user in self.vehicles for user in users]),
            unsure=np.flatnonzero([user in self.unsure for user in users]),
            types=np.array(types if any(types) else [], str),
            bearing_deg=np.zeros(0) if np.isnan(bearing_deg).all() else bearing_deg,
        )


def sumo_type(written: str) -> str:
    """SUMO gives a vehicle that was changed on its way a type of its own, as in bus@bus0."""
    return written.strip().partition("@")[0]
