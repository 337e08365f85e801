"""nr-sweep: the industry's baseline, after the procedures P1 and P2 of 5G NR (3GPP TR 38.802).

1. P1 sweeps a fixed grid of wide beams, each of which covers one tile of the field of view. Each user reports its four
   best beams for every RRU, quantised as NR's L1-RSRP is. RRUs and users are paired for the largest Σ ln(best power).
2. P2 tries a few narrow beams for each RRU's own user, who reports the best one. It is served on that, or on the first
   candidate if the report is lost.

NR leaves open which narrow beams to try. Here they are those whose tiles would have given the most similar report in
P1: with r the reported powers, and e_q the wide beams' mean gains over the narrow tile q, those with the largest
r · e_q / ‖e_q‖. With fewer than four steps there is no P2. An RRU's chains share P1's beams out.

With period_frames over 1, that sweep comes only so often. The frames between watch the serving beams (beam_failure.py).

The radio of a recording has no wide beams. There P1 sweeps the narrow beam in the middle of each tile, and e_q falls
with the distance from it. Those beams can serve too, so the user gets P1's best if no beam of P2 was stronger.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from home_bs.schemes import chains, rules
from home_bs.schemes.beam_failure import WATCH, Beams, Watch, watched_beams
from home_bs.schemes.interface import Alignment, Array, Choice, Frames, Reports, Scan, Scheme, Stage, of_user
from home_bs.schemes.traits import Traits
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import Bools, Floats, Ints, from_db
from tssa_core.scenario import Scenario

# Narrow beams for each beam that the array resolves. Finer ones gain little, and on two axes take many more steps.
_FINENESS_ON_ONE_AXIS, _FINENESS_ON_TWO_AXES = 3, 2
# P2 takes a quarter of the steps, within these limits. Every step that it takes makes P1's beams wider and weaker.
_FEWEST_P2_STEPS, _USUAL_MOST_P2_STEPS = 2, 16
# The directions over which a narrow tile's mean gain is taken: across it, and down it on an array with two axes.
_SAMPLES_ACROSS, _SAMPLES_DOWN = 5, 3
# Similarities are rounded to this many digits, so that equal ones keep their order in a batch of any size.
_SIMILARITY_DIGITS = 4
# A recording's beams have no known shape. They count as a Gaussian, with this deviation in widths of P1's tiles.
_ASSUMED_WIDTH = 0.5


class Plan(NamedTuple):
    wide: tuple[int, int]  # the columns and rows of P1's tiles
    narrow: tuple[int, int]  # and of those among which P2 chooses
    p2_steps: int


def plan(array: Array, beam_steps: int, p2_steps: int | None) -> Plan:
    """Without `p2_steps`, it shares the steps out by itself."""
    wanted = math.prod(array.fine_shape(_FINENESS_ON_TWO_AXES if array.two_axes else _FINENESS_ON_ONE_AXIS))
    if p2_steps is None:
        p2_steps = _usual_p2_steps(beam_steps, wanted)
    if p2_steps >= beam_steps:
        raise ValueError(f"p2_steps = {p2_steps} leaves P1 none of the {beam_steps} beam_steps")
    if not p2_steps:
        return Plan(array.shape_for(beam_steps * array.rf_chains), (1, 1), 0)
    wide = array.shape_for((beam_steps - p2_steps) * array.rf_chains)
    # On a recording, a tile's own beam of P1 is one more of its narrow ones.
    in_a_tile = p2_steps + 1 if array.switched else p2_steps
    narrow = array.shape_for(min(wanted, math.prod(wide) * in_a_tile))
    return Plan(wide, narrow, min(p2_steps, math.prod(narrow)))


def _usual_p2_steps(beam_steps: int, narrow_beams: int) -> int:
    if beam_steps < 2 * _FEWEST_P2_STEPS:
        return 0
    p2_steps = min(max(_FEWEST_P2_STEPS, beam_steps // 4), _USUAL_MOST_P2_STEPS)
    # The two stages tell apart the product of their steps. P2 takes up to half, if that is needed to get fine enough.
    while p2_steps * (beam_steps - p2_steps) < narrow_beams and p2_steps < beam_steps // 2:
        p2_steps += 1
    return p2_steps


@lru_cache(maxsize=4)
def _expected_reports(array: Array, wide: tuple[int, int], narrow: tuple[int, int]) -> np.ndarray:
    """[wide beams, narrow tiles]: e_q / ‖e_q‖ for each narrow tile q."""
    columns, rows = narrow
    if array.switched:
        tiles_apart = np.arange(wide[0])[:, None] + 0.5 - (np.arange(columns) + 0.5) * wide[0] / columns
        mean_gain = np.exp(-0.5 * (tiles_apart / _ASSUMED_WIDTH) ** 2)
        swept_in_p1 = (_beams(array, narrow) @ _beams(array, wide).T).any(axis=1)
        return np.where(swept_in_p1, 0, mean_gain / np.linalg.norm(mean_gain, axis=0))
    down = _SAMPLES_DOWN if array.two_axes else 1
    samples = array.beam(*array.lattice(_SAMPLES_ACROSS * columns, down * rows))
    gain = np.abs(array.heard(array.tiles(*wide), samples)) ** 2
    mean_gain = gain.reshape(-1, rows, down, columns, _SAMPLES_ACROSS).mean(axis=(2, 4)).reshape(len(gain), -1)
    return np.asarray(mean_gain / np.linalg.norm(mean_gain, axis=0))


def _beams(array: Array, tiles: tuple[int, int]) -> np.ndarray:
    return array.beam(*array.lattice(*tiles)) if array.switched else array.tiles(*tiles)


def _gain(reports: Reports, user: Ints, sent_mw: Floats) -> Floats:
    """[B, N]: the best power that each RRU's user reported, over the sent one; 0 without a report."""
    return np.asarray(of_user(reports.quality, user, missing=0) / np.where(sent_mw > 0, sent_mw, 1))


