"""A scheme of your own: pair by strength on a coarse scan, then zoom in around each user's beam."""

import numpy as np

import tssa


class Zoom(tssa.Scheme):
    def stages(self, beam_steps: int) -> list[tssa.Stage]:
        zoom = max(1, beam_steps // 4)
        return [tssa.Stage("coarse", beam_steps - zoom, report="peak"), tssa.Stage("zoom", zoom)]

    def align(self, frames: tssa.Frames) -> tssa.Alignment:
        # Arrays have a leading axis of frames: one in a live cell, and hundreds in a study.
        coarse = yield tssa.Scan(frames.equal_power_mw())
        user = tssa.pair(coarse.log_quality)
        centre_rad = tssa.of_user(coarse.azimuth_rad, user)

        # Look a little past the halfway points to the neighbouring coarse beams.
        half_range_rad = min(np.pi, 1.5 * np.pi / self.stages(frames.settings.beam_steps)[0].steps)
        zoom = yield tssa.Scan(frames.equal_power_mw() * (user >= 0), centre_rad, half_range_rad)

        # A report that was lost is NaN.
        zoomed_rad = tssa.of_user(zoom.azimuth_rad, user)
        return tssa.Choice(user, np.where(np.isnan(zoomed_rad), centre_rad, zoomed_rad))
