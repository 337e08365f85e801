"""The ground truth of one frame, for results and traces."""

import numpy as np

from channel_emulator.radio import Radio
from channel_emulator.site import Best
from tssa_core import wire
from tssa_core.numeric import Floats
from tssa_core.settings.faults import ArrayFault
from tssa_core.wire import Truth


def radio_faults_at_work(radio: Radio) -> list[str]:
    """The labels of the radio faults that act in the frame. A blockage needs a line of sight to block."""
    los = radio.channel.scene.los
    frames = radio.draws.frames
    return [
        *(label for label, _, struck in radio.channel.blockages if (struck & los).any()),
        *(label for label, fault in radio.scenario.faults_of(ArrayFault) if fault.active(frames)[0]),
    ]


def best_of_all_links(radio: Radio) -> Best:
    return radio.site.best(radio.channel.later)


def describe_truth(radio: Radio, stages: int, found: Best | None) -> Truth:
    """`found` has the links' best beams, if those have been sought already."""
    scene = radio.channel.scene
    los, blocked = radio.channel.lines_of_sight()
    best, gain, _ = found or best_of_all_links(radio)
    noiseless = np.full((stages if radio.scans else 0, *radio.effective.shape), -1)
    for stage, scan in radio.scans.items():
        noiseless[stage] = np.where(scan.any(axis=-1), np.abs(scan).argmax(axis=-1), -1)
    steerable = radio.site.user_array.antennas > 1
    return Truth(
        rru_xy_m=_flat(scene.rru_xy_m),
        user_xy_m=_flat(scene.user_xy_m),
        rotation_rad=_flat(radio.site.rotation_rad),
        los=los.ravel().tolist(),
        blocked=blocked.ravel().tolist(),
        best_azimuth_rad=_flat(radio.site.reference.azimuth_rad[best]),
        best_zenith_rad=_flat(radio.site.reference.zenith_rad[best] if radio.site.array.two_axes else None),
        clusters=_flat(scene.clusters() if scene.clusters else None),
        user_heading_rad=_flat(radio.site.headings_rad(radio.draws) if steerable else None),
        user_beams=wire.pack(radio.user_beams) if steerable else b"",
        best_gain=_flat(gain),
        noiseless_index=np.ravel(noiseless).tolist(),
    )


def _flat(values: Floats | None) -> list[float]:
    return [] if values is None else values.ravel().tolist()
