"""An RRU's logic. It keeps no state, so one that restarts has nothing to recover."""

import numpy as np

from tssa_core import checks, nodes, uca, wire
from tssa_core.arrays import Complexes, Floats
from tssa_core.pilots import correlate, pilots
from tssa_core.wire import CellConfig, Packet, ServingBeam, StageConfig, Sweep, UplinkReport


def sweep_weights(antennas: int, stage: StageConfig, centre_rad: Floats, half_range_rad: Floats) -> Complexes:
    """The beams of a scan. Sectors [...] give [..., C, M]."""
    return uca.beam(antennas, uca.sector_azimuths(centre_rad, half_range_rad, stage.steps))


def answer(config: CellConfig, index: int, packet: Packet) -> Packet:
    """What RRU `index` sends on its other link when `packet` arrives."""
    if (silence := checks.refusal(packet, config, nodes.RRU)) is not None:
        return silence
    match wire.type_of(packet):
        case "scan_command":
            scan = packet.scan_command
            sector = np.array(scan.centre_rad), np.array(scan.half_range_rad)
            weights = sweep_weights(config.antennas, config.stages[packet.stage], *sector)
            pilot = pilots(config.rrus, config.pilot_length)[index]
            sweep = Sweep(weights=wire.pack(weights), pilot=wire.pack(pilot), power_mw=scan.power_mw)
            return wire.follow(packet, sweep=sweep)
        case "beam_command":
            weights = uca.beam(config.antennas, np.array(packet.beam_command.azimuth_rad))
            return wire.follow(packet, serving_beam=ServingBeam(weights=wire.pack(weights)))
        case _:
            correlations = correlate(wire.unpack(packet.uplink_samples.samples), config.rrus)
            return wire.follow(packet, uplink_report=UplinkReport(correlations=wire.pack(correlations)))
