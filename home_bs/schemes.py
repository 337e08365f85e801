"""The paper's scheme and its baselines."""

import numpy as np

from home_bs.scan_config import ftpa_power_mw, half_range_rad
from home_bs.scheduler import pair
from home_bs.scheme import Alignment, Choice, Frames, Scan, Scheme, Stage, of_user


class Tssa(Scheme):
    """Two-stage schedule-and-align, as published."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("coarse", beam_steps // 2, "pbr"), Stage("refined", beam_steps - beam_steps // 2)]

    def align(self, frames: Frames) -> Alignment:
        settings = frames.settings
        coarse = yield Scan(frames.equal_power_mw())
        user = pair(coarse.log_quality)
        pbr, centre_rad = of_user(coarse.quality, user), of_user(coarse.azimuth_rad, user)
        refined = yield Scan(
            ftpa_power_mw(pbr, settings.power_mw, settings.ftpa_decay),
            centre_rad,
            half_range_rad(pbr, settings.range_mean, settings.range_spread),
        )
        refined_rad = of_user(refined.azimuth_rad, user)
        return Choice(user, np.where(np.isnan(refined_rad), centre_rad, refined_rad))


class Oses(Scheme):
    """One-stage exhaustive search, with a random pairing."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps)]

    def align(self, frames: Frames) -> Alignment:
        reports = yield Scan(frames.equal_power_mw())
        # The best pairing of independent random scores is a uniformly random one.
        user = pair(reports.quality * frames.uniform("pairing", *reports.quality.shape[1:]))
        return Choice(user, of_user(reports.azimuth_rad, user))


class OsesCentral(Oses):
    """One-stage exhaustive search, with all arrays at the centre."""

    central = True


class OsesScheduled(Scheme):
    """One-stage exhaustive search, paired by the strength of each link's best beam."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps, "peak")]

    def align(self, frames: Frames) -> Alignment:
        reports = yield Scan(frames.equal_power_mw())
        user = pair(reports.log_quality)
        return Choice(user, of_user(reports.azimuth_rad, user))
