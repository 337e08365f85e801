"""The ground truth of one frame, for results and traces."""

import numpy as np
import scipy

from channel_emulator.blocking.obstacles import Obstacles
from channel_emulator.propagation.rays import Scene
from channel_emulator.radio import Radio
from channel_emulator.site import Best
from tssa_core import wire
from tssa_core.numeric import Floats, as_pairs
from tssa_core.settings.crowd import CrowdSettings
from tssa_core.settings.faults import ArrayFault
from tssa_core.wire import Obstruction, Truth

# So many blockers take 11 kB of a frame's trace.
SHOWN_BLOCKERS = 1000


def radio_faults_at_work(radio: Radio) -> list[str]:
    """The labels of the radio faults that act in the frame. A blockage needs a line of sight to block."""
    los = radio.channel.scene.los
    frames = radio.draws.frames
    return [
        *(label for label, _, struck in radio.channel.blockages if (struck & los).any()),
        *(label for label, fault in radio.scenario.faults_of(ArrayFault) if fault.active(frames)[0]),
    ]


def best_of_all_links(radio: Radio) -> Best:
    return radio.site.best(radio.matrices.later)


def describe_truth(radio: Radio, stages: int, found: Best | None) -> Truth:
    """`found` has the links' best beams, if those have been sought already."""
    scene = radio.channel.scene
    los, blocked = radio.channel.lines_of_sight()
    best, gain, _ = found or best_of_all_links(radio)
    noiseless = np.full((stages if radio.scans else 0, *radio.effective.shape), -1)
    for stage, scan in radio.scans.items():
        noiseless[stage] = np.where(scan.any(axis=-1), np.abs(scan).argmax(axis=-1), -1)
    steerable = radio.site.user_array.antennas > 1
    is_turned = steerable or radio.scenario.has_body
    return Truth(
        rru_xy_m=_flat(scene.rru_xy_m),
        user_xy_m=_flat(scene.user_xy_m),
        rotation_rad=_flat(radio.site.rotation_rad),
        los=los.ravel().tolist(),
        blocked=blocked.ravel().tolist(),
        best_azimuth_rad=_flat(radio.site.reference.azimuth_rad[best]),
        best_zenith_rad=_flat(radio.site.reference.zenith_rad[best] if radio.site.array.two_axes else None),
        clusters=_flat(scene.clusters() if scene.clusters else None),
        user_heading_rad=_flat(radio.site.headings_rad(radio.draws) if is_turned else None),
        user_beams=wire.pack(radio.user_beams) if steerable else b"",
        best_gain=_flat(gain),
        noiseless_index=np.ravel(noiseless).tolist(),
        obstruction=_obstruction(radio.channel.obstacles, scene, radio.scenario) if radio.channel.obstacles else None,
    )


def _obstruction(obstacles: Obstacles, scene: Scene, crowd: CrowdSettings) -> Obstruction:
    places_m, worst = obstacles.blockers_m[0], obstacles.worst_blocker().ravel()
    shown = np.flatnonzero(~np.isnan(places_m))
    if len(shown) > SHOWN_BLOCKERS and scene.user_xy_m is not None:
        distance_m, _ = scipy.spatial.KDTree(scene.user_xy_m[0]).query(as_pairs(places_m[shown]))
        shown = np.union1d(shown[np.argsort(distance_m, kind="stable")[:SHOWN_BLOCKERS]], worst[worst >= 0])
    return Obstruction(
        blocker=shown.tolist(),
        xy_m=_flat(as_pairs(places_m[shown])),
        is_vehicle=obstacles.is_vehicle[shown].tolist(),
        crowd_loss_db=_flat(obstacles.crowd_loss_db),
        worst=np.where(worst >= 0, shown.searchsorted(worst), -1).tolist(),
        behind_the_body=obstacles.los_behind_the_body().ravel().tolist(),
        rise_m=_flat(scene.rise_m),
        width_m=_flat(obstacles.sizes_m[shown, 0] if crowd.crowd_sizes_m else None),
    )


def _flat(values: Floats | None) -> list[float]:
    return [] if values is None else values.ravel().tolist()
