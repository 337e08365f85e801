"""What RRUs are told of their beams: as arrays for a batch, as a message for one RRU, as bits, and as weights.

The weights are those that the array's phase shifters make of the command.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tssa_core import wire
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.arrays.base import Array, sector_azimuths
from tssa_core.wire import BeamCommand, CellConfig, ScanCommand, ScoreRequest

# What an unquantised real number counts as. Headers are not counted.
REAL_BITS = 32
_Command = TypeVar("_Command", ScanCommand, BeamCommand)


def index_bits(count: int) -> int:
    return (count - 1).bit_length()


def codebooks_of(config: CellConfig) -> list[Complexes]:
    """[Q, M] for each stage. A stage without a codebook has Q = 0."""
    books = [stage.codebook for stage in config.stages]
    return [wire.unpack(book, len(book) // wire.IQ.itemsize // config.antennas, config.antennas) for book in books]


@dataclass(frozen=True)
class Sweeps:
    """One scan, [B, N]. The beams are the weights, or else the codebook's, or else the sector's."""

    steps: int
    codebook: Complexes
    sent: Bools  # [B]: the frames that do not leave this scan out
    power_mw: Floats  # an RRU with none stays silent
    centre_rad: Floats
    half_range_rad: Floats
    zenith_rad: Floats | None = None
    weights: Complexes | None = None  # [B or 1, N or 1, C, M]
    codewords: Ints | None = None  # [B, N, C]
    user_weights: Complexes | None = None  # [B or 1, K or 1, C, U]

    @property
    def is_sector(self) -> bool:
        return self.weights is None and not len(self.codebook)

    def beams(self, array: Array) -> Complexes:
        """[B, N, C, M], with 1 for B and N where all RRUs scan alike."""
        return array.realised(self._asked_for(array))

    def _asked_for(self, array: Array) -> Complexes:
        if self.weights is not None:
            return self.weights
        if not self.is_sector:
            return self.codebook[None, None, : self.steps] if self.codewords is None else self.codebook[self.codewords]
        centre, half_range, zenith = self.centre_rad, self.half_range_rad, self.zenith_rad
        if all(angles is None or (angles == angles[0, 0]).all() for angles in (centre, half_range, zenith)):
            centre, half_range = centre[:1, :1], half_range[:1, :1]
            zenith = None if zenith is None else zenith[:1, :1]
        return array.beam(
            sector_azimuths(centre, half_range, self.steps), None if zenith is None else zenith[..., None]
        )

    def bits(self) -> int:
        """Of one chain's command."""
        if self.weights is not None:
            return REAL_BITS * (1 + 2 * math.prod(self.weights.shape[2:]))
        if self.is_sector:
            # The power, the centre and the half-range, and perhaps the zenith.
            return REAL_BITS * (3 if self.zenith_rad is None else 4)
        return REAL_BITS + (0 if self.codewords is None else self.steps * index_bits(len(self.codebook)))

    def user_bits(self) -> int:
        """Of one user's command."""
        return 0 if self.user_weights is None else 2 * REAL_BITS * math.prod(self.user_weights.shape[2:])

    def write(self, command: ScanCommand, chains: range) -> None:
        """For the RRU that has these chains."""
        for chain in chains:
            self._write_one(command if chain == chains[0] else command.other_chains.add(), chain)

    def _write_one(self, command: ScanCommand, chain: int) -> None:
        command.power_mw = self.power_mw[0, chain]
        if self.weights is not None:
            command.weights = wire.pack(self.weights[0, chain % self.weights.shape[1]])
        elif self.codewords is not None:
            command.codewords.extend(self.codewords[0, chain].tolist())
        elif self.is_sector:
            command.centre_rad = self.centre_rad[0, chain]
            command.half_range_rad = self.half_range_rad[0, chain]
            if self.zenith_rad is not None:
                command.zenith_rad = self.zenith_rad[0, chain]


def swept_beams(command: ScanCommand, array: Array, codebook: Complexes, steps: int) -> Complexes:
    """[C, M]: what one chain makes of its command."""
    if command.HasField("weights"):
        weights = wire.unpack(command.weights, steps, -1)
    elif len(codebook):
        weights = codebook[command.codewords[:] or slice(steps)]
    else:
        weights = array.beam(sector_azimuths(command.centre_rad, command.half_range_rad, steps), _zenith(command))
    return array.realised(weights)


