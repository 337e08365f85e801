"""A scheme that steers both ends: it tries every pair of an RRU's beam and a user's, and keeps the best.

tssa run examples/street.toml --set user_array=phone --set scheme=examples/own_scheme/pairs.py:Pairs
"""

import math

import numpy as np

import tssa


class Pairs(tssa.Scheme):
    # How many beams a user tries. The RRUs get as many as the steps then allow.
    user_beams: int = 8

    def tiling(self, array: tssa.Array, beam_steps: int) -> tuple[int, int]:
        return array.shape_for(max(1, beam_steps // self.user_beams))

    def stages_for(self, array: tssa.Array, beam_steps: int) -> list[tssa.Stage]:
        # An RRU holds each of its beams while the users go through all of theirs.
        codebook = np.repeat(array.tiles(*self.tiling(array, beam_steps)), self.user_beams, axis=0)
        return [tssa.Stage("pairs", len(codebook), "peak", codebook)]

    def align(self, frames: tssa.Frames) -> tssa.Alignment:
        if frames.user_array is None:
            raise tssa.InputError("it steers the users' beams, so set user_array")
        rru_beams = math.prod(self.tiling(frames.array, frames.settings.beam_steps))
        # [C, U]: the users' beam in each step.
        listening = np.tile(frames.user_array.sweep(self.user_beams), (rru_beams, 1))
        reports = yield tssa.Scan(frames.equal_power_mw(), user_weights=listening)

        user = tssa.pair(reports.log_quality)
        step = tssa.of_user(reports.step, user, missing=0)
        # With their beams in the choice, the users need no scan of their own.
        return tssa.Choice(user, codeword=step, user_weights=listening[step])
