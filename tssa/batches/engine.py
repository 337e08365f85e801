"""Runs a batch of frames through the services' functions. Frame f has the channel that it has in a live cell."""

from functools import cached_property

from channel_emulator import scoring
from channel_emulator.channel import Matrices
from channel_emulator.radio import Radio
from home_bs.frame import Agent, align, at_once, plan_slots, serve
from home_bs.schemes.aligner import Aligner
from tssa.batches.transport import BatchTransport
from tssa.scenarios.cell import Cell
from tssa.scenarios.schemes.genie import Genie
from tssa_core.numeric import Ints
from tssa_core.outcomes.closing import close_frame
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.radio.commands import codebooks_of
from tssa_core.randomness import Draws


class Engine:
    def __init__(self, cell: Cell, iq: bool) -> None:
        """Without `iq`, correlator outputs are drawn directly, which is exact for orthogonal pilots."""
        self.site = cell.site()
        self._cell = cell
        self._codebooks = codebooks_of(cell.config)
        self._iq = iq

    @cached_property
    def aligner(self) -> Aligner:
        return Aligner(self._cell.protocol, self._cell.config)

    def simulate(self, frames: Ints, episode: Episode | None = None, matrices: Matrices | None = None) -> FrameOutcome:
        """`episode` is what the frames before these handed on. `matrices` are theirs, if they have been drawn."""
        return at_once(self.simulate_with(None, frames, episode, matrices))

    async def simulate_with(
        self, agent: Agent | None, frames: Ints, episode: Episode | None, matrices: Matrices | None = None
    ) -> FrameOutcome:
        """The same, but it waits for this agent's actions."""
        scenario, scheme = self._cell.scenario, self._cell.scheme
        radio = Radio(self.site, Draws(scenario.seed, frames), matrices)
        transport = BatchTransport(radio, self._cell.config, self._codebooks, self._iq)
        episode = episode.first(len(frames)) if episode else Episode.begin(len(frames), scenario.users)
        if isinstance(scheme, Genie):
            serving = scheme.choose(radio)
            transport.spent.forget_bits()
        else:
            serving = await align(transport, self.aligner, self.aligner.frames(scenario, radio.draws, episode), agent)
            episode = self.aligner.remembered(episode)
        decision = await serve(transport, serving, scenario, radio.shape)
        rru = radio.shape.rru_of_user(decision.served_user)
        plan = plan_slots(scenario, episode, rru, transport.spent, serving.priority)
        scores = scoring.judge(radio, decision, plan, transport.picks, transport.picked)
        return close_frame(scenario, frames, episode, rru, scores, transport.spent)
