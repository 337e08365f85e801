"""The table of metrics. Summaries, tables, plots, intervals, the pages and the manual all derive from it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssa_core.numeric import ROUNDING_DB, Bools, Floats, Ints
from tssa_core.outcomes.definition import (
    MeanOfFrames,
    Metric,
    Observed,
    OfFrames,
    OfInterruptions,
    OfUsers,
    Percentile,
    Reach,
    whole_range,
)
from tssa_core.outcomes.outcome import FrameOutcome, handover_gap
from tssa_core.outcomes.packet_metrics import PACKET_METRICS
from tssa_core.scenario import Scenario

# What a rare event may take from one user: a usual rate in bit/s/Hz, or the gain down to a side lobe.
_USUAL_RATE, _SIDE_LOBE_DB = 5.0, 20.0


def _mean_among(values: NDArray[Any], among: Bools) -> Floats:
    """Over some of the users. It is NaN where those are none."""
    count = among.sum(axis=-1, dtype=float)
    count[count == 0] = np.nan
    return np.asarray(np.where(among, values, 0).sum(axis=-1) / count)


def _if_anyone_is_there(values: NDArray[Any], outcome: FrameOutcome) -> Floats:
    return np.where(outcome.scores.on_track.any(axis=-1), values, np.nan)


# What each user has, and the users who count. Both are [B, K].


def _rate(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Bools]:
    return outcome.scores.rate, outcome.scores.on_track


def _is_covered(outcome: FrameOutcome, settings: Scenario) -> tuple[Bools, Bools]:
    return settings.is_covered(outcome.scores.rate), outcome.scores.has_turn


def _is_in_outage(outcome: FrameOutcome, settings: Scenario) -> tuple[Bools, Bools]:
    return settings.is_in_outage(outcome.scores.beam_loss_db), outcome.scores.has_turn


def _has_the_best_beam(outcome: FrameOutcome, settings: Scenario) -> tuple[Bools, Bools]:
    return outcome.scores.beam_loss_db <= settings.tie_db + ROUNDING_DB, outcome.served


def _beam_loss_db(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Bools]:
    return outcome.scores.beam_loss_db, np.isfinite(outcome.scores.beam_loss_db)


def _users_net_rate(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Bools]:
    overhead = outcome.metrics["overhead"]
    gap = handover_gap(settings, outcome.episode.since_handover, overhead)
    return outcome.scores.rate * ((1 - overhead)[:, None] - gap), outcome.scores.on_track


def _users_handovers(outcome: FrameOutcome, settings: Scenario) -> tuple[Floats, Bools]:
    in_a_second = (outcome.episode.since_handover == 0) * (1e3 / settings.frame_ms)
    return in_a_second, outcome.scores.on_track & (settings.dwell_frames > 1)


def _mean_over_users(of_users: OfUsers, weight: OfFrames, reach: Reach) -> MeanOfFrames:
    return MeanOfFrames(
        value=lambda outcome, settings: _mean_among(*of_users(outcome, settings)),
        of_users=of_users,
        weight=weight,
        reach=reach,
    )


# Other values in a frame, each [B].


def _net_rate(outcome: FrameOutcome, settings: Scenario) -> Floats:
    if not settings.handover_ms:
        return np.asarray(outcome.metrics["mean_rate"] * (1 - outcome.metrics["overhead"]))
    return _mean_among(*_users_net_rate(outcome, settings))


def _handovers(outcome: FrameOutcome, settings: Scenario) -> Floats:
    handovers = (outcome.episode.since_handover == 0).sum(axis=-1)
    users = _if_anyone_is_there(outcome.scores.on_track.sum(axis=-1), outcome)
    return np.asarray(handovers * (1e3 / settings.frame_ms / users if settings.dwell_frames > 1 else np.nan))


def _fairness(outcome: FrameOutcome, settings: Scenario) -> Floats:
    """Jain's index (Σ r)² / (K Σ r²) of the mean rates r so far, among the K users who have been there."""
    episode = outcome.episode
    rate = episode.rate_sum / np.maximum(episode.frames_there, 1)
    squares = np.count_nonzero(episode.frames_there, axis=1) * (rate**2).sum(axis=1)
    return np.asarray(np.minimum(rate.sum(axis=1) ** 2 / np.where(squares > 0, squares, np.nan), 1))


