"""One-stage exhaustive search (OSES): the paper's two baselines, and a third that a sceptic would ask for.

Every RRU sweeps the field of view once, in C even steps at equal power, and serves its user on the beam that the user
heard best. `oses` and `oses-central` pair RRUs and users at random, as in the paper. `oses-scheduled` pairs them for
the largest Σ ln(power on the best beam), which shows how much of `tssa`'s gain comes from having a scheduler at all.
"""

from home_bs.scheduler import pair
from home_bs.schemes import chains, rules
from home_bs.schemes.interface import Alignment, Choice, Frames, Scan, Scheme, Stage, of_user
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView


class Oses(Scheme):
    """One-stage exhaustive search, with a random pairing."""

    _traits = Traits(idles="never", runs_on_recordings=True)

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps)]

    def align(self, frames: Frames) -> Alignment:
        reports = yield Scan(frames.equal_power_mw())
        # The best pairing of independent random scores is a uniformly random one. An `index` report has the
        # quality 1, and a lost one NaN, which keeps its user out.
        user = pair(reports.quality * frames.uniform("pairing", *reports.quality.shape[1:]))
        return Choice(user, of_user(reports.azimuth_rad, user))

    def breaches(self, view: FrameView) -> Breaches:
        return rules.one_scan(view, rules.any_pairing(view))


class OsesCentral(Oses):
    """One-stage exhaustive search, with all arrays at the centre."""

    central = True


class OsesScheduled(Scheme):
    """One-stage exhaustive search, paired by the strength of each link's best beam."""

    _traits = Traits(idles="never", runs_on_recordings=True)

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps, "peak")]

    def align(self, frames: Frames) -> Alignment:
        reports = chains.pooled(frames, (yield chains.shared_sector(frames, frames.settings.beam_steps)))
        user = chains.pair_pooled(frames, reports)
        return Choice(user, of_user(reports.azimuth_rad, user))

    def breaches(self, view: FrameView) -> Breaches:
        return rules.one_scan(view, rules.ln(rules.pooled(view, "peak_mw")), shared_by="peak_mw")
