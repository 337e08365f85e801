"""Refuses a scheme that sets beams which a switched array does not have, before a run starts."""

import copy

import numpy as np

from home_bs.schemes.aligner import Aligner
from home_bs.schemes.errors import SchemeError
from home_bs.schemes.interface import Ask, Scheme
from tssa_core.errors import InputError
from tssa_core.outcomes.episode import Episode
from tssa_core.radio.arrays.switched import NotSwitchable
from tssa_core.radio.reports.base import Measurement
from tssa_core.randomness import frame_draws
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig


def check_switchable(scenario: Scenario, scheme: Scheme, config: CellConfig) -> None:
    """A scheme shows its weights only as it runs. So a copy of it runs one frame of made-up reports."""
    links = (1, scenario.chains, scenario.users)
    aligner = Aligner(copy.copy(scheme), config)
    try:
        aligner.begin(aligner.frames(scenario, frame_draws(scenario.seed, 0), Episode.begin(1, scenario.users)))
        while step := aligner.advance():
            if isinstance(step, Ask):
                aligner.answer(aligner.own_action(step))
            else:
                drops = np.minimum(np.arange(step.steps), np.ones((*links, 1), np.int64))
                aligner.hear(Measurement(np.zeros(links, np.int64), np.full(links, scenario.noise_mw), drops))
        aligner.choose()
    except SchemeError as error:
        # Any other error may be due to the made-up reports. If it is not, the run shows it with its trace.
        if isinstance(error.__cause__, NotSwitchable):
            raise InputError(str(error)) from None
