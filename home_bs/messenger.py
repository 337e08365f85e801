"""Carries the steps of one frame as packets."""

from collections.abc import Awaitable, Callable

import numpy as np

from home_bs.frame import Transport
from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.links.hub import Inbox, Links
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Measurement
from tssa_core.wire import CellConfig, ListenCommand, Packet, Silence, UplinkGrant, UplinkReport

# Sends these packets, and returns once the inbox is full.
Exchange = Callable[[dict[str, Packet], Inbox], Awaitable[None]]


class Messenger(Transport):
    def __init__(
        self,
        config: CellConfig,
        codebooks: list[Complexes],
        links: Links,
        exchange: Exchange,
        start: Packet,
        roster: list[str],
    ) -> None:
        self.rrus, self.users = nodes.by_role(roster)
        self.present = np.zeros((1, wire.chains(config)), bool)
        self.present[0, [chain for node in self.rrus for chain in wire.chains_of(config, node)]] = True
        super().__init__(config, codebooks, frames=1, seated_users=len(self.users))
        self._links = links
        self._exchange = exchange
        self._epoch, self._frame = start.epoch, start.frame
        self._last_scan: Inbox | None = None

    def header(self, stage: int) -> Packet:
        return Packet(epoch=self._epoch, frame=self._frame, stage=stage)

    async def scan(self, stage: int, sweeps: Sweeps) -> tuple[Measurement, Ints]:
        if not sweeps.sent[0]:
            return self._measurement(stage, {}), np.zeros(1, np.int64)
        header = self.header(stage)
        commands = {}
        for rru, chains in self._rrus_with(sweeps.power_mw[0] > 0):
            commands[rru] = packet = wire.follow(header, scan_command={})
            sweeps.write(packet.scan_command, chains)
        if sweeps.user_weights is not None:
            for node in self.users:
                beams = sweeps.user_weights[0, nodes.index_of(node) % sweeps.user_weights.shape[1]]
                commands[node] = wire.follow(header, listen_command=ListenCommand(weights=wire.pack(beams)))
        # The channel emulator must learn from every user with an array how it listens, even if that is wide.
        receivers = self.rrus + self.users if self.config.HasField("user_array") else self.rrus
        inbox = await self._ask(header, commands, receivers, awaited=self.users)
        self._last_scan = inbox if stage == len(self.config.stages) - 1 else None
        return self._measurement(stage, inbox.accepted), _count(inbox, "beam_report")

    def picks(self) -> list[int]:
        """The last stage's picks as the users made them, lost or not; none if it was left out or asks for none."""
        config, inbox = self.config, self._last_scan
        if not report_of(config.stages[-1], config).picks_a_step or (inbox is None and self.rrus and self.users):
            return []
        picks = np.full((wire.chains(config), config.users), -1)
        packets, accepted = (inbox.packets, inbox.accepted) if inbox else ({}, {})
        for node, packet in packets.items():
            if node in accepted or not checks.defect(packet, config, HOME, nodes.USER):
                picks[:, nodes.index_of(node)] = packet.beam_report.beam_index[:]
        return [*picks.ravel().tolist()]

    async def hold(self, serving: Serving, power_mw: Floats) -> None:
        header = self.header(len(self.config.stages))
        commands = {}
        paired = serving.user[0] >= 0
        for rru, chains in self._rrus_with(paired):
            commands[rru] = packet = wire.follow(header, hold_command={})
            serving.write(packet.hold_command, chains, power_mw[0])
        for chain in np.flatnonzero(paired).tolist():
            commands[nodes.user_name(serving.user[0, chain])] = wire.follow(
                header, listen_command=ListenCommand(rru=chain)
            )
        if commands:
            # The users report nothing. Their Silence only says that the stage is over.
            await self._ask(header, commands, self.rrus + self.users, awaited=self.users)

    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools, Ints]:
        header = self.header(wire.uplink_stage(self.config))
        paired = serving.user[0] >= 0
        commands = {}
        for rru, chains in self._rrus_with(paired):
            commands[rru] = packet = wire.follow(header, beam_command={})
            serving.write(packet.beam_command, chains)
        for chain in np.flatnonzero(paired).tolist():
            grant = UplinkGrant(rru=chain, power_mw=pilot_mw[0])
            if serving.user_weights is not None:
                grant.weights = wire.pack(serving.user_weights[0, chain])
            commands[nodes.user_name(serving.user[0, chain])] = wire.follow(header, uplink_grant=grant)
        inbox = await self._ask(header, commands, self.rrus + self.users, awaited=self.rrus)
        correlations, reported = read_uplink(
            {rru: packet.uplink_report for rru, packet in inbox.accepted.items()}, self.config
        )
        return correlations, reported, _count(inbox, "uplink_report")

    async def ask_channel(self, packet: Packet) -> Packet:
        inbox = Inbox(self._links, wire.follow(packet), [CHANNEL])
        await self._exchange({CHANNEL: packet}, inbox)
        return inbox.packets[CHANNEL]

    def _rrus_with(self, marked: Bools) -> list[tuple[str, range]]:
        """The RRUs that have one of the `marked` chains [N], each with all its chains."""
        rrus = map(nodes.rru_name, np.flatnonzero(marked.reshape(self.config.rrus, -1).any(axis=1)).tolist())
        return [(rru, wire.chains_of(self.config, rru)) for rru in rrus]

    async def _ask(
        self, header: Packet, messages: dict[str, Packet], receivers: list[str], awaited: list[str]
    ) -> Inbox:
        """Sends each receiver its message, or Silence, and gathers the awaited answers."""
        outgoing = {
            node: self._links.send(node, messages[node]) if node in messages else wire.follow(header, silence=Silence())
            for node in receivers
        }
        inbox = Inbox(self._links, header, awaited)
        await self._exchange(outgoing, inbox)
        return inbox

    def _measurement(self, stage: int, packets: dict[str, Packet]) -> Measurement:
        config = self.config
        reports = {nodes.index_of(node): packet.beam_report for node, packet in packets.items()}
        return report_of(config.stages[stage], config).decode(reports)


def read_uplink(reports: dict[str, UplinkReport], config: CellConfig) -> tuple[Complexes, Bools]:
    """The correlations [1, J, chain, pilot] in some RRUs' reports, and the chains that those cover [1, N]."""
    chains, soundings = wire.chains(config), wire.soundings(config)
    correlations = np.zeros((1, soundings, chains, chains), np.complex64)
    reported = np.zeros((1, chains), bool)
    for rru, report in reports.items():
        own = wire.chains_of(config, rru)
        correlations[0, :, own.start : own.stop] = wire.unpack(report.correlations, -1, soundings, chains).swapaxes(
            0, 1
        )
        reported[0, own.start : own.stop] = True
    return correlations, reported


def _count(inbox: Inbox, message: str) -> Ints:
    """[1]."""
    return np.array([sum(wire.type_of(packet) == message for packet in inbox.packets.values())])