class NrSweep(Scheme):
    #: The steps that P2 takes, or 0 for a sweep without one. By default, about a quarter of `beam_steps`
    p2_steps: Annotated[int, Field(ge=0)] | None = None
    #: How many beams a user reports in P1. NR allows up to four
    reported_beams: Annotated[int, Field(ge=1, le=4)] = 4
    #: It sweeps once in so many frames, and watches its serving beams in between
    period_frames: Annotated[int, Field(ge=1)] = 1
    #: So many frames in a row with a failed serving beam bring a sweep at once
    failure_frames: Annotated[int, Field(ge=1)] = 2
    #: A serving beam has failed if its power has dropped by so much
    failure_drop_db: Annotated[float, Field(gt=0, le=100)] = 6.0
    #: A link that is being served counts as this much stronger in the next pairing, as in NR's event A3
    hysteresis_db: Annotated[float, Field(ge=0, le=100)] = 0.0

    # The watching step comes on top of beam_steps, so that the sweep has the same steps under every period.
    _traits = Traits(idles="never", runs_on_recordings=True, steps_beyond=1)

    def stages_for(self, array: Array, beam_steps: int) -> list[Stage]:
        wide, narrow, p2_steps = plan(array, beam_steps, self.p2_steps)
        codebook = _beams(array, wide)
        stages = [Stage("p1", chains.steps_for(math.prod(wide), array), "top", codebook, top=self.reported_beams)]
        if p2_steps:
            narrow_beams = _beams(array, narrow)
            codebook = np.concatenate([narrow_beams, codebook]) if array.switched else narrow_beams
            stages.append(Stage("p2", p2_steps, "top", codebook, top=1))
        return stages if self.period_frames == 1 else [Stage(WATCH, 1, "top", codebook, top=1), *stages]

    def align(self, frames: Frames) -> Alignment:
        watch = Watch(frames, self.period_frames)
        if self.period_frames > 1:
            yield from watch.measure(self.failure_frames, self.failure_drop_db)
        if watch.must_sweep.any():
            watch.take((yield from self._sweep(frames, watch.beams.user, skip=~watch.must_sweep)))
        remembers = self.period_frames > 1 or self.hysteresis_db
        return Choice(watch.beams.user, codeword=watch.beams.codeword, state=watch.state if remembers else None)

    def _sweep(self, frames: Frames, last_user: Ints, skip: Bools) -> Generator[Scan, Reports, Beams]:
        wide, narrow, p2_steps = plan(frames.array, frames.settings.beam_steps, self.p2_steps)
        of_each_chain = yield replace(chains.shared_codebook(frames, math.prod(wide)), skip=skip)
        p1 = chains.pooled(frames, of_each_chain, math.prod(wide))
        favour = np.where(chains.served_links(frames, last_user), from_db(self.hysteresis_db), 1)
        user = chains.pair_pooled(frames, replace(p1, quality=p1.quality * favour) if self.hysteresis_db else p1)
        p1_step, p1_gain = of_user(p1.step, user, missing=0), _gain(p1, user, frames.equal_power_mw())
        if not p2_steps:
            return Beams(user, p1_step, p1_gain)

        # The wide beams' powers, as shares of the best one's. A beam that was not reported counts as 0.
        powers_mw = chains.pooled_powers_mw(frames, of_each_chain, math.prod(wide))
        relative_powers = of_user(powers_mw / p1.quality[..., None], user, missing=0)
        similarity = relative_powers @ _expected_reports(frames.array, wide, narrow)
        candidates = np.argsort(-similarity.round(_SIMILARITY_DIGITS), axis=-1, kind="stable")[..., :p2_steps]
        p2_power_mw = frames.equal_power_mw(user >= 0)
        p2 = yield Scan(p2_power_mw, codewords=candidates, skip=skip)
        step = np.maximum(of_user(p2.step, user, missing=0), 0)
        codeword = np.take_along_axis(candidates, step[..., None], axis=-1)[..., 0]
        if frames.array.switched:
            # Fewer RRUs may have shared P2's power. So this compares received over sent power, cross-multiplied.
            p2_won = of_user(p2.quality, user) * frames.equal_power_mw() >= of_user(p1.quality, user) * p2_power_mw
            codeword = np.where(p2_won, codeword, math.prod(narrow) + p1_step)
        return Beams(user, codeword, np.maximum(p1_gain, _gain(p2, user, p2_power_mw)))

    def _warnings(self, settings: Scenario, array: Array) -> Iterator[str]:
        if self.period_frames > 1 and settings.dwell_frames == 1:
            yield "period_frames does nothing while every frame has new users: set dwell_frames"

    def _repeats(self, settings: Scenario) -> list[str]:
        # Between two sweeps, a beam failure brings one more.
        return super()._repeats(settings) if self.period_frames == 1 else []

    def breaches(self, view: FrameView) -> Breaches:
        if not view.has_run("p1"):
            return watched_beams(view)
        sweep = view.from_scan("p1")
        return rules.search(sweep, "level", view.array.switched, any_pairs=bool(self.hysteresis_db))
