"""Carries IP packets between two network devices, as a user's link would.

    server ─ half the delay ─ buffer ─ the trace's capacity ─→ user
    server ←──────────────── half the delay ───────────────── user

Let C(t) be the bytes that the link could have carried by the time t. A packet of n bytes that reaches the buffer at t
is through once C has reached its *mark*, max(C(t), the last packet's mark) + n. The buffer then holds that last mark
less C(t). So what is queued and dropped follows from the packets' times alone, however late this process wakes.
"""

import contextlib
import math
import os
import select
import struct
import time
from collections import deque
from collections.abc import Callable

from tssa.link.capacity import Capacity
from tssa.link.tally import LinkTally

# struct virtio_net_hdr precedes each packet. With offloads, one packet of up to 64 kB stands for many TCP segments.
_HEADER = struct.Struct("=xBxxHHxx")  # gso_type, gso_size and csum_start
_LARGEST_READ = 2**16 + _HEADER.size
# After so many packets from one device, the others get their turn.
_MOST_READS = 64
_IDLE_WAIT_MS = 5.0


def wire_bytes(packet: bytes) -> int:
    """Of the IP packets that it stands for, each with its own headers."""
    is_segmented, segment_bytes, tcp_start = _HEADER.unpack_from(packet)
    size = len(packet) - _HEADER.size
    if not is_segmented:
        return size
    # The TCP header gives its own length in words, in the upper half of its byte 12.
    headers = tcp_start + 4 * (packet[_HEADER.size + tcp_start + 12] >> 4)
    return int(size + headers * (math.ceil((size - headers) / segment_bytes) - 1))


class Relay:
    def __init__(self, server: int, user: int, capacity: Capacity, round_trip_ms: float, buffer_bytes: float) -> None:
        """`server` and `user` are the devices' file descriptors. The link's time begins now."""
        self.tally = LinkTally(capacity)
        self._server, self._user = server, user
        self._capacity = capacity
        self._one_way_ms = round_trip_ms / 2
        self._buffer_bytes = buffer_bytes
        # The packets on their way from each device, with the times at which they arrive.
        self._delayed: dict[int, deque[tuple[float, bytes]]] = {server: deque(), user: deque()}
        # Those in the buffer, with their marks, their times of arrival, and their sizes.
        self._buffer: deque[tuple[float, float, int, bytes]] = deque()
        self._last_mark = 0.0
        self._start_s = time.monotonic()

    @property
    def now_ms(self) -> float:
        return 1e3 * (time.monotonic() - self._start_s)

    def run(self, also_watched: list[int], is_over: Callable[[list[int]], bool]) -> None:
        """`is_over` is asked every few milliseconds, and is told which of the other descriptors can be read."""
        watched = [self._server, self._user, *also_watched]
        behind_since_ms = math.inf
        while True:
            now_ms = self.now_ms
            self._capacity.advance(now_ms)
            due_ms = max(now_ms, self._next_event_ms(now_ms))
            readable, _, _ = select.select(watched, [], [], (due_ms - now_ms) / 1e3)
            woke_ms = self.now_ms
            read = [self._read(device) for device in readable if device in self._delayed]
            written = self._pass_on(self.now_ms)
            # No packet has waited for this process since before it was due to wake, or last emptied the devices.
            behind_since_ms = min(behind_since_ms, due_ms, woke_ms)
            self.tally.handled(sum(read) + written, self.now_ms - behind_since_ms)
            if _MOST_READS not in read:
                behind_since_ms = math.inf
            if is_over([each for each in readable if each not in self._delayed]):
                now_ms = self.now_ms
                self._capacity.advance(now_ms)
                self.tally.end(now_ms, sum(size for _, _, size, _ in self._buffer))
                return

    def _next_event_ms(self, now_ms: float) -> float:
        times_ms = [delayed[0][0] for delayed in self._delayed.values() if delayed]
        if self._buffer:
            mark = self._buffer[0][0]
            is_through = mark <= self._capacity.bytes_by(now_ms)
            times_ms.append(now_ms if is_through else self._capacity.time_of(mark, now_ms))
        return min([now_ms + _IDLE_WAIT_MS, *times_ms])

    def _read(self, device: int) -> int:
        """Returns how many packets there were."""
        delayed = self._delayed[device]
        for count in range(_MOST_READS):
            try:
                packet = os.read(device, _LARGEST_READ)
            except BlockingIOError:
                return count
            delayed.append((self.now_ms + self._one_way_ms, packet))
        return _MOST_READS

    def _pass_on(self, now_ms: float) -> int:
        """Moves all that is due, and returns how many packets it wrote."""
        self._capacity.advance(now_ms)
        uplink, downlink, written = self._delayed[self._user], self._delayed[self._server], 0
        while uplink and uplink[0][0] <= now_ms:
            _, packet = uplink.popleft()
            _write(self._server, packet)
            self.tally.uplink_bytes += wire_bytes(packet)
            written += 1
        while downlink and downlink[0][0] <= now_ms:
            self._enqueue(*downlink.popleft())
        possible_bytes = self._capacity.bytes_by(now_ms)
        while self._buffer and self._buffer[0][0] <= possible_bytes:
            _, arrival_ms, size, packet = self._buffer.popleft()
            _write(self._user, packet)
            self.tally.carried(now_ms, size, now_ms - arrival_ms)
            written += 1
        return written

    def _enqueue(self, arrival_ms: float, packet: bytes) -> None:
        """A buffer that is not yet full takes a whole packet, since one with offloads may be larger than it."""
        size, possible_bytes = wire_bytes(packet), self._capacity.bytes_by(arrival_ms)
        if self._last_mark - possible_bytes >= self._buffer_bytes:
            self.tally.dropped(arrival_ms, size)
            return
        self._last_mark = max(self._last_mark, possible_bytes) + size
        self._buffer.append((self._last_mark, arrival_ms, size, packet))


def _write(device: int, packet: bytes) -> None:
    # A program may have taken its device down, and the packet is then lost as on any other.
    with contextlib.suppress(OSError):
        os.write(device, packet)
