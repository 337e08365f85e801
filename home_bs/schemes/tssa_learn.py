"""tssa-learn: it learns from a recording what a site's sweeps look like, and needs no model of the array.

The recorded sweeps become hypotheses, which the powers that a user reports then weigh (hypotheses.py). A beam's
*worth* is the square of its share of the best beam's power. beam_choice.py has the functions of these steps:

1. The first scan has about half the steps, and is the same for all RRUs. Its beams are chosen once, one by one. Each
   is the beam that, with those before it, lets the hypotheses predict the worths of other recorded sweeps best.
2. RRUs and users are paired for the largest sum of the expected powers of their best beams, in dB.
3. Each later scan tries serving beams for the RRU's own user. Each is the beam that adds most to the expected worth
   of the best beam tried so far. So the scan spreads over the likely places, and does not crowd round one of them.
4. The user is served on the beam with the largest product of its power and the root of its expected worth. That power
   is the reported one if the beam was tried, and the expected one if not. Past eight steps, the worth counts ever less.

It is in the spirit of mmRAPID (Yan, Domae and Cabric, 2020), which feeds the powers of a few beams to a neural network.
"""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from home_bs.scheduler import pair
from home_bs.schemes import rules
from home_bs.schemes.beam_choice import FEW_HYPOTHESES, Learned, best_beam, expected_peak_dbm, learn, next_beams
from home_bs.schemes.hypotheses import Hypotheses
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Reports, Scan, Scheme, Stage, of_user
from home_bs.schemes.traits import RecordingWanted, Traits
from tssa_core.errors import InputError
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import Complexes, Floats, blocks, to_db
from tssa_core.recording import Recording

# The share of the steps that the later scans take. A single one cannot correct itself, and needs a surer first scan.
_SHARE_OF_ONE_LATER_SCAN, _SHARE_OF_LATER_SCANS = 3 / 8, 1 / 2


class TssaLearn(Scheme):
    #: The file or files to learn from. They must have the beams that the cell runs
    recording: list[Path] | None = None
    #: Their unit, as the setting `sweeps_unit` takes it
    unit: Literal["dbm", "db", "linear"] | None = None
    #: Their columns, as the setting `sweeps_columns` takes them
    columns: str | None = None
    #: How many scans share the steps. More find the best beam more often, and each costs a turnaround
    scans: Annotated[int, Field(ge=1, le=32)] = 3

    _traits = Traits(idles="never", runs_on_recordings=True, needs_parameter="recording")

    def _recording_wanted(self) -> RecordingWanted:
        if not self.recording:
            raise InputError(
                "it learns from a recording: name one with parameters.recording, or make one with tssa record"
            )
        return RecordingWanted(tuple(self.recording), self.unit, self.columns)

    def recorded(self) -> Recording:
        assert self._recording, "give_recording must come before the first frame"
        return self._recording

    def __getstate__(self) -> dict[str, Any]:
        """A copy needs only what has been learned, and a recording may have 200 MB."""
        return vars(self) | {"_recording": None}

    @cached_property
    def _learned(self) -> dict[int, Learned]:
        """By the steps of the first scan. It travels to a study's workers, so they need not learn again."""
        return {}

    def _learn(self, steps: int) -> Learned:
        if steps not in self._learned:
            self._learned[steps] = learn(self.recorded(), steps)
        return self._learned[steps]

    def _steps(self, beam_steps: int) -> list[int]:
        later_scans = min(self.scans, beam_steps) - 1
        share = _SHARE_OF_ONE_LATER_SCAN if later_scans == 1 else _SHARE_OF_LATER_SCANS
        later = max(int(share * beam_steps), later_scans) if later_scans else 0
        # The later steps are dealt out to their scans in turn, so the first of those get any that are left over.
        return [beam_steps - later, *(len(range(scan, later, later_scans)) for scan in range(later_scans))]

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        beams = _beams_of(self.recorded(), array)
        first, *later = self._steps(beam_steps)
        if beam_steps > len(beams):
            raise InputError(f"beam_steps = {beam_steps}, but the recording has only {len(beams)} beams")
        # With its own beams in front, the first scan's command need not name them.
        first_codebook = np.concatenate([beams[self._learn(first).first_scan], beams])
        refining = [Stage(f"refine-{number}", steps, "powers", beams) for number, steps in enumerate(later, 1)]
        return [Stage("probe", first, "powers", first_codebook), *refining]

    def align(self, frames: Frames) -> Alignment:
        first, *later = self._steps(frames.settings.beam_steps)
        learned = self._learn(first)
        hypotheses = learned.hypotheses

        power_mw = frames.equal_power_mw()
        reports = yield Scan(power_mw)
        links_dbm = np.full((*reports.step.shape, hypotheses.shape_db.shape[1]), np.nan)
        links_dbm[..., learned.first_scan] = _as_recorded_dbm(reports, power_mw, frames)
        peak_dbm = _by_link(expected_peak_dbm, hypotheses.thinned(FEW_HYPOTHESES), links_dbm)
        user = pair(np.where(reports.step >= 0, peak_dbm, np.nan))

        # [B, N, M]: what each RRU's own user has heard so far.
        heard_dbm = of_user(links_dbm, user)
        for steps in later:
            beams = _by_link(partial(next_beams, steps=steps), hypotheses, heard_dbm)
            power_mw = frames.equal_power_mw(user >= 0)
            reports = yield Scan(power_mw, codewords=beams)
            reported_dbm = of_user(_as_recorded_dbm(reports, power_mw, frames), user)
            np.put_along_axis(heard_dbm, beams, np.fmax(reported_dbm, np.take_along_axis(heard_dbm, beams, -1)), -1)
        best = _by_link(best_beam, hypotheses, heard_dbm)
        # With a single scan, the last codebook is the first one, which has that scan's own beams in front.
        return Choice(user, codeword=best if later else first + best)

    def breaches(self, view: FrameView) -> Breaches:
        """Its decisions rest on the recording, which a trace does not hold. So only their form is checked."""
        yield from rules.first_scan(view)
        yield from rules.optimal(view, rules.any_pairing(view))


