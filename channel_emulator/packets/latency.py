"""From packets to the bits that the slots see, and from the bits that they delivered back to packets.

Numba compiles these loops, so import this file only for traffic.
"""

from typing import NamedTuple

import numpy as np

from channel_emulator.compiling import compiled, compiled_step
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.columns import Records

# Times are sums of many floats, and a packet that misses a slot or its deadline by their rounding does not miss it.
_ROUNDING_MS = 1e-9


class Arrivals(NamedTuple):
    """The packets of B episodes in one row: user by user, and each user's in the order of their arrival."""

    time_ms: Floats  # [n]
    stop_bit: Ints  # [n]: the bit after the packet's last, in its user's stream
    first: Ints  # [B, K]: where each user's begin
    packets: Ints  # [B, K]: how many each user has


class Times(NamedTuple):
    slots_before: Ints  # [B]: in each frame's episode
    slot_ms: float
    budget_ms: float
    # Later packets do not count, since the episode ends within their budget.
    last_counted_ms: float


@compiled
def arrived_bits(arrivals: Arrivals, times: Times, queues: Records, slots: int) -> Ints:
    """[B, Z, K]: by each slot's start. It moves each queue's `packets_arrived` on."""
    frames, users = queues.shape
    arrived = np.empty((frames, slots, users), np.int64)
    for frame in range(frames):
        for user in range(users):
            queue, first, count = queues[frame, user], arrivals.first[frame, user], arrivals.packets[frame, user]
            packets = min(queue.packets_arrived, count)
            for slot in range(slots):
                start_ms = (times.slots_before[frame] + slot) * times.slot_ms
                while packets < count and arrivals.time_ms[first + packets] <= start_ms + _ROUNDING_MS:
                    packets += 1
                arrived[frame, slot, user] = arrivals.stop_bit[first + packets - 1] if packets else 0
            queue.packets_arrived = packets
    return arrived


@compiled
def deliver(arrivals: Arrivals, times: Times, queues: Records, delivered_bits: Ints, tallies: Records) -> Floats:
    """Finds the packets that `delivered_bits` [B, Z, K] complete, and adds them to the queues and the tallies [B, K].

    It returns the latencies of those that count, [B, n], with zeros after each frame's last.
    """
    frames, slots, users = delivered_bits.shape
    latencies_ms = np.zeros((frames, _most_deliveries(arrivals, queues, delivered_bits)))
    for frame in range(frames):
        listed = 0
        end_ms = (times.slots_before[frame] + slots) * times.slot_ms
        for user in range(users):
            queue, tally = queues[frame, user], tallies[frame, user]
            first, count = arrivals.first[frame, user], arrivals.packets[frame, user]

            # Whether a packet is on time is settled in the frame in which its budget runs out.
            due_before = queue.packets_due
            while (
                queue.packets_due < count
                and arrivals.time_ms[first + queue.packets_due] + times.budget_ms <= end_ms + _ROUNDING_MS
            ):
                queue.packets_due += 1
            tally.due = queue.packets_due - due_before
            tally.on_time = max(0, min(queue.packets_delivered, queue.packets_due) - due_before)

            for slot in range(slots):
                while (
                    queue.packets_delivered < count
                    and arrivals.stop_bit[first + queue.packets_delivered] <= delivered_bits[frame, slot, user]
                ):
                    arrival_ms = arrivals.time_ms[first + queue.packets_delivered]
                    latency_ms = (times.slots_before[frame] + slot + 1) * times.slot_ms - arrival_ms
                    if due_before <= queue.packets_delivered < queue.packets_due:
                        tally.on_time += latency_ms <= times.budget_ms + _ROUNDING_MS
                    if arrival_ms <= times.last_counted_ms + _ROUNDING_MS:
                        latencies_ms[frame, listed] = latency_ms
                        listed += 1
                    # Written so that it replaces NaN.
                    if not latency_ms <= tally.latency_ms:
                        tally.latency_ms, tally.slowest_arrival_ms = latency_ms, arrival_ms
                    queue.packets_delivered += 1

            tally.overdue = max(0, queue.packets_due - queue.packets_delivered)
            if queue.packets_delivered < queue.packets_arrived:
                tally.waiting_ms = end_ms - arrivals.time_ms[first + queue.packets_delivered]
    return latencies_ms


@compiled_step
def _most_deliveries(arrivals: Arrivals, queues: Records, delivered_bits: Ints) -> int:
    """The packets that any one frame completes, at most."""
    most = 0
    for frame in range(len(queues)):
        completed = 0
        for user in range(queues.shape[1]):
            first, count = arrivals.first[frame, user], arrivals.packets[frame, user]
            packet = queues[frame, user].packets_delivered
            while packet < count and arrivals.stop_bit[first + packet] <= delivered_bits[frame, -1, user]:
                packet += 1
                completed += 1
        most = max(most, completed)
    return most
