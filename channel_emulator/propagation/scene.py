"""What every source of channels gives for a batch of frames: a model, a path table or a recording."""

from collections.abc import Callable
from dataclasses import dataclass

from tssa_core.numeric import Bools, Complexes, Floats


@dataclass(frozen=True)
class Scene:
    # Each link's channel h, [B, N, K, M], without the line of sight of the links [B, N, K] that it is given.
    # If users have arrays, it is each link's matrix H, [B, N, K, U, M].
    channel: Callable[[Bools | None], Complexes]
    los: Bools  # [B, N, K]
    rru_xy_m: Floats | None = None  # [B, N, 2]
    user_xy_m: Floats | None = None  # [B, K, 2]
    # [B, K]: the users who are within their tracks. It is None without tracks.
    on_track: Bools | None = None
    # For a trace, if the channel has clusters: the strongest of each link.
    clusters: Callable[[], Floats] | None = None
