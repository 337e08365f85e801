"""An RRU's logic. No answer depends on an earlier packet, so one that restarts has nothing to recover."""

import numpy as np

from tssa_core import nodes, wire
from tssa_core.links import checks
from tssa_core.radio.arrays import array_of
from tssa_core.radio.commands import codebooks_of, held_beam, of_each_chain, swept_beams
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.wire import BeamCommand, CellConfig, Packet, ScanCommand, Sweep


class RadioUnit:
    def __init__(self, config: CellConfig, index: int) -> None:
        self._config = config
        self._array = array_of(config)
        self._codebooks = codebooks_of(config) or [np.zeros((0, config.antennas), np.complex64)]
        # Each stage's last command, and its weights. A first scan is the same in every frame.
        self._swept: dict[int, tuple[ScanCommand, bytes]] = {}
        own_chains = wire.chains_of(config, nodes.rru_name(index))
        self._pilots = wire.pack(pilots(wire.chains(config), config.pilot_length)[own_chains])

    def __call__(self, packet: Packet) -> Packet:
        """What the RRU sends on its other link when `packet` arrives."""
        config = self._config
        silence = checks.refusal(packet, config, nodes.RRU)
        if silence is not None:
            return silence
        reply = wire.follow(packet)
        match wire.type_of(packet):
            case "scan_command":
                self._send(reply.sweep, packet.scan_command, self._sweep(packet.stage, packet.scan_command))
            case "hold_command":
                weights = b"".join(beam * config.user_array.steps for beam in self._held(packet.hold_command))
                self._send(reply.sweep, packet.hold_command, weights)
            case "beam_command":
                reply.serving_beam.weights = b"".join(self._held(packet.beam_command))
            case _:
                samples = wire.unpack(packet.uplink_samples.samples, -1, config.pilot_length)
                reply.uplink_report.correlations = wire.pack(correlate(samples, wire.chains(config)))
        return reply

    def _send(self, sweep: Sweep, command: ScanCommand | BeamCommand, weights: bytes) -> None:
        sweep.weights = weights
        sweep.pilot = self._pilots
        sweep.power_mw = command.power_mw
        if self._config.rf_chains:
            sweep.other_powers_mw.extend(each.power_mw for each in command.other_chains)

    def _held(self, command: BeamCommand) -> list[bytes]:
        """Each chain's beam."""
        return [wire.pack(held_beam(each, self._array, self._codebooks[-1])) for each in of_each_chain(command)]

    def _sweep(self, stage: int, command: ScanCommand) -> bytes:
        if stage not in self._swept or self._swept[stage][0] != command:
            codebook, steps = self._codebooks[stage], self._config.stages[stage].steps
            beams = (swept_beams(each, self._array, codebook, steps) for each in of_each_chain(command))
            self._swept[stage] = command, b"".join(map(wire.pack, beams))
        return self._swept[stage][1]
