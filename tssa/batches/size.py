"""How many frames go into one batch."""

import numpy as np

from tssa.scenarios.cell import Cell

# Complex values in a batch: enough to spread the cost of each NumPy call.
_BATCH_VALUES = 2**22
_MOST_IN_A_BATCH = 256
# Of an episode's packets, a frame works on few. So a batch may hold so many times more of those.
_SPARSELY_USED = 4


def batch_size(cell: Cell, iq: bool = False) -> int:
    return int(np.clip(_BATCH_VALUES // room_of_a_frame(cell, iq), 1, _MOST_IN_A_BATCH))


def room_of_a_frame(cell: Cell, iq: bool) -> int:
    """About how many complex numbers each frame of a batch holds at once: its own, or those of a scan or of traffic."""
    return max(values_of_a_frame(cell, iq), cell.scan_values, cell.traffic_values // _SPARSELY_USED)


def values_of_a_frame(cell: Cell, iq: bool) -> int:
    """About how many complex numbers its links, beams, samples and crowd take."""
    scenario = cell.scenario
    per_link = cell.paths_per_link * scenario.antennas + scenario.beam_steps
    links_and_beams = scenario.chains * (scenario.users * per_link + scenario.beam_steps * scenario.antennas)
    # One receiver's samples at a time, in about four copies.
    steps = (
        scenario.beam_steps
        + cell.config.user_array.steps
        + scenario.chains
        + scenario.chains_per_rru * scenario.soundings
    )
    samples = 4 * (steps - 1) * scenario.pilot_length if iq else 0
    # The channel and the precoder at each instant, in a few copies of double precision.
    over_time = 8 * scenario.instants * scenario.chains**2
    return links_and_beams + samples + scenario.wave_values + over_time + cell.crowd_values
