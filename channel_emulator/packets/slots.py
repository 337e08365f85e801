"""The slots of a frame: scheduling, link adaptation and HARQ, as in docs/reference/packets.md.

The steps of a slot keep two sides apart. The home BS uses only the queues, and feedback that is at least 8 slots old.
Only the air and the users, in `_measure` and `_decode`, are given the true channel.

A *stream* is one user's signal on one chain. A *group* is the streams that are precoded together, and a *scheduler*
picks one of its groups in each slot. Numba compiles these loops, so import this file only for traffic.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from channel_emulator.compiling import compiled, compiled_step
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.columns import Records
from tssa_core.outcomes.queues import FEEDBACK_SLOTS, NOT_MEASURED, TDD_PERIOD

_MOST_TRIES = 4
# In place of a block's tries, for bits that have had their last try and wait to be cut into new blocks.
_TO_BE_CUT_AGAIN = 0
# The outer loop holds the share of failures at 10% if nine successes undo one failure.
_FAILURE_DB, _SUCCESS_DB, _MOST_OFFSET_DB = -0.5, 0.5 / 9, 20.0
# P(error) = Q(1.2816 + (SINR − threshold) / 0.3 dB), which is 10% at the threshold.
_Q_AT_THE_THRESHOLD, _WATERFALL_DB = 1.2816, 0.3
# What a slot weighs in the mean that makes the scheduler proportionally fair.
_SLOT_WEIGHT = 0.01
# One stream in one slot.
_STREAM = np.dtype(
    [
        ("user", np.int64),  # or −1, if it has none or the slot is not that user's
        ("next_block", np.int64),  # the position among the user's blocks of what is next in line
        ("waiting_bits", np.int64),  # how many bits that is
        ("is_repeat", np.bool_),  # whether they are a failed block that has tries left
        ("mcs", np.int64),  # the user's, if it has bits waiting
        ("is_sent", np.bool_),
    ],
    align=True,
)

# One element of Records.
_Record: TypeAlias = Any


class Rules(NamedTuple):
    """What is the same in every frame."""

    block_bits: Ints  # for each MCS
    threshold_db: Floats  # for each MCS
    fronthaul_bits: float  # the most that a group may be sent in a slot
    groups: Ints  # [schedulers, groups of each, streams of each]
    scheduler: Ints  # [N]: each stream's place on the first of those axes
    group: Ints  # [N]: and on the second
    instant: Ints  # [Z]: the instant whose channel each slot has


class Air(NamedTuple):
    """The truth of B frames, at each of I instants."""

    received_mw: Floats  # [B, I, N, N]: what stream n's user receives of stream m, if that is on the air
    noise_mw: Floats  # [B, I, N]
    luck: Floats  # [B, Z, K]: standard normal. A block fails if this is too high


class Frames(NamedTuple):
    """What the home BS has decided for B frames, and what it is given to send."""

    slots_before: Ints  # [B]: in the frame's episode
    user: Ints  # [B, N]: each stream's, or −1
    first_slot: Ints  # [B, K]
    priority: Floats  # [B, K]
    arrived_bits: Ints  # [B, Z, K]: since the episode began, by each slot's start


@compiled
def run_slots(
    rules: Rules, air: Air, frames: Frames, queues: Records, blocks: Records, tallies: Records, delivered_bits: Ints
) -> None:
    """Changes the queues [B, K] and their blocks [B, K, W], and adds to the tallies [B, K], which are DELIVERY.

    It fills `delivered_bits` [B, Z, K] with the bits that each user has decoded in order, by each slot's end.
    """
    streams = np.empty(len(rules.group), _STREAM)
    for frame in range(len(queues)):
        _run_frame(
            rules, air, frames, frame, streams, queues[frame], blocks[frame], tallies[frame], delivered_bits[frame]
        )


@compiled_step
def _run_frame(
    rules: Rules,
    air: Air,
    frames: Frames,
    frame: int,
    streams: Records,
    queues: Records,
    blocks: Records,
    tallies: Records,
    delivered_bits: Ints,
) -> None:
    for slot in range(len(rules.instant)):
        now = frames.slots_before[frame] + slot
        for user in range(len(queues)):
            _learn(queues[user], blocks[user], now, len(rules.block_bits) - 1)

        if now % TDD_PERIOD != TDD_PERIOD - 1:
            for number in range(len(streams)):
                stream, user = streams[number], frames.user[frame, number]
                stream.user = user if user >= 0 and slot >= frames.first_slot[frame, user] else -1
                stream.waiting_bits, stream.is_sent = 0, False
                if stream.user >= 0:
                    _line_up(rules, stream, queues[user], blocks[user], frames.arrived_bits[frame, slot, user], now)
                    tallies[user].slots_wanted += stream.waiting_bits > 0

            for scheduler in range(len(rules.groups)):
                best = _best_group(rules, rules.groups[scheduler], streams, queues, frames.priority[frame])
                _send(rules, rules.groups[scheduler, best], streams, queues, blocks)
            _update_means(streams, queues, blocks)

            received_mw, noise_mw = (
                air.received_mw[frame, rules.instant[slot]],
                air.noise_mw[frame, rules.instant[slot]],
            )
            _measure(rules, streams, received_mw, noise_mw, queues, now)
            _decode(rules, streams, received_mw, noise_mw, air.luck[frame, slot], blocks, tallies, now)

        for user in range(len(queues)):
            delivered_bits[slot, user] = _first_missing_bit(queues[user], blocks[user])


# The home BS.


@compiled_step
def _learn(queue: _Record, blocks: Records, now: int, highest_mcs: int) -> None:
    """Takes in what a user measured and decoded 8 slots ago."""
    place = now % FEEDBACK_SLOTS
    if queue.measured_sinr[place] != NOT_MEASURED:
        queue.reported_sinr = queue.measured_sinr[place]
        queue.measured_sinr[place] = NOT_MEASURED

    for position in range(queue.blocks):
        block = blocks[position]
        if block.known_at != now:
            continue
        # At either end of the table the offset would wind up, and then be slow to follow a change.
        if block.tries == 1 and block.is_decoded and block.mcs < highest_mcs:
            queue.offset_db = min(queue.offset_db + _SUCCESS_DB, _MOST_OFFSET_DB)
        if block.tries == 1 and not block.is_decoded and block.mcs > 0:
            queue.offset_db = max(queue.offset_db + _FAILURE_DB, -_MOST_OFFSET_DB)
        if block.is_decoded:
            queue.blocks -= 1
            for later in range(position, queue.blocks):
                blocks[later] = blocks[later + 1]
        elif block.tries == _MOST_TRIES:
            block.tries = _TO_BE_CUT_AGAIN
        return


@compiled_step
def _line_up(rules: Rules, stream: _Record, queue: _Record, blocks: Records, arrived_bits: int, now: int) -> None:
    """Finds what a user would be sent: the oldest block that is known to have failed, or else new data."""
    position = 0
    while position < queue.blocks and blocks[position].known_at > now:
        position += 1
    stream.next_block = position
    if position < queue.blocks:
        stream.waiting_bits = blocks[position].stop_bit - blocks[position].first_bit
        stream.is_repeat = blocks[position].tries != _TO_BE_CUT_AGAIN
    else:
        stream.waiting_bits = arrived_bits - queue.bits_sent
        stream.is_repeat = False
    if stream.waiting_bits:
        # The highest MCS whose threshold is at most the last report plus the offset, or else the lowest.
        expected_db = 10 * math.log10(queue.reported_sinr) + queue.offset_db
        mcs = 0
        for higher in range(1, len(rules.threshold_db)):
            mcs += rules.threshold_db[higher] <= expected_db
        stream.mcs = mcs


@compiled_step
def _best_group(rules: Rules, groups: Ints, streams: Records, queues: Records, factors: Floats) -> int:
    """That whose waiting users have the highest sum of priorities. A priority is proportionally fair:

    the scheme's factor · the bits of a block at the user's MCS / the mean bits that it was sent in a slot
    """
    best, best_sum = 0, -1.0
    for group in range(len(groups)):
        summed, anyone_waits = 0.0, False
        for member in range(groups.shape[1]):
            stream = streams[groups[group, member]]
            if stream.waiting_bits:
                summed += factors[stream.user] * (
                    rules.block_bits[stream.mcs] / max(queues[stream.user].mean_bits, 1.0)
                )
                anyone_waits = True
        if anyone_waits and summed > best_sum:
            best, best_sum = group, summed
    return best


@compiled_step
def _send(rules: Rules, group: Ints, streams: Records, queues: Records, blocks: Records) -> None:
    """Gives each of the group's waiting users a block. If the fronthaul is short, new blocks shrink alike."""
    room_bits, wanted_bits = rules.fronthaul_bits, 0
    for member in range(len(group)):
        stream = streams[group[member]]
        if stream.waiting_bits and not stream.is_repeat:
            wanted_bits += min(stream.waiting_bits, rules.block_bits[stream.mcs])
        elif 0 < stream.waiting_bits <= room_bits:
            stream.is_sent = True
            room_bits -= stream.waiting_bits

    for member in range(len(group)):
        stream = streams[group[member]]
        if stream.waiting_bits and not stream.is_repeat:
            bits = int(min(stream.waiting_bits, rules.block_bits[stream.mcs]) * min(1.0, room_bits / wanted_bits))
            if bits:
                _cut_block(queues[stream.user], blocks[stream.user], stream.next_block, bits, stream.mcs)
                stream.is_sent = True


