"""Plays a batch of frames through the services' functions. Frame f has the channel that it has in a live cell."""

from dataclasses import dataclass

import numpy as np

from channel_emulator import scoring
from channel_emulator.radio import Radio
from channel_emulator.site import Site
from home_bs.frame import align, at_once, serve
from home_bs.scheduler import pair
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.interface import Alignment, Frames, Scheme, Stage
from home_bs.stay import Stay
from tssa.scenarios.cell import Cell
from tssa.studies.shortcut import Shortcut
from tssa_core.figures import COSTS, EVENTS, frame_figures
from tssa_core.numeric import Floats, Ints, pick
from tssa_core.radio.commands import Serving, codebooks_of
from tssa_core.randomness import Draws


class Genie(Scheme):
    """Knows the channel. It is no protocol, so the engine plays it without a scan."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps)]

    def align(self, frames: Frames) -> Alignment:
        raise TypeError("a genie does not scan")

    def know(self, radio: Radio) -> Serving:
        best, gain = scoring.best_beams(radio.channel_rows, grid := radio.site.reference)
        with np.errstate(divide="ignore"):
            user = pair(np.log(gain))
        own = pick(best, user)
        return Serving(user, grid.azimuth_rad[own], grid.zenith_rad[own])


@dataclass(frozen=True)
class Batch:
    rate: Floats  # [B, K]
    figures: dict[str, Floats]  # each [B], and NaN or left out where a frame has none
    stay: Stay


class Engine:
    def __init__(self, cell: Cell, iq: bool) -> None:
        """Without `iq`, correlator outputs are drawn directly, which is exact for orthogonal pilots."""
        self._cell = cell
        self._config = cell.config
        self._site = Site(cell.scenario, self._config, cell.table)
        self._codebooks = codebooks_of(cell.config)
        self._iq = iq

    def play(self, frames: Ints, stay: Stay | None = None) -> Batch:
        """`stay` is what the frames before these handed on, if the users have stayed."""
        scenario, scheme, config = self._cell.scenario, self._cell.scheme, self._config
        radio = Radio(self._site, Draws(scenario.seed, frames))
        air = Shortcut(radio, config, self._codebooks, self._iq)
        stay = stay.first(len(frames)) if stay else Stay.begin(len(frames), scenario.users)
        if isinstance(scheme, Genie):
            serving, memory, state = scheme.know(radio), stay.memory, stay.state
            unknown = set(COSTS)
        else:
            present = np.ones((len(frames), scenario.rrus), bool)
            known = Frames(scenario, present, stay.memory, radio.draws, self._site.array, stay.state)
            serving = at_once(align(air, aligner := Aligner(scheme, config, self._codebooks, known)))
            memory, state = aligner.memory, aligner.state
            unknown = set()
        decision = at_once(serve(air, serving, scenario))
        scores = scoring.judge(radio, decision.served_user, decision.precoder, decision.stream_mw, air.picks)
        stay, handovers = stay.after(memory, state, decision.served_user)
        figures = frame_figures(scenario, scores.rate, scores.beam_loss_db, air.spent, handovers)
        for name, events in zip(EVENTS, scores.misaligned or (), strict=False):
            figures[name] = np.where(air.picked, events, np.nan)
        return Batch(scores.rate, {name: figures[name] for name in figures if name not in unknown}, stay)
