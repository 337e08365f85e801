"""Why a user was short of rate or of slots over some recorded frames.

The reference is the user's strongest link with nobody in the way, on its best beam, and in every slot. The causes are
then taken in turn, from the blockers to the scheduler, and each is charged the Shannon rate that is lost at its step.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tssa.trace.losses import rounds_in_use
from tssa.trace.obstruction import lines_of, who
from tssa_core import nodes
from tssa_core.links.view import FrameView, is_delivered, leaf_of
from tssa_core.numeric import from_db
from tssa_core.radio.mcs import EFFICIENCIES
from tssa_core.settings.faults import ArrayFault

# A cause that took less than this share of all that was lost is not named.
SHARE_WORTH_NAMING = 0.15


class Cause(NamedTuple):
    kind: str
    detail: str = ""


_SHARING = Cause("other users on its chain")
# A cause, and the rate in bit/s/Hz that it leaves.
Step = tuple[Cause, float]


@dataclass
class Losses:
    """Summed over frames, in bit/s/Hz times frames."""

    possible: float = 0.0
    lost: defaultdict[Cause, float] = field(default_factory=lambda: defaultdict(float))
    # The blocks of those frames: the new ones, and the repeats.
    new_blocks: int = 0
    repeats: int = 0

    @property
    def lost_share(self) -> float:
        return sum(self.lost.values()) / self.possible if self.possible else 0.0

    def add_rate(self, view: FrameView, user: int) -> None:
        """What lowered the user's rate in this frame."""
        steps = list(_steps(view, user, _mean_interference_mw(view, user)))
        steps.append((_SHARING, min(rate for _, rate in steps) / rounds_in_use(view)))
        self._add(_best_rate(view, user), steps, 1)

    def add_slots(self, view: FrameView, user: int, overhead: float, slots: range) -> None:
        """What kept bits from it in these slots of the frame. `overhead` is the share that the alignment took."""
        scenario, delivery, best = view.scenario, view.score.delivery, _best_rate(view, user)
        aligned = math.ceil(round(overhead * scenario.slots, 6))
        first = view.request.slots.first_slot[user]

        def share(start: int, stop: int) -> float:
            return len(range(max(start, slots.start), min(stop, slots.stop))) / scenario.slots

        self._add(best, [(Cause("the alignment"), 0)], share(0, aligned))
        self._add(best, [(Cause("a handover"), 0)], share(aligned, first))
        steps = list(_steps(view, user, np.nan_to_num(delivery.interference_mw[user])))
        if delivery.slots_wanted[user]:
            sent_share = delivery.slots_sent[user] / delivery.slots_wanted[user]
            steps.append((_SHARING, sent_share * min(rate for _, rate in steps)))
        self._add(best, steps, share(first, scenario.slots))
        self.new_blocks += delivery.first_tries[user]
        self.repeats += delivery.slots_sent[user] - delivery.first_tries[user]

    def _add(self, rate: float, steps: Iterable[Step], frames: float) -> None:
        self.possible += rate * frames
        for cause, left in steps:
            if left < rate and frames:
                self.lost[cause] += (rate - left) * frames
                rate = left

    def named(self) -> list[str]:
        """The largest first, each with its commonest detail and its share of all that was lost."""
        causes_by_kind = defaultdict(list)
        for cause in sorted(self.lost, key=self.lost.__getitem__, reverse=True):
            causes_by_kind[cause.kind].append(cause)
        total = sum(self.lost.values())
        shares = {causes[0]: sum(self.lost[each] for each in causes) / total for causes in causes_by_kind.values()}
        return [
            f"{cause.kind}{f' ({cause.detail})' if cause.detail else ''} {share:.0%}"
            for cause, share in sorted(shares.items(), key=lambda entry: -entry[1])
            if share >= SHARE_WORTH_NAMING
        ]


def because_of(causes: list[str]) -> str:
    return f"because of {', '.join(causes) or 'many small losses'}"


def _rate(view: FrameView, sinr: float) -> float:
    return min(math.log2(1 + sinr), _highest_rate(view))


def _highest_rate(view: FrameView) -> float:
    return view.scenario.max_rate or float(EFFICIENCIES[-1])


def _rate_of_a_gain(view: FrameView, gain: float) -> float:
    """Without interference, and at one stream's power. If nobody was served, that is as if everyone had been."""
    scenario = view.scenario
    stream_mw = (
        view.request.stream_power_mw if max(view.request.served_user) >= 0 else scenario.scan_power_mw / scenario.chains
    )
    return _rate(view, gain * stream_mw / scenario.noise_mw)


def _serving_rru(view: FrameView, user: int) -> int | None:
    served = view.request.served_user[:]
    return view.rru_of(served.index(user)) if user in served else None


