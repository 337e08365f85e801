"""The home BS's logic: one frame from its roster to its outcome, with no I/O of its own."""

from collections.abc import Callable
from functools import cache

import numpy as np

from home_bs.frame import align, plan_slots, serve
from home_bs.frame_result import FinishedFrame, frame_result, repeated_bits
from home_bs.messenger import Exchange, Messenger
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.errors import SchemeError
from home_bs.schemes.interface import Scheme
from home_bs.session import revisions
from tssa_core import nodes, wire
from tssa_core.errors import RunError
from tssa_core.links import checks
from tssa_core.links.hub import Links
from tssa_core.links.records import merge_records
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.closing import close_frame
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.outcome import Scores, Spent
from tssa_core.radio.commands import Decision, Serving
from tssa_core.randomness import frame_draws
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig, Packet, Record, Roster, Score, ScoreRequest, Welcome

# Writes up a finished frame. The next one need not wait for that.
Ending = Callable[[], FinishedFrame]


class FailedFrame(RunError):
    """The scheme failed. `records` are the frame's messages up to then, for the trace."""

    def __init__(self, message: str, records: list[Record]) -> None:
        super().__init__(message)
        self.records = records

    def __reduce__(self) -> tuple[type[RunError], tuple[str]]:
        return RunError, (str(self),)


class HomeBs:
    def __init__(self, scenario: Scenario, scheme: Scheme, config: CellConfig, site_data: Welcome) -> None:
        """`site_data` has the fields that the channel emulator gets unread."""
        self.scenario = scenario
        self.config = config
        self._aligner = Aligner(scheme, config)
        self._site_data = site_data
        self._epoch = 0
        # A changed scenario that the channel emulator must be told of.
        self._news: str | None = None
        # What the last finished frame handed on.
        self.episode = Episode.begin(1, config.users)
        # The frame and the roster that the channel emulator expects next.
        self._expected: tuple[int, list[str]] | None = None

    def welcome_channel(self) -> Welcome:
        """The settings for a channel emulator that has just joined, and so knows no roster."""
        self._expected = None
        welcome = Welcome(config=self.config, scenario_json=revisions.scenario_json(self.scenario))
        welcome.MergeFrom(self._site_data)
        return welcome

    def change(self, scenario: Scenario) -> None:
        """Takes a scenario that differs in its faults or its length, from the next frame on."""
        if scenario.faults != self.scenario.faults:
            self._news = revisions.scenario_json(scenario)
            self._expected = None
        self.scenario = scenario

    async def simulate(self, frame: int, roster: list[str], exchange: Exchange) -> Ending:
        """One frame with these RRUs and users. It may be abandoned at any point, and simulated again."""
        scenario, config = self.scenario, self.config
        links = Links(HOME, scenario, config)
        messenger = await self._open_frame(frame, roster, links, exchange)
        before = self.episode.at(frame, scenario.dwell_frames)
        request = ScoreRequest(
            memory=before.memory_list(), absent=sorted(set(scenario.leaves).difference(roster), key=nodes.node_order)
        )
        try:
            serving, decision, episode = await self._decide(frame, messenger, before)
        except SchemeError as error:
            # Only with a score does the channel emulator hand over its records, and the truth.
            request.failure = str(error)
            self._write(request, Decision.of_nobody(scenario.chains), before, messenger.spent, 1.0)
            _, air_records = await self._score(request, messenger, links)
            raise FailedFrame(str(error), merge_records([*links.drain().records, *air_records], config)) from error
        rru = self._write(request, decision, episode, messenger.spent, serving.priority)
        request.picks.extend(messenger.picks())
        score, air_records = await self._score(request, messenger, links)

        # From here on the frame counts.
        self._expected = (frame + 1, roster)

        @cache
        def records() -> list[Record]:
            return merge_records([*links.drain().records, *air_records], config)

        if scenario.feedback_retransmissions:
            messenger.spent.feedback_bits += repeated_bits(config, records())
        outcome = close_frame(scenario, np.array([frame]), episode, rru, Scores.from_message(score), messenger.spent)
        self.episode = handed_on = outcome.episode.at(frame + 1, scenario.dwell_frames)

        def write_up() -> FinishedFrame:
            result = frame_result(scenario, config, outcome, serving, request, score, records())
            return FinishedFrame(outcome, result | {"memory": handed_on.memory_list()}, records(), handed_on)

        return write_up

    def _write(
        self, request: ScoreRequest, decision: Decision, episode: Episode, spent: Spent, priority: Floats | float
    ) -> Ints:
        """Puts the decision into the request, with the plan for its slots. It returns each user's RRU, [1, K]."""
        decision.write(request)
        rru = self.scenario.shape.rru_of_user(decision.served_user)
        if plan := plan_slots(self.scenario, episode, rru, spent, priority):
            plan.write(request)
        return rru

    async def _open_frame(self, frame: int, roster: list[str], links: Links, exchange: Exchange) -> Messenger:
        """Tells the channel emulator who takes part, unless it expects this very frame with these nodes."""
        unexpected = self._expected != (frame, roster)
        # Until the frame is scored, it may be abandoned in any stage.
        self._expected = None
        if unexpected:
            # Packets of the old epoch may still be on their way, and are discarded.
            self._epoch += 1
        start = Packet(epoch=self._epoch, frame=frame)
        messenger = Messenger(self.config, self._aligner.codebooks, links, exchange, start, roster)
        if unexpected:
            await messenger.ask_channel(wire.follow(start, roster=Roster(nodes=roster, scenario_json=self._news)))
        return messenger

    async def _decide(self, frame: int, messenger: Messenger, episode: Episode) -> tuple[Serving, Decision, Episode]:
        """The beams, the precoder, and the episode with the scheme's new memory and state."""
        if not (messenger.rrus and messenger.users):
            silence = Decision.of_nobody(self.scenario.chains)
            return Serving(silence.served_user, np.zeros((1, self.scenario.chains))), silence, episode
        # The scheme works on a copy, so that an abandoned frame leaves no mark.
        draws = frame_draws(self.scenario.seed, frame)
        frames = self._aligner.frames(self.scenario, draws, episode.first(1), messenger.present)
        serving = await align(messenger, self._aligner, frames)
        decision = await serve(messenger, serving, self.scenario, self.scenario.shape)
        return serving, decision, self._aligner.remembered(episode)

    async def _score(self, request: ScoreRequest, messenger: Messenger, links: Links) -> tuple[Score, list[Record]]:
        """The channel emulator's verdict on the frame, and its records of the air link."""
        question = wire.follow(messenger.header(wire.uplink_stage(self.config) + 1), score_request=request)
        reply = await messenger.ask_channel(question)
        air_records = reply.records[:]
        if reason := checks.score_defect(reply, air_records, self.config):
            users = self.config.users
            raise RunError(f"{CHANNEL} did not score all {users} users in frame {question.frame}: {reason}")
        if self.scenario.traffic and not reply.score.HasField("delivery"):
            raise RunError(f"{CHANNEL} did not run the slots of frame {question.frame}")
        links.note(HOME, CHANNEL, question)
        links.note(CHANNEL, HOME, wire.follow(reply, score=reply.score))
        return reply.score, air_records
