"""Faults of the radio itself: blocked lines of sight and imperfect arrays."""

import numpy as np

from tssa_core import nodes
from tssa_core.numeric import Bools, Complexes, phasor
from tssa_core.radio.arrays.base import rounded_phases
from tssa_core.randomness import Draws, frame_draws
from tssa_core.settings.fault_plan import FaultSettings
from tssa_core.settings.faults import (
    ArrayFault,
    Blockage,
    CarrierPhase,
    DeadElements,
    PhaseBits,
    PhaseError,
    RangedFault,
)
from tssa_core.shape import Shape


def blockages(settings: FaultSettings, draws: Draws, rrus: int, users: int) -> list[tuple[str, Blockage, Bools]]:
    """Each blockage fault with its label and the links [B, N, K] that it strikes."""
    found = []
    for label, fault in settings.faults_of(Blockage):
        if fault.burst_frames:
            struck = draws.bursts(label, fault.probability, fault.burst_frames, rrus, users)
        else:
            struck = draws.uniform(label, rrus, users) < fault.probability
        struck &= _covered(fault, draws, nodes.RRU, rrus)[:, :, None]
        struck &= _covered(fault, draws, nodes.USER, users)[:, None, :]
        found.append((label, fault, struck))
    return found


def impair(settings: FaultSettings, shape: Shape, draws: Draws, weights: Complexes, scan: int | None) -> Complexes:
    """What the arrays radiate when they are set to `weights` [B, N, C, M], in a scan or on the serving beam."""
    faults, rrus = settings.faults_of(ArrayFault), shape.rrus
    # The elements' errors and the oscillator turn a phase after the phase shifters have rounded it.
    for label, fault in sorted(faults, key=lambda entry: isinstance(entry[1], PhaseError | CarrierPhase)):
        if isinstance(fault, DeadElements):
            changed = weights.copy()
            changed[..., fault.elements] = 0
        elif isinstance(fault, PhaseBits):
            changed = rounded_phases(weights, fault.bits)
        elif isinstance(fault, PhaseError):
            # Frame 0's draws, so that the errors hold for the whole run.
            elements = rrus, 1, shape.rf_chains, weights.shape[-1]
            normal = frame_draws(draws.seed, 0).complex_normal(label, *elements, variance=2).real
            # A chain has the same elements in all its rounds.
            normal = normal.repeat(shape.rounds, axis=2).reshape(1, shape.chains, 1, -1)
            changed = weights * phasor(np.radians(fault.deviation_deg) * normal)
        elif scan is not None:
            # An RRU's chains share one oscillator, but its rounds scan at different times.
            turn = draws.uniform(f"{label}/{scan}", rrus * shape.rounds, weights.shape[2], 1).repeat(
                shape.rf_chains, axis=1
            )
            changed = weights * phasor(2 * np.pi * turn)
        else:
            continue
        struck = _covered(fault, draws, nodes.RRU, rrus).repeat(shape.chains_per_rru, axis=1)
        weights = np.where(struck[..., None, None], changed, weights)
    return weights


def _covered(fault: RangedFault, draws: Draws, role: str, count: int) -> Bools:
    """[B, count]: the nodes of one role that the fault does not exclude."""
    covered = np.ones(count, bool)
    if fault.node and nodes.role_of(fault.node) == role:
        covered = np.arange(count) == nodes.index_of(fault.node)
    return fault.active(draws.frames)[:, None] & covered