def _unblocked_gains(view: FrameView, user: int) -> np.ndarray:
    """[RRUs]. A blocked link's best beam may have found another path, so this is an upper bound."""
    gains = view.truth("best_gain")[:, user].astype(float)
    for line in lines_of(view, user):
        gains[line.rru] *= from_db(line.loss_db)
    return gains


def _a_fault_blocks_it(view: FrameView, user: int) -> bool:
    """Whether one took its line of sight, and it has no other."""
    rru = _serving_rru(view, user)
    return bool(view.truth("blocked")[:, user].any()) and (rru is None or not view.truth("los")[rru, user])


def _best_rate(view: FrameView, user: int) -> float:
    if _a_fault_blocks_it(view, user):
        # The trace does not say how strong that line was.
        return _highest_rate(view)
    return _rate_of_a_gain(view, _unblocked_gains(view, user).max())


def _mean_interference_mw(view: FrameView, user: int) -> float:
    """With every stream on the air. Traces before 0.4.0 do not say."""
    received_mw = view.score.truth.received_mw[user :: view.scenario.users]
    return received_mw[1] if received_mw else 0.0


def _steps(view: FrameView, user: int, interference_mw: float) -> Iterator[Step]:
    gains, unblocked = view.truth("best_gain")[:, user], _unblocked_gains(view, user)
    if _a_fault_blocks_it(view, user):
        yield Cause("a fault", "its line of sight was blocked"), _rate_of_a_gain(view, unblocked.max())
    yield _blocker(view, user, int(unblocked.argmax())), _rate_of_a_gain(view, gains.max())
    is_there = [nodes.rru_name(rru) not in view.request.absent for rru in range(len(gains))]
    strongest = nodes.rru_name(int(gains.argmax()))
    yield Cause("a fault", f"{strongest} was absent"), _rate_of_a_gain(view, (gains * is_there).max())

    rru = _serving_rru(view, user)
    if rru is None:
        yield _why_not_served(view, user), 0
        return
    yield Cause("a weaker RRU", nodes.rru_name(rru)), _rate_of_a_gain(view, unblocked[rru])
    yield _blocker(view, user, rru), _rate_of_a_gain(view, gains[rru])
    on_its_beam = gains[rru] * from_db(-view.score.beam_loss_db[user])
    yield _fault_on_its_link(view, user, rru) or Cause("a bad beam"), _rate_of_a_gain(view, on_its_beam)

    if received_mw := view.score.truth.received_mw[user :: view.scenario.users]:
        signal_mw, _, quantisation_mw = received_mw
        unwanted_mw = view.scenario.noise_mw + interference_mw
        # This includes the signal that a precoder gives up in order to spare the other users.
        yield Cause("interference"), _rate(view, signal_mw / unwanted_mw)
        yield Cause("the fronthaul"), _rate(view, signal_mw / (unwanted_mw + quantisation_mw))
    if not view.scenario.precoding.is_joint:
        yield Cause("the fronthaul"), view.scenario.fronthaul_rate


def _blocker(view: FrameView, user: int, rru: int) -> Cause:
    line = next((line for line in lines_of(view, user) if line.rru == rru and line.loss_db), None)
    # Without the distance, which changes from frame to frame.
    return Cause("a blocker", f"{who(view, line).partition(',')[0]}, towards rru-{rru}" if line else "")


def _why_not_served(view: FrameView, user: int) -> Cause:
    if nodes.user_name(user) in view.request.absent:
        return Cause("a fault", f"{nodes.user_name(user)} was absent")
    if user in view.score.waiting:
        return Cause("waiting for its turn")
    if user in view.score.off_track:
        return Cause("being outside its track")
    paired = next((view.rru_of(chain) for chain, each in view.pairing().items() if each == user), None)
    fault = _fault_on_its_link(view, user, paired)
    if not fault and (absent := nodes.by_role(view.request.absent[:])[0]):
        fault = Cause("a fault", f"{absent[0]} was absent")
    return fault or Cause("the scheme, which gave it no RRU")


def _fault_on_its_link(view: FrameView, user: int, rru: int | None) -> Cause | None:
    """One that took a message of the user or of its RRU, or that acted on that RRU's array."""
    ends = {nodes.user_name(user), *([] if rru is None else [nodes.rru_name(rru)])}
    for record in view.records:
        node = leaf_of(record)
        if node in ends and not is_delivered(record) and node not in view.delivered(record.stage, record.type):
            return Cause("a fault", f"a {record.type} of {node} was lost")
    for label, fault in view.scenario.faults_of(ArrayFault) if rru is not None else ():
        if label in view.score.radio_faults and fault.node in (None, *ends):
            return Cause("a fault", label)
    return None
