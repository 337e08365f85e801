"""Feeds a node the messages that reached it, and finds the first answer that differs from the trace."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from channel_emulator.emulator import Emulator
from home_bs.frame import at_once
from home_bs.station import HomeBs
from tssa.runs.embedded import leaf_logic
from tssa.scenarios.schemes.code import code_files, load, read_code, scheme_file
from tssa.scenarios.schemes.parameters import configured
from tssa.scenarios.schemes.recordings import give_recording
from tssa.storage.corrections import parameters_as_they_ran
from tssa.storage.folder import stored_site_data
from tssa.storage.scheme_copy import code_to_run, stored_code
from tssa.trace import describe
from tssa.trace.compare import difference
from tssa.trace.order_rules import answers
from tssa.trace.reader import Trace
from tssa_core import nodes, wire
from tssa_core.errors import InputError
from tssa_core.links.hub import Inbox
from tssa_core.links.records import BULK_FIELDS
from tssa_core.links.view import FrameView, is_delivered
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import MessageFault
from tssa_core.wire import Packet, Record, Roster, Silence, Welcome

# A message's place in a frame: its stage, its type, and the node that view.leaf_of gives.
Slot = tuple[str, str, str]
Outputs = Iterator[tuple[Slot, Packet]]
# From an input, and those that came before it in the frame.
Answer = Callable[[Packet, list[Packet]], Packet]
_TYPES = {
    (sender, receiver, kind): message for message, (sender, receiver, kinds) in nodes.MESSAGES.items() for kind in kinds
}
_REBUILD_TOLERANCE = 1e-4


@dataclass
class Replayed:
    frames: int = 0
    outputs: int = 0
    difference: str | None = None


class Replay:
    def __init__(self, trace: Trace, node: str, answer: Answer | None) -> None:
        """`answer` stands in for an RRU or a user; without it, this package's own logic runs."""
        self._trace = trace
        self._node = node
        self._leaves = {leaf: leaf_logic(trace.config, leaf) for leaf in trace.scenario.leaves}
        self._answer = answer or self._own_answer
        self._rebuilt: dict[Slot, Packet] = {}

    def _own_answer(self, packet: Packet, earlier: list[Packet]) -> Packet:
        node = leaf_logic(self._trace.config, self._node) if earlier else self._leaves[self._node]
        for before in earlier:
            node(before)
        return node(packet)

    def run(self, wanted: range, tolerance: float) -> Replayed:
        replayed = Replayed()
        # A scheme's state is not in the trace, so the home BS runs the episode from its start.
        episode_start = wanted.start - wanted.start % self._scenario.dwell_frames
        if self._node == HOME and episode_start < wanted.start:
            for view in self._trace.frames(range(episode_start, wanted.start)):
                list(self._replay_home(view))
        for view in self._trace.frames(wanted):
            self._rebuilt = {}
            for (stage, message, leaf), packet in self._run(view):
                if record := view.sent(stage, message).get(leaf):
                    replayed.outputs += 1
                    if found := difference(record, packet, tolerance):
                        replayed.difference = f"{describe.name_of(record)}: {found}"
                elif leaf not in view.copies(stage, message) and not packet.HasField("silence"):
                    replayed.difference = f"frame {view.number}, {stage}: the trace has no {message} for {leaf}"
                if replayed.difference:
                    return replayed
            replayed.frames += 1
        return replayed

    def _run(self, view: FrameView) -> Outputs:
        if self._node == HOME:
            yield from self._replay_home(view)
        elif self._node == CHANNEL:
            yield from self._replay_channel(view, self._input)
        else:
            yield from self._replay_leaf(view)

    def _replay_leaf(self, view: FrameView) -> Outputs:
        # Only the user scan leaves a user with something to remember.
        earlier: list[Packet] = []
        for record in view.records:
            if record.receiver == self._node and is_delivered(record):
                packet = self._input(view, record)
                stage = view.stages.index(record.stage)
                other_hub = CHANNEL if record.sender == HOME else HOME
                yield _slot(view, stage, self._node, other_hub), self._answer(packet, earlier)
                if (
                    wire.kind_of_stage(view.config, stage) == nodes.USER_SCAN
                    and nodes.role_of(self._node) == nodes.USER
                ):
                    earlier = [*earlier, packet]

    def _replay_home(self, view: FrameView) -> Outputs:
        self._home.episode = self._home.episode.with_memory_list(view.request.memory[:])
        outputs: list[tuple[Slot, Packet]] = []

        async def exchange(outgoing: dict[str, Packet], inbox: Inbox) -> None:
            for node, packet in outgoing.items():
                if not packet.HasField("roster"):
                    outputs.append((_slot(view, inbox.header.stage, HOME, node), packet))
            for node in list(inbox.awaited):
                inbox.offer(node, _arrival(view, inbox.header, node, HOME, self._input))

        at_once(self._home.simulate(view.number, view.roster, exchange))
        yield from outputs

    def _replay_channel(self, view: FrameView, content: Callable[[FrameView, Record], Packet]) -> Outputs:
        emulator, roster = self._emulator, view.roster
        list(emulator.handle(HOME, Packet(frame=view.number, roster=Roster(nodes=roster))))
        rrus, users = nodes.by_role(roster)
        scanning = roster if view.config.HasField("user_array") else rrus
        in_scans = [scanning if view.has_run(scan) else [] for scan in view.stages[:-2]]
        in_uplink = roster if rrus and users and not view.request.failure else []
        for stage, senders in enumerate([*in_scans, in_uplink, [HOME]]):
            header = Packet(frame=view.number, stage=stage)
            for sender in senders:
                for node, packet in emulator.handle(sender, _arrival(view, header, sender, CHANNEL, content)):
                    yield _slot(view, stage, CHANNEL, node), packet

    def _input(self, view: FrameView, record: Record) -> Packet:
        """The message as it arrived. Arrays that the trace left out are made again, and checked against it."""
        if record.type not in BULK_FIELDS or view.scenario.trace == "full":
            return record.packet
        if record.receiver == CHANNEL:
            packet = self._transmission(view, record)
        else:
            self._rebuilt = self._rebuilt or dict(self._replay_channel(view, self._transmission))
            packet = self._rebuilt[record.stage, record.type, record.receiver]
        if difference(record, packet, _REBUILD_TOLERANCE):
            raise InputError(
                f"{describe.name_of(record)}: the trace leaves out its arrays, and this tssa's other nodes do not "
                "make the same ones. Record with --set trace=full"
            )
        return packet

    def _transmission(self, view: FrameView, record: Record) -> Packet:
        """What this package's RRU or user sends on the air for the recorded command."""
        if record.type not in BULK_FIELDS:
            return record.packet
        command = view.delivered(record.stage, answers(view, record.stage)[record.type])[record.sender]
        packet = self._leaves[record.sender](command.packet)
        # The trace has a user's beam itself.
        if record.type == "uplink_pilot" and record.packet.uplink_pilot.HasField("weights"):
            packet.uplink_pilot.weights = record.packet.uplink_pilot.weights
        return packet

    @cached_property
    def _scenario(self) -> Scenario:
        """The scenario on perfect links, since the trace already shows what the links did."""
        # The faults keep their places, which key their draws.
        faults = [
            fault.model_copy(update={"probability": 0.0}) if isinstance(fault, MessageFault) else fault
            for fault in self._trace.scenario.faults
        ]
        return self._trace.scenario.model_copy(update={"faults": faults})

    @cached_property
    def code(self) -> list[str]:
        """The user's code that the replay runs: the file as it is now, to test a change, or else the run's copy."""
        if self._node != HOME:
            return []
        name = self._scenario.scheme
        return code_files(name) if self._present_file else code_to_run(self._trace.folder, name)

    @cached_property
    def _present_file(self) -> Path | None:
        file = scheme_file(self._scenario.scheme)
        return file if file and file.is_file() else None

    @cached_property
    def _home(self) -> HomeBs:
        name = self._scenario.scheme
        code = read_code(name) if self._present_file else stored_code(self._trace.folder, name)
        scheme, _ = configured(name, load(name, code), parameters_as_they_ran(self._scenario))
        give_recording(name, scheme)
        return HomeBs(self._scenario, scheme, self._trace.config, Welcome())

    @cached_property
    def _emulator(self) -> Emulator:
        welcome = stored_site_data(self._trace.folder, self._scenario).packed()
        welcome.MergeFrom(Welcome(config=self._trace.config, scenario_json=self._scenario.model_dump_json()))
        return Emulator(welcome)


def _slot(view: FrameView, stage: int, sender: str, receiver: str) -> Slot:
    leaf = receiver if sender in nodes.HUBS else sender
    if leaf in nodes.HUBS:
        return view.stages[stage], "score_request" if sender == HOME else "score", CHANNEL
    route = nodes.role_of(sender), nodes.role_of(receiver), wire.kind_of_stage(view.config, stage) or ""
    # After the user scan, a user has nothing to say.
    return view.stages[stage], _TYPES.get(route, "silence"), leaf


def _arrival(
    view: FrameView, header: Packet, sender: str, receiver: str, content: Callable[[FrameView, Record], Packet]
) -> Packet:
    """What reached a hub from `sender` in the stage of `header`: the delivered message, or Silence."""
    stage, message, leaf = _slot(view, header.stage, sender, receiver)
    record = view.delivered(stage, message).get(leaf)
    if record is None:
        return wire.follow(header, silence=Silence())
    return wire.follow(header, **{message: getattr(content(view, record), message)})
