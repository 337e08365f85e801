"""What every source of channels can be asked. The defaults suit a source that has no file."""

import abc
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from channel_emulator.propagation.areas import cell_area
from channel_emulator.propagation.geometry import rru_positions, user_positions
from channel_emulator.propagation.rays import Scene
from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.settings.layout import Layout
from tssa_core.settings.propagation import Propagation
from tssa_core.wire import ArrayConfig

# The only keys that are known when a source gives its defaults.
DEFAULTS_DEPEND_ON = (
    "frame_ms",
    "rf_chains",
    "users_per_chain",
    "turns",
    "crowd_per_m2",
    "crowd_speed_mps",
    "crowd_tracks",
    "traffic",
)
# The warnings about a site look at about so many users' places.
SAMPLED_USERS = 2000


class Arrays(Protocol):
    """What has been read from a file, and can travel and be stored as an .npz archive."""

    @property
    def digest(self) -> bytes: ...

    def to_bytes(self) -> bytes: ...


class Source(abc.ABC):
    """A subclass is a frozen dataclass. One that rests on a file has a single field, with that file's arrays."""

    # The setting that names its file.
    key: ClassVar[str | None] = None
    # In words: what an RRU's array faces, unless the scenario turns it.
    faced: ClassVar[str] = "the origin, x = y = 0, or the middle of area_m"

    @property
    def arrays(self) -> Arrays | None:
        return None

    @classmethod
    def from_bytes(cls, archive: bytes) -> Self:
        """From what `arrays.to_bytes` gave."""
        return cls()

    # The frames.

    @abc.abstractmethod
    def scene(self, settings: Scenario, draws: Draws, centre_m: Floats | None) -> Scene:
        """The rays of a batch of frames. With `centre_m` [2], all the arrays stand together there."""

    def present(self, layout: Layout, frames: Ints) -> Bools:
        """[B, K]: the users who are there."""
        return np.ones((len(frames), layout.users), bool)

    def draws_users(self, layout: Layout) -> bool:
        """Whether each episode draws its users anew, so that their numbers say nothing of their channels."""
        return not layout.user_positions_m

    def period_frames(self, layout: Layout) -> int | None:
        """After how many frames the users start their tracks over, if they have any."""
        return None

    def rays_per_link(self, model: Propagation) -> int:
        """The most that a link has. Clusters do not count, since they add their rays up as they go."""
        return model.nlos_paths + 1

    @property
    def recorded_sweeps(self) -> int | None:
        """If it can only repeat so many measurements, a long run is no surer than those."""
        return None

    # The site.

    def places_m(self, layout: Layout) -> Floats | None:
        """[n, 2]: where the RRUs and the users ever are. None if the users may be anywhere in the cell."""
        if layout.users_roam:
            return None
        return np.concatenate([rru_positions(layout), np.array(layout.user_positions_m)])

    def centre_m(self, layout: Layout) -> Floats:
        """[2]: the middle of the nodes that were placed. It is the cell's if users roam, or RRUs are on the ring."""
        if layout.rru_positions_m and layout.user_positions_m and not layout.speed_mps:
            return middle_of(np.concatenate([layout.rru_positions_m, layout.user_positions_m]))
        return cell_area(layout).middle_m

    def towards_users(self, layout: Layout) -> Floats | None:
        """[RRUs, 2]: from each RRU to what `faced` names. None if the places are not known."""
        return -(rru_positions(layout) - cell_area(layout).middle_m)

    def user_azimuths_rad(self, model: Propagation) -> Floats:
        """[users, RRUs]: where a sample of users lies on the map, as each RRU sees them, or NaN without a path."""
        frames = 1 if model.user_positions_m else SAMPLED_USERS // model.users + 1
        return azimuths_from_rrus(model, user_positions(model, Draws(0, np.arange(frames))))

    def heights_m(self, model: Propagation) -> tuple[Floats, Floats]:
        """Of the RRUs and of the users, each at its lowest."""
        return np.full(model.rrus, model.rru_height_m), np.full(model.users, model.user_height_m)

    # How it fits a scenario.

    def defaults(self, layout: Layout) -> dict[str, Any]:
        """The settings that follow from the file. `layout` has only the keys of DEFAULTS_DEPEND_ON."""
        return {}

    def array(self, settings: Scenario) -> ArrayConfig | None:
        """The RRUs' array, if the source brings its own."""
        return None

    def check(self, settings: Scenario, is_central: bool) -> None:
        """A source raises InputError here for what it rules out. `is_central` says that the scheme moves the arrays."""
        return

    def require_lines_of_sight(self, settings: Scenario) -> None:
        """Likewise if a blockage fault would find none to take away."""
        return

    def require_users(self, settings: Scenario) -> None:
        """Likewise if nobody is there in any frame. Such a run would end as a success."""
        return

    def warnings(self, settings: Scenario) -> Iterator[str]:
        """What is allowed, but is more often a mistake than meant."""
        yield from ()

    def also_used(self, settings: Scenario) -> bytes:
        """For a cell's fingerprint: the parts of the file that its digest leaves out, but these settings use."""
        return b""


def middle_of(xy_m: Floats) -> Floats:
    """Of the rectangle round these places [n, 2]."""
    return np.asarray((xy_m.min(axis=0) + xy_m.max(axis=0)) / 2)


def azimuths_from_rrus(layout: Layout, user_xy_m: Floats) -> Floats:
    """Places [..., 2] give [places, RRUs]."""
    offset_m = user_xy_m.reshape(-1, 1, 2) - rru_positions(layout)
    return np.asarray(np.arctan2(offset_m[..., 1], offset_m[..., 0]))
