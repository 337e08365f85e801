"""An RRU's logic. No answer depends on an earlier packet, so one that restarts has nothing to recover."""

import numpy as np

from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.radio.arrays import array_of
from tssa_core.radio.commands import codebooks_of, held_beam, swept_beams
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.wire import BeamCommand, CellConfig, Packet, ScanCommand


class RadioUnit:
    def __init__(self, config: CellConfig, index: int) -> None:
        self._config = config
        self._array = array_of(config)
        self._codebooks = codebooks_of(config) or [np.zeros((0, config.antennas), np.complex64)]
        # Each stage's last command, and its weights. A first scan is the same in every frame.
        self._swept: dict[int, tuple[ScanCommand, bytes]] = {}
        self._pilot = wire.pack(pilots(config.rrus, config.pilot_length)[index])

    def __call__(self, packet: Packet) -> Packet:
        """What the RRU sends on its other link when `packet` arrives."""
        config = self._config
        silence = checks.refusal(packet, config, nodes.RRU)
        if silence is not None:
            return silence
        reply = wire.follow(packet)
        match wire.type_of(packet):
            case "scan_command":
                scan, sweep = packet.scan_command, reply.sweep
                sweep.weights = self._sweep(packet.stage, scan)
                sweep.pilot = self._pilot
                sweep.power_mw = scan.power_mw
            case "hold_command":
                hold, sweep = packet.hold_command, reply.sweep
                sweep.weights = self._held(hold) * config.user_array.steps
                sweep.pilot = self._pilot
                sweep.power_mw = hold.power_mw
            case "beam_command":
                reply.serving_beam.weights = self._held(packet.beam_command)
            case _:
                correlations = correlate(
                    wire.unpack(packet.uplink_samples.samples, -1, config.pilot_length), config.rrus
                )
                reply.uplink_report.correlations = wire.pack(correlations)
        return reply

    def _held(self, command: BeamCommand) -> bytes:
        return wire.pack(held_beam(command, self._array, self._codebooks[-1]))

    def _sweep(self, stage: int, command: ScanCommand) -> bytes:
        if stage not in self._swept or self._swept[stage][0] != command:
            weights = swept_beams(command, self._array, self._codebooks[stage], self._config.stages[stage].steps)
            self._swept[stage] = command, wire.pack(weights)
        return self._swept[stage][1]
