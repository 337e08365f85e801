"""A user's logic. It remembers no packet, so one that restarts has nothing to recover."""

from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.numeric import power
from tssa_core.radio.arrays import array_of
from tssa_core.radio.measurement import fill_report
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.wire import CellConfig, Packet
from user_equipment.detection import measure


class Terminal:
    def __init__(self, config: CellConfig, index: int) -> None:
        """All users answer alike, whatever their index."""
        self._config = config
        self._array = array_of(config)

    def __call__(self, packet: Packet) -> Packet:
        """What the user sends on its other link when `packet` arrives."""
        config = self._config
        silence = checks.refusal(packet, config, nodes.USER)
        if silence is not None:
            return silence
        reply = wire.follow(packet)
        rrus = config.rrus
        length = config.pilot_length
        if packet.HasField("uplink_grant"):
            grant, sent = packet.uplink_grant, reply.uplink_pilot
            sent.pilot = wire.pack(pilots(rrus, length)[grant.rru])
            sent.power_mw = grant.power_mw
            return reply
        plan = config.stages[packet.stage]
        correlations = correlate(wire.unpack(packet.downlink_samples.samples, -1, length), rrus).T
        noise_mw = config.noise_mw / length
        fill_report(
            reply.beam_report, measure(plan, self._array, correlations[None, :, None], noise_mw), plan, noise_mw
        )
        if config.trace_pas:
            reply.pas = power(correlations).astype("<f4", copy=False).tobytes()
        return reply
