"""The channel emulator's logic: it gathers a stage's transmissions, and hands each receiver its samples."""

from collections.abc import Iterator

import numpy as np

from channel_emulator import scoring
from channel_emulator.noise import NoiseAhead
from channel_emulator.radio import Radio, by_rru, superpose
from channel_emulator.rates import explain
from channel_emulator.site import Best, Site
from channel_emulator.sources import SiteData
from channel_emulator.truth import best_of_all_links, describe_truth, radio_faults_at_work
from tssa_core import nodes, wire
from tssa_core.errors import RunError
from tssa_core.links import checks
from tssa_core.links.hub import Inbox, Links
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.outcomes.queues import SlotPlan
from tssa_core.radio.commands import Decision
from tssa_core.randomness import frame_draws
from tssa_core.scenario import Scenario
from tssa_core.wire import Alive, Packet, Ready, Score, ScoreRequest, Silence, Truth, Welcome

Outgoing = Iterator[tuple[str, Packet]]


class Emulator:
    def __init__(self, welcome: Welcome) -> None:
        self._config = welcome.config
        self._uplink_stage = wire.uplink_stage(self._config)
        self._data = SiteData.unpacked(Scenario.model_validate_json(welcome.scenario_json).data_key, welcome)
        self._take(welcome.scenario_json)
        self._noise = NoiseAhead(self.scenario)
        self._rrus: list[str] = []
        self._users: list[str] = []
        self._best: Best | None = None
        self._truth: Truth | None = None
        self._begin_frame(epoch=0, frame=0)

    def _take(self, scenario_json: str) -> None:
        self.scenario = Scenario.model_validate_json(scenario_json)
        self._site = Site(self.scenario, self._config, self._data)
        self._links = Links(CHANNEL, self.scenario, self._config)

    def alive(self) -> Packet:
        """The answer to a probe: the stage that the emulator is in, and whom it waits for."""
        return wire.follow(self._inbox.header, alive=Alive(awaited=sorted(self._inbox.awaited)))

    def handle(self, sender: str, packet: Packet) -> Outgoing:
        """The packets to send, with their receivers. They come one by one, so users can start at once."""
        return self._from_home(packet) if sender == HOME else self._from_the_air(sender, packet)

    def _from_the_air(self, sender: str, packet: Packet) -> Outgoing:
        """A stage is simulated once its last transmitter is on the air."""
        self._pass_skipped_scans(packet)
        if not self._inbox.offer(sender, packet) or self._inbox.awaited:
            return
        header, accepted = self._inbox.header, self._inbox.accepted
        sent = wire.follow(header)
        sent.delay_s = max((transmission.delay_s for transmission in accepted.values()), default=0.0)
        self._await_stage(header.epoch, header.frame, header.stage + 1)
        scanning = header.stage < self._uplink_stage
        yield from (self._downlink if scanning else self._uplink)(sent, accepted)
        # Nothing waits for these, so they are done while the receivers and the home BS work.
        self._links.write_up()
        if self.scenario.trace == "off":
            return
        if header.stage == 0:
            # The users and the scheduler take longest after the first scan, so the longest task is done then.
            self._best = best_of_all_links(self._radio)
        if not scanning:
            self._truth = describe_truth(self._radio, len(self._config.stages), self._best)

    def _from_home(self, packet: Packet) -> Outgoing:
        if reason := checks.control_defect(packet, self._config):
            raise RunError(f"{HOME} sent a malformed {wire.type_of(packet)}: {reason}")
        if packet.HasField("roster"):
            if packet.roster.scenario_json:
                self._take(packet.roster.scenario_json)
            self._rrus, self._users = nodes.by_role(packet.roster.nodes[:])
            # The records of an abandoned frame are thrown away.
            self._links.drain()
            self._begin_frame(packet.epoch, packet.frame)
            yield HOME, wire.follow(packet, ready=Ready())
        elif packet.HasField("score_request"):
            reply = self._links.drain()
            reply.MergeFrom(wire.follow(packet, score=self._score(packet)))
            yield HOME, reply
            self._begin_frame(packet.epoch, packet.frame + 1)

    def _pass_skipped_scans(self, packet: Packet) -> None:
        """Nothing is sent for a scan that a frame leaves out, so the first packet of a later stage shows it."""
        awaited = self._inbox.header
        same_frame = (packet.epoch, packet.frame) == (awaited.epoch, awaited.frame)
        later_stage = awaited.stage < packet.stage <= self._uplink_stage
        if same_frame and later_stage and not self._inbox.packets:
            self._await_stage(awaited.epoch, awaited.frame, packet.stage)

    def _begin_frame(self, epoch: int, frame: int) -> None:
        self._radio = Radio(self._site, frame_draws(self.scenario.seed, frame))
        self._best = None
        self._truth = None
        self._await_stage(epoch, frame, 0)

    def _await_stage(self, epoch: int, frame: int, stage: int) -> None:
        if stage > self._uplink_stage:
            senders = []
        elif stage == self._uplink_stage or self._config.HasField("user_array"):
            senders = self._rrus + self._users
        else:
            senders = self._rrus
        self._inbox = Inbox(self._links, Packet(epoch=epoch, frame=frame, stage=stage), senders)

    def _downlink(self, header: Packet, accepted: dict[str, Packet]) -> Outgoing:
        config = self._config
        steps = wire.steps_of(config, header.stage)
        # By RRU and chain, until they are all in.
        chains = config.rrus, wire.rf_chains(config)
        weights = np.zeros((*chains, steps, config.antennas), np.complex64)
        pilots = np.zeros((*chains, config.pilot_length), np.complex64)
        power_mw = np.zeros(chains)
        all_wide = accepted.keys().isdisjoint(self._users)
        user_beams = self._radio.wide_beams(1 if all_wide else steps)
        for node, packet in accepted.items():
            index = nodes.index_of(node)
            if packet.HasField("sweep"):
                sweep = packet.sweep
                weights[index] = wire.unpack(sweep.weights, *weights.shape[1:])
                pilots[index] = wire.unpack(sweep.pilot, *pilots.shape[1:])
                power_mw[index] = [sweep.power_mw, *sweep.other_powers_mw]
            else:
                user_beams[0, index] = wire.unpack(packet.listening_beams.weights, steps, -1)
        pilots = pilots.reshape(1, -1, config.pilot_length).conj()
        amplitude = self._radio.scan(
            header.stage, weights.reshape(1, -1, *weights.shape[2:]), power_mw.reshape(1, -1), user_beams
        )
        for node in self._users:
            # The user scan is only for those who take part in it.
            listens = header.stage < len(config.stages) or node in accepted
            if not (listens and self._radio.has_turn[0, nodes.index_of(node)]):
                yield node, wire.follow(header, silence=Silence())
                continue
            noise = self._noise.of(header.frame, header.stage, node, steps)
            samples = superpose(amplitude[:, :, nodes.index_of(node)], pilots, noise)
            packet = wire.follow(header)
            packet.downlink_samples.samples = wire.pack(samples)
            yield node, self._links.send(node, packet)

    def _uplink(self, header: Packet, accepted: dict[str, Packet]) -> Outgoing:
        config = self._config
        weights = np.zeros((1, wire.chains(config), config.antennas), np.complex64)
        pilots = np.zeros((1, config.users, config.pilot_length), np.complex64)
        strength = np.zeros(config.users, np.float32)
        user_beams = self._radio.wide_beams()
        for node, packet in accepted.items():
            index = nodes.index_of(node)
            if packet.HasField("serving_beam"):
                weights[0, wire.chains_of(config, node)] = wire.unpack(packet.serving_beam.weights, -1, config.antennas)
            else:
                pilots[0, index] = wire.unpack(packet.uplink_pilot.pilot)
                strength[index] = packet.uplink_pilot.power_mw**0.5
                if packet.uplink_pilot.HasField("weights"):
                    user_beams[0, index] = wire.unpack(packet.uplink_pilot.weights)
        np.conjugate(pilots, out=pilots)
        heard = self._radio.sound(weights, user_beams, np.arange(config.users)[None]) * strength[:, None]
        amplitude = by_rru(heard.mT, config.rrus)
        for node in self._rrus:
            if node not in accepted:
                yield node, wire.follow(header, silence=Silence())
                continue
            noise = self._noise.of(header.frame, header.stage, node, amplitude.shape[-1])
            samples = superpose(amplitude[:, nodes.index_of(node)], pilots, noise)
            packet = wire.follow(header)
            packet.uplink_samples.samples = wire.pack(samples)
            yield node, self._links.send(node, packet)

    def _slot_plan(self, request: ScoreRequest) -> SlotPlan | None:
        if not self.scenario.traffic:
            return None
        if not request.HasField("slots"):
            raise RunError(f"{HOME} sent no ScoreRequest.slots, and the scenario has traffic")
        if max(request.slots.queues.mcs, default=0) >= len(self.scenario.mcs_table.block_bits):
            raise RunError(f"{HOME} sent a block whose MCS is over max_rate")
        return SlotPlan.read(request)

    def _score(self, packet: Packet) -> Score:
        scenario, radio, request = self.scenario, self._radio, packet.score_request
        decision = Decision.read(request, self._config)
        if decision.precoders.shape[2] not in (1, len(scenario.ages_ms)):
            raise RunError(f"{HOME} sent {decision.precoders.shape[2]} precoders for each sounding")
        picks = np.array(request.picks[:]).reshape(radio.effective.shape) if request.picks else None
        score = Score(radio_faults=radio_faults_at_work(radio))
        scoring.judge(radio, decision, self._slot_plan(request), picks).fill(score)
        if scenario.trace != "off":
            score.truth.CopyFrom(self._truth or describe_truth(radio, len(self._config.stages), self._best))
            explanation = explain(radio, decision)
            score.truth.received_mw.extend(explanation.received_mw.ravel().tolist())
            score.truth.rate_steps.extend(explanation.rate_steps.ravel().tolist())
        return score
