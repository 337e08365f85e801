import random
import threading

import numpy as np

from channel_emulator.noise import NoiseAhead, receiver_noise
from tests.support import SMALL, cell_of, simulate, wait_for
from tssa.runs.embedded import EmbeddedCell
from tssa_core.randomness import frame_draws


def test_noise_drawn_ahead_is_that_of_the_frame_alone_in_any_order():
    scenario = cell_of(**SMALL, frames=1000, seed=7).scenario
    ahead, rng = NoiseAhead(scenario), random.Random(0)
    for frame in [*range(60), 59, 59, 0, *rng.sample(range(1000), 20), 999]:
        for stage, receiver, steps in rng.sample([(0, "user-0", 3), (1, "user-0", 5), (2, "rru-1", 1)], 2):
            alone = receiver_noise(scenario, frame_draws(7, frame), stage, receiver, steps)
            np.testing.assert_array_equal(ahead.of(frame, stage, receiver, steps), alone)


def test_a_frame_that_is_simulated_again_hears_the_same_noise():
    cell = EmbeddedCell(cell_of(**SMALL, frames=100))
    assert cell.simulate(3, set()).result == cell.simulate(3, set()).result


def test_a_finished_cell_leaves_no_thread():
    before = set(threading.enumerate())
    simulate(**SMALL, frames=16)
    wait_for(lambda: set(threading.enumerate()) <= before, "the noise thread to end", seconds=20)