@dataclass(frozen=True)
class Serving:
    """Each chain's user or −1, and its beam, [B, N]: the weights, or else the codeword, or else the direction."""

    user: Ints
    azimuth_rad: Floats
    zenith_rad: Floats | None = None
    weights: Complexes | None = None  # [B, N, M]
    codeword: Ints | None = None  # of the last stage's codebook
    user_weights: Complexes | None = None  # [B, N, U]: of each chain's user
    priority: Floats | float = 1.0  # [B, K]: the scheme's factor on each user's priority in the slots

    def beams(self, array: Array, codebook: Complexes) -> Complexes:
        """[B, N, M]."""
        if self.weights is not None:
            weights = self.weights
        elif self.codeword is not None:
            weights = codebook[self.codeword]
        else:
            weights = array.beam(self.azimuth_rad, self.zenith_rad)
        return array.realised(weights)

    def bits(self, codewords: int) -> int:
        """Of one chain's command."""
        if self.weights is not None:
            return REAL_BITS * 2 * math.prod(self.weights.shape[2:])
        if self.codeword is not None:
            return index_bits(codewords)
        return REAL_BITS * (1 if self.zenith_rad is None else 2)

    def user_bits(self) -> int:
        """What the beam adds to one user's grant."""
        return 0 if self.user_weights is None else 2 * REAL_BITS * self.user_weights.shape[2]

    def write(self, command: BeamCommand, chains: range, power_mw: float | None = None) -> None:
        """For the RRU that has these chains. Only the user scan gives them a power."""
        for chain in chains:
            own = command if chain == chains[0] else command.other_chains.add()
            self._write_one(own, chain)
            if power_mw is not None and not own.idle:
                own.power_mw = power_mw

    def _write_one(self, command: BeamCommand, chain: int) -> None:
        if self.user[0, chain] < 0:
            command.idle = True
        elif self.weights is not None:
            command.weights = wire.pack(self.weights[0, chain])
        elif self.codeword is not None:
            command.codeword = self.codeword[0, chain]
        else:
            command.azimuth_rad = self.azimuth_rad[0, chain]
            if self.zenith_rad is not None:
                command.zenith_rad = self.zenith_rad[0, chain]


def held_beam(command: BeamCommand, array: Array, codebook: Complexes) -> Complexes:
    """[M]: what one chain makes of its command."""
    if command.idle:
        return np.zeros(array.antennas, np.complex64)
    if command.HasField("weights"):
        weights = wire.unpack(command.weights)
    elif command.HasField("codeword"):
        weights = codebook[command.codeword]
    else:
        weights = array.beam(command.azimuth_rad, _zenith(command))
    return array.realised(weights)


@dataclass(frozen=True)
class Decision:
    """How a frame's data is sent. A precoder's column n carries the stream of RRU n's user."""

    served_user: Ints  # [B, N], or −1
    precoder: Complexes  # [B, N, N]: of the frame's first instant
    precoders: Complexes  # [B, J, P or 1, N, N]: for each age after each sounding
    stream_mw: Floats  # [B]

    @classmethod
    def of_nobody(cls, chains: int) -> "Decision":
        precoder = np.zeros((1, chains, chains), complex)
        return cls(np.full((1, chains), -1), precoder, precoder[:, None, None], np.zeros(1))

    @classmethod
    def read(cls, request: ScoreRequest, config: CellConfig) -> "Decision":
        square = wire.chains(config), wire.chains(config)
        precoder = np.frombuffer(request.precoder, "<c16").reshape(1, *square)
        precoders: Complexes = precoder[:, None, None]
        if request.precoders:
            precoders = wire.unpack(request.precoders, 1, wire.soundings(config), -1, *square)
        return cls(np.array([request.served_user[:]]), precoder, precoders, np.array([request.stream_power_mw]))

    def write(self, request: ScoreRequest) -> None:
        request.served_user.extend(self.served_user[0].tolist())
        request.precoder = self.precoder.astype("<c16").tobytes()
        request.stream_power_mw = self.stream_mw[0]
        if self.precoders.size > self.precoder.size:
            request.precoders = wire.pack(self.precoders)


def of_each_chain(command: _Command) -> list[_Command]:
    """The parts of an RRU's command. Slicing a repeated field is much faster than iterating over it."""
    return [command, *command.other_chains[:]]


def _zenith(command: ScanCommand | BeamCommand) -> float | None:
    return command.zenith_rad if command.HasField("zenith_rad") else None
