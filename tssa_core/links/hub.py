"""The emulated links of one hub.

Every link has the home BS or the channel emulator at one end. That hub applies the link's faults in both
directions and records what became of each message, so RRUs and users need to know of neither.
"""

import time
from functools import lru_cache

from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.links.message_faults import Copy, MessageFaults, is_late
from tssa_core.links.records import Clock, attach
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import MessageFault
from tssa_core.wire import DELIVERED, CellConfig, Fate, Packet, Record, Silence

_REASON_LENGTH = 200


class Links:
    def __init__(self, hub: str, scenario: Scenario, config: CellConfig) -> None:
        self._hub = hub
        self._scenario = scenario
        self._config = config
        self._stages = wire.stage_names(config)
        self._faults = MessageFaults(scenario, scenario.seed)
        self._faultless = not scenario.faults_of(MessageFault)
        self._trace = scenario.trace
        self._clock = Clock.of_deadlines(scenario, config)
        # The records are made in the packet that will carry them, which saves copying each.
        self._holder = Packet()
        self._noted: list[tuple[str, str, Packet, int]] = []

    def send(self, node: str, packet: Packet) -> Packet:
        """What reaches an RRU or a user when the hub sends it `packet`. The node checks the content."""
        arrived = self._carry(self._hub, node, packet)
        return wire.follow(packet, silence=Silence()) if arrived is None else arrived

    def receive(self, node: str, header: Packet, packet: Packet) -> Packet | None:
        """What the hub may act on when `node` sends it `packet` in the stage of `header`, if anything."""
        if packet.HasField("silence"):
            if packet.silence.rejected:
                # The refused message came from the other hub; merge_records finds its record.
                other = nodes.CHANNEL if self._hub == nodes.HOME else nodes.HOME
                record = self._record(other, node, header, header, Fate.FATE_REJECTED)
                record.type = "silence"
                record.reason = packet.silence.rejected[:_REASON_LENGTH]
            return None
        if reason := checks.defect(packet, self._config, self._hub, nodes.role_of(node)):
            self.reject(node, header, packet, reason)
            return None
        return self._carry(node, self._hub, packet)

    def reject(self, node: str, header: Packet, packet: Packet, reason: str) -> None:
        """Counts a packet that is wrong as `node` sent it."""
        self._record(node, self._hub, header, packet, Fate.FATE_REJECTED).reason = reason[:_REASON_LENGTH]

    def note(self, sender: str, receiver: str, packet: Packet) -> None:
        """Records a message that meets no trouble."""
        if self._trace != "off":
            self._noted.append((sender, receiver, packet, time.time_ns()))

    def drain(self) -> Packet:
        """A packet with the records since the last call. With tracing off, only those of messages that met trouble."""
        self.write_up()
        full = self._holder
        self._holder = Packet()
        return full

    def write_up(self) -> None:
        """Makes the records of the messages that were noted.

        Making them all in a row is quicker than one at a time between other work, which empties the processor's caches.
        """
        noted = self._noted
        self._noted = []
        for sender, receiver, packet, wall_time_ns in noted:
            self._record(sender, receiver, packet, packet, DELIVERED, wall_time_ns)

    def _carry(self, sender: str, receiver: str, packet: Packet) -> Packet | None:
        if self._faultless and not packet.delay_s:
            self.note(sender, receiver, packet)
            return packet
        leaf = receiver if sender == self._hub else sender
        accepted = None
        for copy in self._faults.transmit(packet, leaf, self._stages[packet.stage]):
            fate, reason = self._fate(copy, packet, receiver, repeated=accepted is not None)
            if self._trace != "off" or fate != DELIVERED or copy.faults or copy.retransmission:
                record = self._record(sender, receiver, packet, copy.packet, fate)
                record.reason = reason[:_REASON_LENGTH]
                record.retransmission = copy.retransmission
                record.faults.extend(copy.faults)
            if fate == DELIVERED:
                accepted = copy.packet
        return accepted

    def _fate(self, copy: Copy, sent: Packet, receiver: str, repeated: bool) -> tuple[Fate.ValueType, str]:
        if copy.dropped_by:
            return Fate.FATE_DROPPED, copy.dropped_by
        if is_late(copy.packet.delay_s, self._scenario):
            return Fate.FATE_LATE, f"{copy.packet.delay_s * 1000:.3f} ms into the stage"
        if copy.packet.frame != sent.frame:
            return Fate.FATE_REJECTED, f"numbered for frame {copy.packet.frame}"
        if repeated:
            return Fate.FATE_REJECTED, "a repeat"
        # The hub has checked what was sent, but not what a fault made of it. An RRU or a user checks for itself.
        touched = receiver == self._hub and copy.packet is not sent
        reason = checks.defect(copy.packet, self._config, receiver) if touched else None
        return (Fate.FATE_REJECTED, reason) if reason else (DELIVERED, "")

    def _record(
        self, sender: str, receiver: str, header: Packet, packet: Packet, fate: Fate.ValueType, wall_time_ns: int = 0
    ) -> Record:
        if self._noted:
            self.write_up()
        frame = header.frame
        stage = header.stage
        message = wire.type_of(packet)
        record = self._holder.records.add()
        record.MergeFromString(_labels(sender, receiver, self._stages[stage], message, fate))
        delay_s = packet.delay_s
        delay_ns = round(delay_s * 1e9) if 0 < delay_s <= 1e6 else 0
        record.frame = frame
        record.emulated_time_ns = self._clock.start_ns(frame, stage) + delay_ns
        record.wall_time_ns = wall_time_ns or time.time_ns()
        if self._trace != "off" and message != "nothing":
            attach(record, packet, message, bulk=self._trace == "full")
        return record


@lru_cache(maxsize=2**14)
def _labels(sender: str, receiver: str, stage: str, message: str, fate: Fate.ValueType) -> bytes:
    """The part of a record that is the same in every frame. Parsing it is faster than setting its fields."""
    link = nodes.link_of(*((sender, receiver) if sender in nodes.HUBS else (receiver, sender)))
    return Record(sender=sender, receiver=receiver, link=link, stage=stage, type=message, fate=fate).SerializeToString()


class Inbox:
    """Gathers one packet from each awaited node for one stage, in whatever order they come."""

    def __init__(self, links: Links, header: Packet, awaited: list[str]) -> None:
        self.header = header
        self.awaited = set(awaited)
        self.packets: dict[str, Packet] = {}
        # The protocol messages that survive their link and the checks.
        self.accepted: dict[str, Packet] = {}
        self._links = links

    def offer(self, node: str, packet: Packet) -> bool:
        """Takes a packet, and says whether it was awaited."""
        header = self.header
        if packet.epoch != header.epoch:
            return False
        if (packet.frame, packet.stage) != (header.frame, header.stage):
            reason = f"stray: numbered for frame {packet.frame}, stage {packet.stage}"
        elif node not in self.awaited:
            reason = "a repeat" if node in self.packets else "stray: not awaited"
        else:
            self.awaited.remove(node)
            self.packets[node] = packet
            # At once, while the others are still on their way.
            received = None if node in nodes.HUBS else self._links.receive(node, header, packet)
            if received is not None:
                self.accepted[node] = received
            return True
        self._links.reject(node, header, packet, reason)
        return False