def _beams_of(recording: Recording, array: Array) -> Complexes:
    """[M, antennas]: the weights of the recording's beams, if this array is the one that it was made on."""
    if array.switched:
        serving_beams, _ = array.fine_shape(1)
        if (recording.beams, recording.serving_beams) != (array.antennas, serving_beams):
            raise InputError(
                f"it learns from {recording.beams} beams, of which {recording.serving_beams} may serve, "
                f"but sweeps has {array.antennas}, of which {serving_beams} may serve"
            )
        return np.eye(recording.beams, dtype=np.complex64)
    codebook, azimuth_deg, zenith_deg = recording.codebook, recording.azimuth_deg, recording.zenith_deg
    if codebook is None or azimuth_deg is None or zenith_deg is None:
        raise InputError("its recording has no codebook, so it runs only on another recording: set sweeps")
    plain = array.beam(np.radians(azimuth_deg), np.radians(zenith_deg))
    if codebook.shape[1] != array.antennas or not np.allclose(plain, codebook[: len(plain)], atol=1e-3):
        raise InputError("its recording was made on another array")
    return codebook


def _as_recorded_dbm(reports: Reports, power_mw: Floats, frames: Frames) -> Floats:
    """[B, N, K, C]: the reported powers, as they would be with the equal share of the power that a recording has."""
    share_mw = frames.settings.power_mw / frames.settings.shape.chains
    return to_db(reports.power_mw * share_mw / np.where(power_mw > 0, power_mw, np.nan)[..., None, None])


def _by_link(work: Callable[[Hypotheses, Floats], np.ndarray], hypotheses: Hypotheses, heard_dbm: Floats) -> np.ndarray:
    """Applies a function of links [n, M] to links [..., M], a few at a time, since each link weighs all hypotheses."""
    links = heard_dbm.reshape(-1, heard_dbm.shape[-1])
    found = np.concatenate([work(hypotheses, links[part]) for part in blocks(len(links), len(hypotheses.worth))])
    return found.reshape(*heard_dbm.shape[:-1], *found.shape[1:])