# Weights of a frame: its users. Without tracks those never change, and the weight is 1, as stored studies have it.


def _users_there(outcome: FrameOutcome, settings: Scenario) -> Ints | int:
    return outcome.scores.on_track.sum(axis=-1) if settings.tracks else 1


def _users_at_their_turn(outcome: FrameOutcome, settings: Scenario) -> Ints | int:
    return outcome.scores.has_turn.sum(axis=-1) if settings.tracks else 1


# Reaches: what a rare event may do over one episode. tests/tssa/results/test_calibration.py checks that they suffice.


def _larger_of(observed: Observed, one_user_always: float, all_users_once: float) -> float:
    """The event changes one served user's value in all the episode's frames, or the whole cell's in one frame."""
    return max(one_user_always / observed.served, all_users_once / observed.settings.dwell_frames)


def _rate_is_lost(observed: Observed) -> float:
    return _larger_of(observed, _USUAL_RATE, observed.largest_mean)


def _on_a_side_lobe(observed: Observed) -> float:
    return _larger_of(observed, _SIDE_LOBE_DB, 0)


def _events_in_each_frame(of_one_user: float) -> Reach:
    """For a metric that counts events in a second."""
    return lambda observed: _larger_of(observed, of_one_user, 1) * 1000 / observed.settings.frame_ms


def _cost_of_scans(observed: Observed) -> float:
    return 0.0 if observed.scans_are_fixed else _larger_of(observed, observed.largest_mean, observed.largest_mean)


def _cost_of_scans_and_pairs(observed: Observed) -> float:
    return 0.0 if observed.pairs_are_fixed else _larger_of(observed, observed.largest_mean, observed.largest_mean)


def _everyone_is_cut_off(observed: Observed) -> float:
    """All users are cut off for a whole episode, which adds its time and no interruption. Or an episode has none."""
    settings = observed.settings
    cut_off_ms = settings.users * settings.dwell_frames * settings.frame_ms
    return cut_off_ms / observed.weight_of_an_episode + observed.largest_mean


# Ceilings, and where a metric matters.


def _highest_rate(settings: Scenario) -> float:
    """Under a local precoder, the fronthaul caps an RRU's rates too."""
    return min(settings.max_rate or math.inf, math.inf if settings.precoding.is_joint else settings.fronthaul_rate)


def _highest_mean_rate(settings: Scenario) -> float:
    # With tracks, all who are there may be served.
    return _highest_rate(settings) * (
        1 if settings.tracks else min(1, settings.shape.one_round.chains / settings.users)
    )


def _always(settings: Scenario) -> bool:
    return True


def _follows_users(settings: Scenario) -> bool:
    """Through a channel that changes in real time."""
    return (
        settings.dwell_frames > 1
        and bool(settings.moving or settings.has_crowd or settings.channels)
        and not settings.redraws_fading
    )


def _takes_snapshots(settings: Scenario) -> bool:
    """Of users who are all served, if their links allow it."""
    return not (_follows_users(settings) or _shares_chains(settings))


def _shares_chains(settings: Scenario) -> bool:
    return settings.users > settings.chains