@compiled_step
def _cut_block(queue: _Record, blocks: Records, position: int, bits: int, mcs: int) -> None:
    """Makes a new block of the first bits that wait at this position."""
    block = blocks[position]
    if position == queue.blocks:
        block.first_bit = queue.bits_sent
        queue.bits_sent += bits
        queue.blocks += 1
    elif bits < block.stop_bit - block.first_bit:
        # These bits have had their last try. Those that do not fit wait right behind the new block.
        for later in range(queue.blocks, position, -1):
            blocks[later] = blocks[later - 1]
        blocks[position + 1].first_bit += bits
        queue.blocks += 1
    block.stop_bit = block.first_bit + bits
    block.mcs, block.tries, block.summed_sinr = mcs, 0, 0.0


@compiled_step
def _update_means(streams: Records, queues: Records, blocks: Records) -> None:
    for user in range(len(queues)):
        queues[user].mean_bits *= 1 - _SLOT_WEIGHT
    for number in range(len(streams)):
        stream = streams[number]
        if stream.is_sent:
            block = blocks[stream.user, stream.next_block]
            queues[stream.user].mean_bits += _SLOT_WEIGHT * (block.stop_bit - block.first_bit)


# The air and the users.


@compiled_step
def _measure(rules: Rules, streams: Records, received_mw: Floats, noise_mw: Floats, queues: Records, now: int) -> None:
    """Each user measures the SINR that it would have if its group were sent, against what other schedulers send."""
    for own in range(len(streams)):
        if streams[own].user < 0:
            continue
        interference_mw = 0.0
        for other in range(len(streams)):
            if rules.scheduler[other] == rules.scheduler[own]:
                counts = rules.group[other] == rules.group[own] and streams[other].user >= 0 and other != own
            else:
                counts = streams[other].is_sent
            if counts:
                interference_mw += received_mw[own, other]
        sinr = received_mw[own, own] / (interference_mw + noise_mw[own])
        queues[streams[own].user].measured_sinr[now % FEEDBACK_SLOTS] = sinr


