"""A run's longest interruptions and its slowest packets, each with its causes.

The frames' results show when they were, in one pass. Only their own frames are then read from the trace.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from tssa.printing import printable
from tssa.results.documents import Json
from tssa.storage import run_files
from tssa.trace.causes import SHARE_WORTH_NAMING, Losses, because_of
from tssa.trace.reader import Trace
from tssa_core import nodes
from tssa_core.outcomes.queues import FEEDBACK_SLOTS, TDD_PERIOD
from tssa_core.scenario import Scenario

# Of a longer spell, only so many frames from its start are searched for causes.
_MOST_FRAMES = 500


@dataclass(order=True)
class _Spell:
    """Frames in a row of one episode, in which something was wrong for one user."""

    # An interruption's length, or the latency of the spell's slowest packet.
    worst_ms: float
    user: int = field(compare=False)
    # From the run's start: when the trouble began, and when it or that packet's wait ended.
    start_ms: float = field(compare=False)
    stop_ms: float = field(compare=False)
    # Whether the episode or the run ended first.
    is_open: bool = field(default=True, compare=False)


# From a user's spell so far, if it has one, and its next frame: the spell with that frame, or None if all was well.
_Follow = Callable[[_Spell | None, Scenario, Json, int], _Spell | None]


def worst(trace: Trace, wanted: range, only_user: int | None, count: int) -> Iterator[str]:
    scenario = trace.scenario
    users = range(scenario.users) if only_user is None else [only_user]

    def results() -> Iterator[Json]:
        return (result for result in run_files.read_frames(trace.folder, scenario) if result["frame"] in wanted)

    def longest(follow: _Follow) -> list[_Spell]:
        return heapq.nlargest(count, _spells(results(), scenario, users, follow))

    yield f"The longest interruptions, in which a user's Shannon rate was under {scenario.coverage_rate:g} bit/s/Hz"
    interruptions = longest(_interruption)
    for spell in interruptions:
        yield from _about_an_interruption(trace, spell)
    if not interruptions:
        yield "  There were none."
    if scenario.has_packets:
        yield from (
            "",
            f"The slowest packets, one for each period with latencies over {scenario.delay_budget_ms:g} ms",
        )
        late = longest(_lateness)
        needed = {frame for spell in late for frame in _frames_of(spell, scenario)}
        overheads = {
            result["frame"]: result["overhead"]
            for result in run_files.read_frames(trace.folder, scenario)
            if result["frame"] in needed
        }
        for spell in late:
            yield from _about_a_packet(trace, spell, overheads)
        if not late:
            yield "  None was late."


def _spells(results: Iterable[Json], scenario: Scenario, users: Iterable[int], follow: _Follow) -> Iterator[_Spell]:
    for _, episode in itertools.groupby(results, lambda result: result["frame"] // scenario.dwell_frames):
        going_on: dict[int, _Spell] = {}
        for result, user in ((result, user) for result in episode for user in users):
            before = going_on.pop(user, None)
            if spell := follow(before, scenario, result, user):
                going_on[user] = spell
            elif before:
                yield replace(before, is_open=False)
        yield from going_on.values()


def _interruption(spell: _Spell | None, scenario: Scenario, result: Json, user: int) -> _Spell | None:
    """A user who waits for its turn is as it was at its last one."""
    is_under = bool(spell) if user in result.get("waiting", ()) else not scenario.is_covered(result["rate"][user])
    if not is_under or user in result.get("off_track", ()):
        return None
    stop_ms = (result["frame"] + 1) * scenario.frame_ms
    start_ms = spell.start_ms if spell else stop_ms - scenario.frame_ms
    return _Spell(stop_ms - start_ms, user, start_ms, stop_ms)


def _lateness(spell: _Spell | None, scenario: Scenario, result: Json, user: int) -> _Spell | None:
    delivery, end_ms = result["delivery"], (result["frame"] + 1) * scenario.frame_ms
    found = []
    if (latency_ms := delivery["latency_ms"][user] or 0) > scenario.delay_budget_ms:
        arrival_ms = (
            result["frame"] // scenario.dwell_frames * scenario.episode_ms + delivery["slowest_arrival_ms"][user]
        )
        found.append(_Spell(latency_ms, user, arrival_ms, arrival_ms + latency_ms, is_open=False))
    if delivery["overdue"][user]:
        waiting_ms = delivery["waiting_ms"][user] or scenario.delay_budget_ms
        found.append(_Spell(waiting_ms, user, end_ms - waiting_ms, end_ms))
    if not found:
        return None
    found += [spell] if spell else []
    slowest = max(found)
    # A packet may be late because of the queue that an earlier one's trouble left behind.
    return replace(slowest, start_ms=min(each.start_ms for each in found))


def _frames_of(spell: _Spell, scenario: Scenario) -> range:
    first, stop = (round(time_ms / scenario.frame_ms, 6) for time_ms in (spell.start_ms, spell.stop_ms))
    return range(math.floor(first), math.ceil(stop))


def _where(spell: _Spell, frames: range) -> str:
    span = f"frame {frames[0]}" if len(frames) == 1 else f"frames {frames[0]}-{frames[-1]}"
    return f"  {nodes.user_name(spell.user)}, {span}"


def _about_an_interruption(trace: Trace, spell: _Spell) -> Iterator[str]:
    frames, losses = _frames_of(spell, trace.scenario), Losses()
    for view in trace.frames(frames[:_MOST_FRAMES]):
        losses.add_rate(view, spell.user)
    yield f"{_where(spell, frames)}: {spell.worst_ms:g} ms{' or more' if spell.is_open else ''}"
    is_weak = losses.possible < trace.scenario.coverage_rate * len(frames[:_MOST_FRAMES])
    yield _because(["its weak link, which would not do even at its best"] if is_weak else losses.named())


def _about_a_packet(trace: Trace, spell: _Spell, overheads: dict[int, float]) -> Iterator[str]:
    scenario = trace.scenario
    frames, losses = _frames_of(spell, scenario), Losses()
    first, stop = (round(time_ms / scenario.slot_ms) for time_ms in (spell.start_ms, spell.stop_ms))
    for view in trace.frames(frames[:_MOST_FRAMES]):
        before = view.number * scenario.slots
        losses.add_slots(view, spell.user, overheads[view.number], range(first - before, stop - before))
    fate = "was still queued after" if spell.is_open else "took"
    arrival_s = (spell.stop_ms - spell.worst_ms) / 1e3
    yield f"{_where(spell, frames)}: a packet that arrived at {arrival_s:.3f} s {fate} {spell.worst_ms:.1f} ms"
    # Without any loss, the same bits would have been through sooner by the lost share of the time.
    at_best_ms = spell.worst_ms - losses.lost_share * (spell.stop_ms - spell.start_ms)
    if at_best_ms <= scenario.delay_budget_ms:
        yield _because(losses.named())
        return
    # The time of the user's new blocks in those frames, with the uplink's slots between them.
    sending_ms = losses.new_blocks * scenario.slot_ms * TDD_PERIOD / (TDD_PERIOD - 1)
    if losses.repeats and sending_ms <= scenario.delay_budget_ms:
        yield _because([f"retransmissions, each of which waits {FEEDBACK_SLOTS} slots"])
        return
    yield _because([f"its own load: even on its best link it would have taken about {at_best_ms:.1f} ms"])
    if losses.lost_share >= SHARE_WORTH_NAMING:
        yield printable(f"    and the rest because of {', '.join(losses.named())}")


def _because(causes: list[str]) -> str:
    return printable(f"    {because_of(causes)}")
