"""Plays a batch of frames through the services' functions. Frame f has the channel that it has in a live cell."""

from dataclasses import dataclass

import numpy as np

from channel_emulator import scoring
from channel_emulator.channel import Channel
from channel_emulator.radio import Radio
from home_bs.frame import Agent, align, at_once, serve
from home_bs.scheduler import pair
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.chains import in_order
from home_bs.schemes.interface import Alignment, Frames, Scheme, Stage, of_user
from home_bs.stay import Stay, rrus_of_users
from tssa.batches.transport import BatchTransport
from tssa.results.played import Played, totals_and_lengths
from tssa.scenarios.cell import Cell
from tssa_core.figures import COSTS, figure_weights, frame_figures
from tssa_core.numeric import Floats, Ints, pick
from tssa_core.radio.commands import Serving
from tssa_core.randomness import Draws


class Genie(Scheme):
    """Knows the channel. It is no protocol, so the engine plays it without a scan."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps)]

    def align(self, frames: Frames) -> Alignment:
        raise TypeError("a genie does not scan")

    def know(self, radio: Radio) -> Serving:
        grid = radio.site.reference
        best, gain, user_beams = map(radio.site.for_each_chain, radio.site.best(radio.channel.later))
        with np.errstate(divide="ignore"):
            user = pair(np.where(radio.has_turn[:, None], np.log(gain), np.nan))
        user = in_order(user, radio.scenario.rf_chains)
        beam = pick(best, user)
        user_weights = of_user(user_beams, user, missing=0)
        return Serving(user, grid.azimuth_rad[beam], grid.zenith_rad[beam], user_weights=user_weights)


@dataclass(frozen=True)
class Batch(Played):
    figures: dict[str, Floats]  # each [B], and NaN or left out where a frame has none
    stay: Stay


class Engine:
    def __init__(self, cell: Cell, iq: bool) -> None:
        """Without `iq`, correlator outputs are drawn directly, which is exact for orthogonal pilots."""
        self._cell = cell
        self._config = cell.config
        self.site = cell.site()
        self.aligner = Aligner(cell.scheme, cell.config)
        self._iq = iq

    def play(self, frames: Ints, stay: Stay | None = None, channel: Channel | None = None) -> Batch:
        """`stay` is what the frames before these handed on. `channel` is theirs, if it has been drawn already."""
        return at_once(self.play_with(None, frames, stay, channel))

    async def play_with(
        self, agent: Agent | None, frames: Ints, stay: Stay | None, channel: Channel | None = None
    ) -> Batch:
        """The same, but it waits for this agent's actions."""
        scenario, scheme, config = self._cell.scenario, self._cell.scheme, self._config
        radio = Radio(self.site, Draws(scenario.seed, frames), channel)
        transport = BatchTransport(radio, config, self.aligner.codebooks, self._iq)
        stay = stay.first(len(frames)) if stay else Stay.begin(len(frames), scenario.users)
        if isinstance(scheme, Genie):
            serving = scheme.know(radio)
            memory, state = stay.memory, stay.state
        else:
            serving = await align(transport, self.aligner, self.aligner.frames(scenario, radio.draws, stay), agent)
            memory, state = self.aligner.memory, self.aligner.state
        decision = await serve(transport, serving, scenario)
        scores = scoring.judge(radio, decision, transport.picks)
        loss_db, on_track, has_turn = scores.beam_loss_db, radio.channel.on_track, radio.has_turn
        rru = rrus_of_users(decision.served_user, scenario)
        served = rru >= 0
        stay = stay.after(memory, state, rru, scores.rate, on_track)
        misaligned, strictly = np.where(transport.picked, scores.misaligned or np.zeros((2, 1)), np.nan)
        figures = frame_figures(
            scenario,
            scores.rate,
            loss_db,
            served,
            on_track,
            has_turn,
            transport.spent,
            stay.since_handover,
            stay.fairness(),
            (misaligned, strictly),
        )
        if isinstance(scheme, Genie):
            # It is no protocol, so its bits mean nothing.
            figures = {name: values for name, values in figures.items() if name not in COSTS}
        there = (on_track.sum(axis=1), has_turn.sum(axis=1)) if scenario.tracks else (None, None)
        stay_frames = frames % scenario.dwell_frames + 1
        weights = figure_weights(served.sum(axis=1), np.isfinite(loss_db).sum(axis=1), stay_frames, *there)
        sums = totals_and_lengths(figures, weights)
        return Batch(scores.rate, on_track, has_turn, loss_db[served], sums, figures, stay)