@compiled_step
def _decode(
    rules: Rules,
    streams: Records,
    received_mw: Floats,
    noise_mw: Floats,
    luck: Floats,
    blocks: Records,
    tallies: Records,
    now: int,
) -> None:
    """Only the streams that are on the air interfere. The SINRs of a block's tries add up, as in chase combining."""
    for own in range(len(streams)):
        if not streams[own].is_sent:
            continue
        interference_mw = 0.0
        for other in range(len(streams)):
            if streams[other].is_sent and other != own:
                interference_mw += received_mw[own, other]
        user = streams[own].user
        block = blocks[user, streams[own].next_block]
        block.summed_sinr += received_mw[own, own] / (interference_mw + noise_mw[own])
        margin_db = 10 * math.log10(block.summed_sinr) - rules.threshold_db[block.mcs]
        block.is_decoded = luck[user] <= _Q_AT_THE_THRESHOLD + margin_db / _WATERFALL_DB
        block.tries += 1
        block.known_at = now + FEEDBACK_SLOTS

        tally = tallies[user]
        tally.slots_sent += 1
        tally.first_tries += block.tries == 1
        tally.first_failures += block.tries == 1 and not block.is_decoded
        tally.mcs += block.mcs
        tally.interference_mw += interference_mw


@compiled_step
def _first_missing_bit(queue: _Record, blocks: Records) -> int:
    for position in range(queue.blocks):
        if not blocks[position].is_decoded:
            return int(blocks[position].first_bit)
    return int(queue.bits_sent)
