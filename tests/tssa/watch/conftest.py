import re

import pytest

from tests.support import SMALL, frames_in, sets, wait_for

CELL = {**SMALL, "rrus": 3, "users": 2, "scheme": "tssa-track", "beam_steps": 4, "speed_mps": 10, "peer_deadline_s": 2}


@pytest.fixture
def watched(processes):
    """Starts a cell with its page in the folder "run", and returns its launcher and the page's address."""

    def start(*flags, **settings):
        launcher = processes.tssa("run", "--watch", "--pace", 1, "--out", "run", *flags, *sets(**CELL | settings))
        address = wait_for(lambda: re.search(r"https?://\S+", launcher.err) or launcher.process.poll(), "the address")[
            0
        ]
        wait_for(lambda: frames_in("run"), "a frame")
        return launcher, address

    return start
