import numpy as np
import pytest

import tssa
from tests.support import MUNICH, SMALL, STREET
from tssa.trace.reader import Trace

BLOCKED = {"faults": [{"kind": "blockage", "probability": 0.5}]}


@pytest.mark.parametrize("site", [BLOCKED, STREET | {"speed_mps": 9, "dwell_frames": 4}, {"channels": MUNICH}], ids=str)
def test_a_sample_has_the_channels_on_which_a_run_was_scored(site):
    cell = {"frames": 6, "seed": 3, "users": 3, "scheme": "compressive", "pilot_length": 16, **site}
    truth = tssa.sample(**cell)
    for frame, view in enumerate(Trace(tssa.run(embedded=True, **cell).folder).frames()):
        assert truth.user_xy_m[frame].ravel() == pytest.approx(view.score.truth.user_xy_m[:])
        assert (truth.los[frame] == view.truth("los")).all()
        assert truth.best_gain[frame] == pytest.approx(view.truth("best_gain"), rel=1e-4, abs=0)
        for rru, user in view.pairing().items():
            channel = truth.channel[frame, rru, user]
            served, best = (
                abs(np.vdot(channel, w)) for w in (view.serving_beam(rru), truth.best_beam[frame, rru, user])
            )
            assert not best or 20 * np.log10(best / served) == pytest.approx(view.score.beam_loss_db[user], abs=1e-3)
    towards = truth.array.beam(truth.best_azimuth_rad, truth.best_zenith_rad)
    assert towards == pytest.approx(truth.best_beam, abs=1e-4)


def test_batches_are_the_same_frames_and_too_many_at_once_are_refused():
    whole = tssa.sample(frames=25, **SMALL)
    parts = list(whole.batches(10))
    assert [part.frames for part in parts] == [range(10), range(10, 20), range(20, 25)]
    assert np.concatenate([part.channel for part in parts]) == pytest.approx(whole.channel, rel=1e-5, abs=0)
    endless = tssa.sample(frames=10**9)
    with pytest.raises(tssa.InputError, match="batches"):
        _ = endless.channel
    assert 30e6 < next(endless.batches()).channel.nbytes < 70e6


def test_a_scheme_cannot_reach_the_truth_of_its_own_seed():
    made_before = tssa.sample(frames=2, **SMALL)
    assert made_before.channel.any()

    def rate(peek):
        class Peeking(tssa.Scheme):
            def stages(self, steps):
                return [tssa.Stage("scan", steps)]

            def align(self, frames):
                reports = yield tssa.Scan(frames.equal_power_mw())
                peek(frames.settings.seed)
                return tssa.Choice(tssa.pair(reports.quality), 0.0)

        return tssa.run(scheme=Peeking, embedded=True, frames=2, **SMALL).summary["mean_rate"]

    for peek in (lambda seed: tssa.sample(seed=seed), lambda seed: made_before.channel):
        with pytest.raises(tssa.RunError, match="may not see the true channels"):
            rate(peek)
    assert rate(lambda seed: tssa.sample(seed=seed + 1, frames=1).channel) > 0