_TABLE = (
    Metric(
        name="mean_rate",
        label="Mean user rate",
        unit="bit/s/Hz",
        meaning="{mbps:.0f} Mbit/s by Shannon's bound, before any overhead",
        definition="A user's rate log2(1 + SINR), which is Shannon's bound. A user who is not served counts as 0. "
        "Users who share a chain each get their share of the time.",
        tally=_mean_over_users(_rate, weight=_users_there, reach=_rate_is_lost),
        rank=7,
        ceiling=_highest_mean_rate,
        matters=_always,
    ),
    Metric(
        name="coverage",
        label="Coverage",
        meaning="of users at {coverage_rate:g} bit/s/Hz or more{in_turn}",
        definition="The share of users whose rate is `coverage_rate` or more. Over time, that is the availability.",
        highest=1,
        tally=_mean_over_users(_is_covered, weight=_users_at_their_turn, reach=whole_range),
        rank=9,
        matters=_always,
    ),
    Metric(
        name="beam_outage",
        label="Beam outage",
        meaning="of users over {outage_db:g} dB under their best beam{in_turn}",
        definition="The share of users whose beam is more than `outage_db` under the best beam of their link. A user "
        "who is not served, or whose link has no path, counts too. Any two schemes can be compared on it.",
        highest=1,
        tally=_mean_over_users(_is_in_outage, weight=_users_at_their_turn, reach=whole_range),
        rank=13,
        matters=_takes_snapshots,
    ),
    Metric(
        name="top1",
        label="Top-1 beam accuracy",
        meaning="of served users within {tie_db:g} dB of their best beam",
        definition="The share of the served users whose beam is within `tie_db` of their link's best. It is the top-1 "
        'accuracy of 3GPP TR 38.843 only with `best_among = "codebook"` and `tie_db = 0`.',
        highest=1,
        tally=_mean_over_users(
            _has_the_best_beam, weight=lambda outcome, _: outcome.served.sum(axis=-1), reach=whole_range
        ),
        matters=lambda settings: bool(settings.sweeps),
    ),
    Metric(
        name="mean_beam_loss_db",
        label="Mean beam loss",
        unit="dB",
        meaning="under the best beam, for a served user",
        definition="How far a served user's beam is under its link's best. That can be negative, where a beam gathers "
        "several paths. It leaves out a user who hears nothing at all on its beam, whom `top1` counts as a miss.",
        lowest=-math.inf,
        tally=_mean_over_users(
            _beam_loss_db,
            weight=lambda outcome, _: np.isfinite(outcome.scores.beam_loss_db).sum(axis=-1),
            reach=_on_a_side_lobe,
        ),
    ),
    Metric(
        name="misalignment",
        label="System misalignment",
        meaning="of frames; within {tie_db:g} dB counts as aligned",
        definition="The share of frames that have a misaligned user. A user is aligned if, for at least one RRU, it "
        "picks a step of the last scan that is within `tie_db` of that scan's best. A link without a signal is never "
        "aligned. A scan that looks the wrong way altogether can still count as aligned, which `beam_outage` catches.",
        highest=1,
        tally=MeanOfFrames(
            value=lambda outcome, _: _if_anyone_is_there(outcome.scores.misaligned, outcome), reach=whole_range
        ),
        is_event=True,
        matters=_takes_snapshots,
    ),
    Metric(
        name="misalignment_strict",
        label="Strict misalignment",
        meaning="of frames; only the noiseless step counts",
        definition="The paper's system misalignment: the same, but only the step that the user would pick without "
        "noise counts as right.",
        highest=1,
        tally=MeanOfFrames(
            value=lambda outcome, _: _if_anyone_is_there(outcome.scores.misaligned_strict, outcome), reach=whole_range
        ),
        is_event=True,
    ),
    Metric(
        name="feedback_bits",
        label="Feedback",
        unit="bits a frame",
        meaning="for all users together",
        definition="The payload that a frame puts on the feedback links.",
        tally=MeanOfFrames(value=lambda outcome, _: outcome.spent.feedback_bits, reach=_cost_of_scans),
        is_cost=True,
        is_count=True,
    ),
    Metric(
        name="fronthaul_bits",
        label="Fronthaul",
        unit="bits a frame",
        meaning="both ways",
        definition="The payload that a frame puts on the fronthaul links.",
        tally=MeanOfFrames(value=lambda outcome, _: outcome.spent.fronthaul_bits, reach=_cost_of_scans_and_pairs),
        is_cost=True,
        is_count=True,
    ),
    Metric(
        name="overhead",
        label="Alignment overhead",
        meaning="of a frame of {frame_ms:g} ms",
        definition="The share of the frame that alignment takes: (steps sent × `beam_step_us` + scans × "
        "`turnaround_us`) / (1,000 × `frame_ms`), but at most 1. Link delays are not counted, and uplink pilots only "
        "with `sounding_ms`. Steps and pilots count `users_per_chain` times.",
        highest=1,
        tally=MeanOfFrames(
            value=lambda outcome, settings: outcome.spent.overhead(settings), reach=_cost_of_scans_and_pairs
        ),
        is_cost=True,
    ),
    Metric(
        name="net_rate",
        label="Net user rate",
        unit="bit/s/Hz",
        meaning="in the time that alignment leaves",
        definition="`mean_rate` × (1 − `overhead`). A user whose RRU has changed also loses the `handover_ms` that "
        "follow that frame's alignment, which may reach into later frames. Otherwise only packets count that time.",
        tally=MeanOfFrames(value=_net_rate, of_users=_users_net_rate, weight=_users_there, reach=_rate_is_lost),
        rank=8,
        ceiling=_highest_mean_rate,
        matters=_always,
    ),
    Metric(
        name="handovers",
        label="Handovers",
        unit="a second",
        meaning="for each user",
        definition="How often a user changes its RRU within an episode, for each user and second.",
        # A user is handed over in every second frame.
        tally=MeanOfFrames(
            value=_handovers, of_users=_users_handovers, weight=_users_there, reach=_events_in_each_frame(0.5)
        ),
        rank=12,
        ceiling=lambda settings: 1000 / settings.frame_ms,
        counts_in_time=True,
        matters=lambda settings: _follows_users(settings) and settings.rrus > 1 and not _shares_chains(settings),
    ),
    Metric(
        name="fairness",
        label="Fairness",
        unit="Jain's index",
        meaning="of the users' mean rates over an episode",
        definition="Jain's index (Σ r)² / (K Σ r²) of the K users' mean rates r over an episode. It is 1 if all are "
        "equal, and 1/K if one has everything. A frame's result holds the index so far, and an episode counts "
        "by its length.",
        highest=1,
        tally=MeanOfFrames(
            value=_fairness,
            weight=lambda outcome, settings: outcome.frames % settings.dwell_frames + 1,
            reach=whole_range,
            is_cumulative=True,
        ),
        matters=_shares_chains,
    ),
    Metric(
        name="rate_p5",
        label="Fifth-percentile rate",
        unit="bit/s/Hz",
        meaning="5% of the users' frames have less{in_turn}",
        definition="The rate that 5% of the users' frames fall under. It is right to within 0.5%, and a rate under "
        "10⁻⁴ counts as 0.",
        tally=Percentile(
            share=0.05,
            values=lambda outcome: (outcome.scores.rate, outcome.scores.has_turn),
            smallest=1e-4,
            largest=100,
            stored_as="rate_tails",
        ),
        rank=11,
        ceiling=_highest_rate,
        matters=_takes_snapshots,
    ),
    Metric(
        name="interruptions",
        label="Interruptions",
        unit="a second",
        meaning="for each user, when its rate drops under {coverage_rate:g} bit/s/Hz",
        definition="How often a user's rate drops from `coverage_rate` or more to under it, for each user and second. "
        "A user's first frame in an episode, or back on its track, counts for neither the interruptions nor the time. "
        "A user who waits for its turn counts as it was at its last one.",
        tally=OfInterruptions(
            ratio=lambda counts, settings: (counts.interruptions * 1000 / settings.frame_ms, counts.frames_followed),
            # A rate that lies on either side of coverage_rate by pure chance drops under it in every fourth frame.
            reach=_events_in_each_frame(0.25),
        ),
        rank=10,
        ceiling=lambda settings: 1000 / settings.frame_ms,
        counts_in_time=True,
        matters=_follows_users,
    ),
    Metric(
        name="interruption_ms",
        label="Interruption length",
        unit="ms",
        meaning="on average",
        definition="The time under that rate in the same frames, over the number of interruptions. A user who is "
        "under it from the start adds time but no interruption, so the mean may be longer than an episode.",
        tally=OfInterruptions(
            ratio=lambda counts, settings: (counts.frames_interrupted * settings.frame_ms, counts.interruptions),
            reach=_everyone_is_cut_off,
        ),
        # Fewer may be a lucky handful, and then the mean length comes out far too short.
        fewest_episodes=4,
        episodes_must_have="an interruption",
        counts_in_time=True,
        matters=_follows_users,
    ),
)

METRICS = {metric.name: metric for metric in (*_TABLE, *PACKET_METRICS)}
# Those that have a value in a single frame, with their tallies.
FRAME_METRICS = {name: metric.tally for name, metric in METRICS.items() if isinstance(metric.tally, MeanOfFrames)}
PERCENTILES = {name: metric.tally for name, metric in METRICS.items() if isinstance(metric.tally, Percentile)}


def frame_metrics_of(settings: Scenario) -> dict[str, MeanOfFrames]:
    return {name: tally for name, tally in FRAME_METRICS.items() if METRICS[name].applies(settings)}
