"""The home BS's logic: one frame from its roster to its outcome, with no I/O of its own."""

from collections.abc import Callable

import numpy as np

from home_bs.frame import Decision, align, serve
from home_bs.messenger import Exchange, Messenger
from home_bs.outcome import Outcome, frame_result, repeated_bits
from home_bs.schemes.aligner import Aligner
from home_bs.schemes.interface import Frames, Scheme
from home_bs.session import revisions
from home_bs.stay import Stay
from tssa_core import nodes, wire
from tssa_core.errors import RunError
from tssa_core.links import checks
from tssa_core.links.hub import Links
from tssa_core.links.records import merge_records
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.radio.arrays import array_of
from tssa_core.radio.commands import Serving, codebooks_of
from tssa_core.randomness import frame_draws
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import (
    CellConfig,
    Packet,
    Roster,
    ScoreRequest,
    Welcome,
)

# Writes up a finished frame. The next one need not wait for that.
Ending = Callable[[], Outcome]


class HomeBs:
    def __init__(self, scenario: Scenario, scheme: Scheme, config: CellConfig, path_table: bytes) -> None:
        self.scenario = scenario
        self.config = config
        self._array = array_of(config)
        self._codebooks = codebooks_of(config)
        self._scheme = scheme
        self._path_table = path_table
        self._epoch = 0
        self._news: str | None = None
        # What the last finished frame handed on.
        self.stay = Stay.begin(1, config.users)
        # The frame and the roster that the channel emulator expects next.
        self._expected: tuple[int, list[str]] | None = None

    def welcome_channel(self) -> Welcome:
        """The settings for a channel emulator that has just joined, and so knows no roster."""
        self._expected = None
        settings = revisions.scenario_json(self.scenario)
        return Welcome(config=self.config, scenario_json=settings, path_table=self._path_table)

    def change(self, scenario: Scenario) -> None:
        """Takes a scenario that differs in its faults or its length, from the next frame on."""
        if scenario.faults != self.scenario.faults:
            self._news, self._expected = revisions.scenario_json(scenario), None
        self.scenario = scenario

    async def play(self, frame: int, roster: list[str], exchange: Exchange) -> Ending:
        """One frame with these RRUs and users. It may be abandoned at any point, and played again."""
        scenario, config = self.scenario, self.config
        links = Links(HOME, scenario, config)
        expected, self._expected = self._expected, None
        self._epoch += expected != (frame, roster)
        post = Messenger(config, self._codebooks, links, exchange, Packet(epoch=self._epoch, frame=frame), roster)
        if expected != (frame, roster):
            await post.ask_channel(wire.follow(post.header(0), roster=Roster(nodes=roster, scenario_json=self._news)))

        rrus, users = config.rrus, config.users
        before = self.stay if frame % scenario.dwell_frames else Stay.begin(1, users)
        serving, memory, state = Serving(np.full((1, rrus), -1), np.zeros((1, rrus))), before.memory, before.state
        decision = Decision(serving.user, np.zeros((1, rrus, rrus), complex), np.zeros(1))
        if post.rrus and post.users:
            own, draws = before.first(1), frame_draws(scenario.seed, frame)
            known = Frames(scenario, post.present, own.memory, draws, self._array, own.state)
            serving = await align(post, aligner := Aligner(self._scheme, config, self._codebooks, known))
            decision, memory, state = await serve(post, serving, scenario), aligner.memory, aligner.state
        request = ScoreRequest(
            served_user=decision.served_user[0].tolist(),
            precoder=decision.precoder.astype("<c16").tobytes(),
            stream_power_mw=decision.stream_mw[0],
            picks=post.picks(),
            memory=before.memory[0].tolist() if before.memory.any() else [],
            absent=sorted(set(scenario.leaves).difference(roster), key=nodes.node_order),
        )
        question = wire.follow(post.header(len(config.stages) + 1), score_request=request)
        reply = await post.ask_channel(question)
        on_air = reply.records[:]
        if reason := checks.score_defect(reply, on_air, config):
            raise RunError(f"{CHANNEL} did not score all {users} users in frame {frame}: {reason}")
        links.note(HOME, CHANNEL, question)
        links.note(CHANNEL, HOME, wire.follow(reply, score=reply.score))
        self._expected = (frame + 1, roster)
        after, handovers = before.after(memory, state, decision.served_user)
        self.stay = stay = after if (frame + 1) % scenario.dwell_frames else Stay.begin(1, users)

        def outcome() -> Outcome:
            records = merge_records([*links.drain().records, *on_air], config)
            post.spent.feedback_bits += repeated_bits(config, records)
            result = frame_result(scenario, frame, serving, request, reply.score, records, post.spent, handovers)
            return Outcome(
                result | {"memory": stay.memory[0].tolist() if stay.memory.any() else []}, records, stay.state
            )

        return outcome
