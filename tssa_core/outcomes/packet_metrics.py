"""The metrics of a cell with traffic. metrics.py adds them to its table."""

import numpy as np

from tssa_core.numeric import Bools, Floats, Ints
from tssa_core.outcomes.definition import MeanOfFrames, Metric, Observed, Percentile, whole_range
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.scenario import Scenario

# 3GPP TR 38.838: a user is satisfied if so many of a hundred packets are on time.
_SATISFYING_PERCENT = 99
# Latencies are binned from the shortest slot up to nearly three hours.
_SHORTEST_MS, _LONGEST_MS = 0.01, 1e7


def _ratio(part: Ints | Floats, whole: Ints) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def _total(outcome: FrameOutcome, field: str) -> Ints:
    """[B]: over the users."""
    return np.asarray(outcome.delivery.users[field].sum(axis=-1))


def _users_there(outcome: FrameOutcome, settings: Scenario) -> Ints:
    return np.asarray(outcome.scores.on_track.sum(axis=-1))


def _goodput_mbps(outcome: FrameOutcome, settings: Scenario) -> Floats:
    return _ratio(_total(outcome, "delivered_bits") / (1e3 * settings.frame_ms), _users_there(outcome, settings))


def _users_goodput_mbps(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Bools]:
    return outcome.delivery.users["delivered_bits"] / (1e3 * settings.frame_ms), outcome.scores.on_track


def _goodput_is_lost(observed: Observed) -> float:
    """One user gets nothing for a whole episode, or the whole cell for a frame. A user may have had twice the mean."""
    return observed.largest_mean * max(min(1, 2 / observed.served), 1 / observed.settings.dwell_frames)


def _has_had_packets(outcome: FrameOutcome) -> Bools:
    return outcome.episode.packets_due > 0


def _is_satisfied(outcome: FrameOutcome, settings: Scenario) -> tuple[Bools, Bools]:
    episode, is_judged = outcome.episode, _has_had_packets(outcome)
    return is_judged & (100 * episode.packets_on_time >= _SATISFYING_PERCENT * episode.packets_due), is_judged


def _satisfied(outcome: FrameOutcome, settings: Scenario) -> Floats:
    is_satisfied, is_judged = _is_satisfied(outcome, settings)
    return _ratio(is_satisfied.sum(axis=-1), is_judged.sum(axis=-1))


def _share(part: str, whole: str) -> MeanOfFrames:
    """Of two fields of the delivery."""

    def of_users(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Ints]:
        users = outcome.delivery.users
        return _ratio(users[part], users[whole]), users[whole]

    return MeanOfFrames(
        value=lambda outcome, _: _ratio(_total(outcome, part), _total(outcome, whole)),
        weight=lambda outcome, _: _total(outcome, whole),
        of_users=of_users,
        reach=whole_range,
    )


def _users_times_frames(outcome: FrameOutcome, settings: Scenario) -> Ints:
    """An episode that is cut short counts for less, since its users have had less chance to miss a packet."""
    return np.asarray(_has_had_packets(outcome).sum(axis=-1) * (outcome.frames % settings.dwell_frames + 1))


def _has_traffic(settings: Scenario) -> bool:
    return bool(settings.traffic)


def _has_packets(settings: Scenario) -> bool:
    return settings.has_packets


def _latency(percent: int, label: str, rank: int) -> Metric:
    return Metric(
        name=f"latency_p{percent}_ms",
        label=label,
        unit="ms",
        meaning=f"{100 - percent}% of the packets take longer",
        definition=f"The time from a packet's arrival to its delivery that {percent}% of all packets keep to. It is "
        "right to within 1%. If it falls among the packets that were never delivered, it is given as `undelivered`.",
        tally=Percentile(
            share=percent / 100,
            values=lambda outcome: (outcome.delivery.latencies_ms, outcome.delivery.packets),
            awaited=lambda outcome: _total(outcome, "overdue"),
            smallest=_SHORTEST_MS,
            largest=_LONGEST_MS,
            stored_as=f"latency_p{percent}_tails",
        ),
        rank=rank,
        applies=_has_packets,
        matters=_has_packets,
    )


PACKET_METRICS = (
    Metric(
        name="goodput_mbps",
        label="Goodput",
        unit="Mbit/s",
        meaning="delivered to each user",
        definition="The bits that a user has decoded in order, over the time that it was there.",
        tally=MeanOfFrames(
            value=_goodput_mbps, of_users=_users_goodput_mbps, weight=_users_there, reach=_goodput_is_lost
        ),
        rank=1,
        applies=_has_traffic,
        matters=_has_traffic,
    ),
    Metric(
        name="on_time",
        label="Packets on time",
        meaning="delivered within {delay_budget_ms:g} ms",
        definition="The share of packets that are delivered within `delay_budget_ms` of their arrival. A packet counts "
        "in the frame in which that time runs out, so those of an episode's last `delay_budget_ms` never count.",
        highest=1,
        tally=_share("on_time", "due"),
        rank=2,
        applies=_has_packets,
        matters=_has_packets,
    ),
    Metric(
        name="satisfied",
        label="Satisfied users",
        meaning="get 99% of an episode's packets on time",
        definition="The share of users who get 99% of an episode's packets on time, as in 3GPP TR 38.838. A user "
        "without any packet does not count. A frame's result holds the share so far.",
        highest=1,
        tally=MeanOfFrames(
            value=_satisfied, of_users=_is_satisfied, weight=_users_times_frames, reach=whole_range, is_cumulative=True
        ),
        rank=3,
        applies=_has_packets,
        matters=_has_packets,
    ),
    _latency(50, "Median latency", rank=4),
    _latency(99, "99th-percentile latency", rank=5),
    Metric(
        name="bler",
        label="Block error rate",
        meaning="of first tries; link adaptation aims at 0.1",
        definition="The share of blocks whose first try fails.",
        highest=1,
        tally=_share("first_failures", "first_tries"),
        rank=6,
        applies=_has_traffic,
        matters=lambda settings: settings.traffic == "full",
    ),
    Metric(
        name="undelivered_share",
        label="Undelivered packets",
        meaning="overdue and still queued as their episode ended",
        definition="The share of packets that are past their delay budget and still queued when their episode or the "
        "run ends. A frame's result holds the share so far.",
        highest=1,
        tally=MeanOfFrames(
            value=lambda outcome, _: _ratio(_total(outcome, "overdue"), outcome.episode.packets_due.sum(axis=-1)),
            weight=lambda outcome, _: outcome.episode.packets_due.sum(axis=-1),
            reach=whole_range,
            is_cumulative=True,
        ),
        applies=_has_packets,
    ),
)
