"""The noise in each receiver's samples. It depends on no message, so a live cell draws it ahead on another core."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from tssa_core.numeric import Complexes
from tssa_core.randomness import Draws, frame_draws
from tssa_core.scenario import Scenario
from tssa_core.settings.radio import RadioSettings

# Each NumPy call on the thread takes the interpreter's lock from the cell, so it pays only for several frames at once.
_BATCH_FRAMES = 24
_BATCH_VALUES = 2**24


def receiver_noise(radio: RadioSettings, draws: Draws, stage: int, receiver: str, steps: int) -> Complexes:
    """One receiver's noise in a stage, [B, C, T]."""
    return draws.complex_normal(f"noise/{stage}/{receiver}", steps, radio.pilot_length, variance=radio.noise_mw)


class NoiseAhead:
    """Whoever asks for a frame's noise is likely to ask for the same in the next frames."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        # A short run would spend much of its time on a last batch that it never uses.
        self._size = min(_BATCH_FRAMES, scenario.frames // 8, _BATCH_VALUES // scenario.frame_values)
        # At normal priority: SCHED_IDLE saves a few percent, but a busy machine then stalls frames for seconds.
        self._thread = ThreadPoolExecutor(1, "noise")
        self._batches: dict[tuple[int, str], dict[int, Future[Complexes]]] = {}

    def of(self, frame: int, stage: int, receiver: str, steps: int) -> Complexes:
        """[1, C, T]. A frame may be simulated again, so the caller leaves it as it is."""
        scenario, size = self._scenario, self._size
        if size > 1:
            batch, row = divmod(frame, size)
            following = batch + 1
            drawn = self._batches.setdefault((stage, receiver), {})
            for past in drawn.keys() - {batch, following}:
                del drawn[past]
            if following not in drawn:
                draws = Draws(scenario.seed, following * size + np.arange(size))
                drawn[following] = self._thread.submit(receiver_noise, scenario, draws, stage, receiver, steps)
            if batch in drawn:
                return drawn[batch].result()[row : row + 1]
        # Also in the first frames, which would else wait for a whole batch.
        return receiver_noise(scenario, frame_draws(scenario.seed, frame), stage, receiver, steps)
