"""Gives a batch of frames' slots their channel and their data, and gathers what they deliver."""

import functools
import itertools
import math

import numpy as np

from channel_emulator.packets import latency, slots
from channel_emulator.packets.traffic import Packets, Traffic, TrafficTable
from channel_emulator.sources.base import Source
from channel_emulator.sources.statistical import Statistical
from tssa_core.numeric import Floats, Ints
from tssa_core.outcomes.columns import Records
from tssa_core.outcomes.delivery import DELIVERY, Delivery
from tssa_core.outcomes.queues import BLOCK, Queues, SlotPlan
from tssa_core.randomness import Draws, frame_draws
from tssa_core.scenario import Scenario

# Under "full". No episode can deliver so many.
_ENDLESS_BITS = 2**62
# Latencies are rounded to so many digits, so that a frame has few different ones however many its packets are.
_DIGITS = 3


class Downlink:
    def __init__(self, scenario: Scenario, source: Source, table: TrafficTable | None) -> None:
        self._scenario = scenario
        self._source = source
        self._traffic = Traffic(scenario, table, scenario.seed, scenario.episode_ms)
        self._rules = functools.cache(functools.partial(_rules, scenario))
        # The episodes of the last batch, and their packets.
        self._drawn: tuple[list[int], latency.Arrivals] | None = None

    def carry(self, draws: Draws, served_user: Ints, received_mw: Floats, noise_mw: Floats, plan: SlotPlan) -> Delivery:
        """One frame of each of B episodes, with the channel at each sounding and age.

        `received_mw` [B, J, P, N, N] is what each stream's user receives of each stream, and `noise_mw` [B, J, P, N]
        is all else that it receives.
        """
        scenario = self._scenario
        count, soundings, ages, streams = noise_mw.shape
        shape = count, scenario.slots, scenario.users
        slots_before = draws.frames % scenario.dwell_frames * scenario.slots
        budget_ms = scenario.delay_budget_ms
        times = latency.Times(slots_before, scenario.slot_ms, budget_ms, scenario.episode_ms - budget_ms)
        queues, blocks = _with_room_for_a_frame(plan.queues, scenario.slots)
        tallies = _no_tallies(count, scenario.users)

        arrivals = self._arrivals(draws.frames // scenario.dwell_frames)
        if scenario.has_packets:
            arrived_bits = latency.arrived_bits(arrivals, times, queues, scenario.slots)
        else:
            arrived_bits = np.full(shape, _ENDLESS_BITS)
        delivered_bits = np.empty(shape, np.int64)
        air = slots.Air(
            _as_compiled(received_mw.reshape(count, -1, streams, streams), np.float64),
            _as_compiled(noise_mw.reshape(count, -1, streams), np.float64),
            _as_compiled(draws.normal("block errors", scenario.slots, scenario.users), np.float32),
        )
        frames = slots.Frames(
            slots_before,
            _as_compiled(served_user, np.int64),
            _as_compiled(plan.first_slot, np.int64),
            _as_compiled(plan.priority, np.float64),
            arrived_bits,
        )
        slots.run_slots(self._rules(soundings, ages), air, frames, queues, blocks, tallies, delivered_bits)
        latencies_ms = latency.deliver(arrivals, times, queues, delivered_bits, tallies)

        bits_by_ms = _by_millisecond(scenario, draws.frames, queues["bits_delivered"], delivered_bits)
        after = Queues(queues, blocks).trimmed()
        tallies["delivered_bits"] = delivered_bits[:, -1] - queues["bits_delivered"]
        queues["bits_delivered"] = delivered_bits[:, -1]
        unsent_bits = arrived_bits[:, -1] - queues["bits_sent"] if scenario.has_packets else np.inf
        tallies["queued_bits"] = queues["bits_queued"] = unsent_bits + after.unacknowledged_bits
        # The slots have summed these.
        for name in ("mcs", "interference_mw"):
            tallies[name] /= np.where(tallies["slots_sent"] > 0, tallies["slots_sent"], np.nan)
        return Delivery(tallies, _rounded(latencies_ms), (latencies_ms > 0).astype(np.int64), bits_by_ms, after)

    def _arrivals(self, episodes: Ints) -> latency.Arrivals:
        if self._drawn is None or self._drawn[0] != episodes.tolist():
            self._drawn = episodes.tolist(), self._draw(episodes.tolist())
        return self._drawn[1]

    def _draw(self, episodes: list[int]) -> latency.Arrivals:
        of_users = list(itertools.chain.from_iterable(map(self._packets_of, episodes)))
        count = np.array([len(packets.bits) for packets in of_users])
        return latency.Arrivals(
            np.concatenate([packets.time_ms for packets in of_users]),
            np.concatenate([np.cumsum(packets.bits) for packets in of_users]),
            (np.cumsum(count) - count).reshape(len(episodes), -1),
            count.reshape(len(episodes), -1),
        )

    def _packets_of(self, episode: int) -> list[Packets]:
        """For each user. One on a track gets a packet only if it is there both as that arrives and as it is due."""
        scenario = self._scenario
        if not scenario.has_packets:
            return [Packets(np.zeros(0), np.zeros(0, np.int64))] * scenario.users
        of_users = [self._traffic.packets(episode, user) for user in range(scenario.users)]
        if not scenario.tracks:
            return of_users
        present = self._source.present(scenario, episode * scenario.dwell_frames + np.arange(scenario.dwell_frames))

        def is_there(user: int, time_ms: Floats) -> np.ndarray:
            frame = np.minimum(time_ms // scenario.frame_ms, scenario.dwell_frames - 1).astype(int)
            return np.asarray(present[frame, user])

        return [
            packets.where(is_there(user, packets.time_ms) & is_there(user, packets.time_ms + scenario.delay_budget_ms))
            for user, packets in enumerate(of_users)
        ]


def _rules(scenario: Scenario, soundings: int, ages: int) -> slots.Rules:
    """For a channel that is known at so many soundings and ages. Either is 1 if nothing changes along it."""
    groups = scenario.shape.groups(scenario.precoding.is_joint)
    scheduler, group, _ = np.unravel_index(np.argsort(groups.ravel()), groups.shape)
    sounding, age = scenario.nearest_instants((np.arange(scenario.slots) + 0.5) * scenario.slot_ms)
    instant = np.minimum(sounding, soundings - 1) * ages + np.minimum(age, ages - 1)
    return slots.Rules(
        *scenario.mcs_table,
        scenario.fronthaul_slot_bits,
        *(_as_compiled(each, np.int64) for each in (groups, scheduler, group, instant)),
    )


def _with_room_for_a_frame(queues: Queues, slots_of_a_frame: int) -> tuple[Records, Records]:
    """Copies that the slots may change. A slot adds at most one block to a user's."""
    held = queues.blocks.shape[-1]
    blocks = np.empty((*queues.users.shape, held + slots_of_a_frame), BLOCK)
    blocks[..., :held] = queues.blocks
    return queues.users.copy(), blocks


def _no_tallies(frames: int, users: int) -> Records:
    tallies = np.zeros((frames, users), DELIVERY)
    for name in ("latency_ms", "slowest_arrival_ms", "waiting_ms"):
        tallies[name] = np.nan
    return tallies


def _by_millisecond(scenario: Scenario, frames: Ints, bits_before: Ints, delivered_bits: Ints) -> Ints:
    """[B, K, n], from the bits before the frame [B, K], and by each slot's end [B, Z, K]. It is for `full` alone."""
    if scenario.has_packets:
        return np.zeros((*bits_before.shape, 0), np.int64)
    # A frame that is no whole number of milliseconds may begin within one.
    touched = math.ceil(scenario.frame_ms) + (not scenario.frame_ms.is_integer())
    start_ms = np.round(frames * scenario.frame_ms, 6)[:, None]
    edges_ms = np.floor(start_ms) + np.arange(touched + 1) - start_ms
    slots_done = np.clip(np.floor(np.round(edges_ms / scenario.slot_ms, 6)), 0, scenario.slots).astype(np.int64)
    so_far = np.concatenate([bits_before[:, None], delivered_bits], axis=1)
    return np.diff(np.take_along_axis(so_far, slots_done[..., None], axis=1), axis=1).mT


def _as_compiled(values: np.ndarray, dtype: type) -> np.ndarray:
    """Numba would compile the loops again for any other layout or type, and that would hold a frame up."""
    return np.require(values, dtype, ["C_CONTIGUOUS", "WRITEABLE"])


def _rounded(latencies_ms: Floats) -> Floats:
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.where(latencies_ms > 0, latencies_ms, 1))))
    return np.asarray(np.round(latencies_ms * scale) / scale)


def compile_now() -> None:
    """That takes some seconds the first time on a machine, and after that it only reads Numba's cache."""
    scenario = Scenario(traffic="xr", rrus=1)
    nobody, no_power = np.full((1, 1), -1), np.zeros((1, 1, 1, 1, 1))
    plan = SlotPlan(np.zeros((1, 1), np.int64), np.ones((1, 1)), Queues.empty(1, 1))
    Downlink(scenario, Statistical(), None).carry(frame_draws(0, 0), nobody, no_power, no_power[0], plan)
