"""A user's logic. It remembers nothing from frame to frame, so one that restarts has nothing to recover."""

from dataclasses import dataclass

from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.numeric import Complexes, power
from tssa_core.radio.arrays import array_of, user_array_of
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.radio.reports import report_of
from tssa_core.wire import CellConfig, Packet, Silence
from user_equipment.own_beam import own_beam


@dataclass
class _UserScan:
    """A user with an array carries this from the user scan to the uplink of the same frame."""

    epoch: int
    frame: int
    rru: int
    found: bytes | None = None


class Terminal:
    def __init__(self, config: CellConfig, index: int) -> None:
        """All users answer alike, whatever their index."""
        self._config = config
        self._array = array_of(config)
        self._own_array = user_array_of(config)
        self._noise_mw = config.noise_mw / config.pilot_length
        self._reports = [report_of(stage, config) for stage in config.stages]
        self._user_scan: _UserScan | None = None

    def __call__(self, packet: Packet) -> Packet:
        """What the user sends on its other link when `packet` arrives."""
        silence = checks.refusal(packet, self._config, nodes.USER)
        if silence is not None:
            return silence
        reply = wire.follow(packet)
        if packet.HasField("uplink_grant"):
            self._send_pilot(packet, reply)
        elif packet.HasField("listen_command"):
            reply.listening_beams.weights = self._listening_beams(packet)
        elif packet.stage < len(self._config.stages):
            self._report(packet, reply)
        else:
            self._find_own_beam(packet)
            reply.silence.CopyFrom(Silence())
        return reply

    def _correlations(self, packet: Packet) -> Complexes:
        """[N, C]."""
        samples = wire.unpack(packet.downlink_samples.samples, -1, self._config.pilot_length)
        return correlate(samples, wire.chains(self._config)).T

    def _report(self, packet: Packet, reply: Packet) -> None:
        report = self._reports[packet.stage]
        correlations = self._correlations(packet)
        report.encode(report.measure(correlations[None, :, None], self._array), reply.beam_report)
        if self._config.trace_pas:
            reply.pas = power(correlations).astype("<f4", copy=False).tobytes()

    def _listening_beams(self, packet: Packet) -> bytes:
        """Those that it was told, or in the user scan its own."""
        if packet.stage < len(self._config.stages):
            return packet.listen_command.weights
        self._user_scan = _UserScan(packet.epoch, packet.frame, packet.listen_command.rru)
        return wire.pack(self._own_array.sweep(self._config.user_array.steps))

    def _scan_of_this_frame(self, packet: Packet) -> _UserScan | None:
        scan = self._user_scan
        return scan if scan and (scan.epoch, scan.frame) == (packet.epoch, packet.frame) else None

    def _find_own_beam(self, packet: Packet) -> None:
        scan = self._scan_of_this_frame(packet)
        if scan:
            scan.found = wire.pack(own_beam(self._own_array, self._correlations(packet)[scan.rru], self._noise_mw))

    def _send_pilot(self, packet: Packet, reply: Packet) -> None:
        grant, sent = packet.uplink_grant, reply.uplink_pilot
        sent.pilot = wire.pack(pilots(wire.chains(self._config), self._config.pilot_length)[grant.rru])
        sent.power_mw = grant.power_mw
        scan = self._scan_of_this_frame(packet)
        if grant.HasField("weights"):
            sent.weights = grant.weights
        elif scan and scan.found:
            sent.weights = scan.found
