"""What each cause cost one served user in a recorded frame, in bit/s/Hz.

The causes are taken in turn, from the link to the fronthaul, and each is charged the rate that is lost at its step.
For the losses in dB, the rate is that of the user's own beam alone, with the SNR raised by that loss.
"""

import itertools
import math

import numpy as np

from tssa.trace.obstruction import lines_of, who
from tssa_core.links.view import FrameView
from tssa_core.numeric import from_db

# In bit/s/Hz. A smaller loss is not worth naming.
_NEGLIGIBLE = 0.1


def largest_loss(view: FrameView, user: int, rru: int) -> str:
    """A sentence. It is empty for traces before 0.4.0, which do not have the steps."""
    if not view.score.truth.rate_steps:
        return ""
    of_the_link = _losses_up_to_the_beam(view, user, rru)
    losses = of_the_link | losses_after_the_beam(view, user)
    cause = max(losses, key=losses.__getitem__)
    # The precoder may win back some of what one link loses.
    at_most = "up to " if cause in of_the_link else ""
    is_blocked = view.truth("blocked")[rru, user]
    if losses[cause] < _NEGLIGIBLE:
        return "A fault blocked its line of sight." if is_blocked else "That is all that its link allows."
    if is_blocked:
        # The trace does not say how strong that line was.
        rest = f"Of the rest, {cause} cost it most: {at_most}{losses[cause]:.2f} bit/s/Hz."
        return f"A fault blocked its line of sight. {rest}"
    return f"What cost it most, {at_most}{losses[cause]:.2f} bit/s/Hz, was {cause}."


def _losses_up_to_the_beam(view: FrameView, user: int, rru: int) -> dict[str, float]:
    gain = view.truth("best_gain")[:, user].astype(float)
    if not gain[rru]:
        return {"a link without any path": _rate(view, gain.max())}
    beam_loss_db = max(0.0, view.score.beam_loss_db[user])
    line = next((line for line in lines_of(view, user) if line.rru == rru and line.loss_db), None)
    # With the best beam, then without those in the way, and then on the strongest link. A blocked link's best beam may
    # have found another path, so the second is at most what the blockers took.
    unblocked = gain[rru] * from_db(line.loss_db if line else 0)
    gains = gain[rru] * from_db(-beam_loss_db), gain[rru], unblocked, max(unblocked, gain.max())
    causes = (
        f"its beam, which was {beam_loss_db:.1f} dB under the best",
        f"blockage of its line of sight, above all by {who(view, line)}" if line else "blockage",
        f"being paired with rru-{rru}, and not with rru-{np.argmax(gain)}",
    )
    return dict(zip(causes, np.diff([_rate(view, each) for each in gains]).tolist(), strict=True))


def _rate(view: FrameView, gain: float) -> float:
    """Of a link with this gain, at one stream's power and with no interference."""
    rate = math.log2(1 + gain * view.request.stream_power_mw / view.scenario.noise_mw)
    return min(rate, view.scenario.max_rate or math.inf)


def rounds_in_use(view: FrameView) -> int:
    return int(view.scenario.shape.rounds_in_use(np.array([view.request.served_user[:]])).item())


def losses_after_the_beam(view: FrameView, user: int) -> dict[str, float]:
    """Of the causes that the scenario has. A precoder that joins several RRUs may gain, which is a negative loss."""
    scenario, precoder = view.scenario, view.scenario.precoding
    rate = view.score.rate[user]
    rates = [*view.score.truth.rate_steps[user :: scenario.users], rate * rounds_in_use(view), rate]
    causes = {
        f"{precoder.first_instant_cause.format(name=scenario.precoder)} and the other users": True,
        "the RRUs' errors of phase": bool(scenario.sync_error_deg),
        precoder.ageing_cause: bool(scenario.sounding_ms),
        "the fronthaul": bool(scenario.fronthaul_gbps),
        "the cell's time sharing": scenario.users_per_chain > 1,
    }
    steps = zip(causes.items(), itertools.pairwise(rates), strict=True)
    return {cause: before - after for (cause, acts), (before, after) in steps if acts}
