"""A user's logic. It keeps no state, so one that restarts has nothing to recover."""

from tssa_core import checks, nodes, wire
from tssa_core.arrays import power
from tssa_core.measurement import to_report
from tssa_core.pilots import correlate, pilots
from tssa_core.wire import CellConfig, Packet, UplinkPilot
from user_equipment.detection import measure


def answer(config: CellConfig, index: int, packet: Packet) -> Packet:
    """What a user sends on its other link when `packet` arrives. All users answer alike."""
    if (silence := checks.refusal(packet, config, nodes.USER)) is not None:
        return silence
    if packet.HasField("uplink_grant"):
        grant = packet.uplink_grant
        pilot = pilots(config.rrus, config.pilot_length)[grant.rru]
        return wire.follow(packet, uplink_pilot=UplinkPilot(pilot=wire.pack(pilot), power_mw=grant.power_mw))
    samples = wire.unpack(packet.downlink_samples.samples, -1, config.pilot_length)
    correlations = correlate(samples, config.rrus).T
    report = to_report(measure(config, packet.stage, correlations[None, :, None]), config.stages[packet.stage])
    pas = power(correlations).astype("<f4").tobytes() if config.trace_pas else b""
    return wire.follow(packet, beam_report=report, pas=pas)
