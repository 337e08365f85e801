"""The slots on made-up channels: against a plain model, against a closed form, and by their properties."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_emulator.packets.downlink import Downlink
from channel_emulator.packets.traffic import Traffic
from channel_emulator.sources.statistical import Statistical
from tests.support import plain_slots
from tests.support.studies import tallies
from tssa_core.outcomes.delivery import Delivery
from tssa_core.outcomes.queues import Queues, SlotPlan
from tssa_core.randomness import frame_draws
from tssa_core.scenario import Scenario
from tssa_core.wire import FrameDelivery


def carried(scenario, powers, served=None, first_slot=None, priority=None):
    """Each frame's Delivery, for powers over the noise [frames, N, N]. The queues travel as messages."""
    downlink, queues, users = Downlink(scenario, Statistical(), None), Queues.empty(1, scenario.users), scenario.users
    for frame, power in enumerate(powers):
        plan = SlotPlan(
            np.zeros((1, users), int) if first_slot is None else first_slot[frame][None],
            np.ones((1, users)) if priority is None else priority[None],
            queues,
        )
        whose = np.arange(len(power)) if served is None else served[frame]
        noise = np.ones((1, 1, 1, len(power)))
        message = FrameDelivery()
        downlink.carry(frame_draws(scenario.seed, frame), whose[None], power[None, None, None], noise, plan).fill(
            message
        )
        delivery = Delivery.from_message(message)
        queues = delivery.queues
        yield delivery


def jumpy_powers(random, frames, streams):
    """Levels that hold for a while and then jump, which makes blocks fail all their tries."""
    levels_db = random.uniform(-12, 20, (frames, streams, streams)) + 15 * np.eye(streams)
    return 10 ** (levels_db[np.maximum.accumulate(np.arange(frames) * (random.random(frames) < 0.4))] / 10)


def packets_of(scenario):
    if not scenario.has_packets:
        return [[(0, 2**60)]] * scenario.users
    traffic = Traffic(scenario, None, scenario.seed, scenario.episode_ms)
    return [list(zip(*traffic.packets(0, user), strict=True)) for user in range(scenario.users)]


CELLS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "rrus": st.integers(1, 2),
        "rf_chains": st.integers(1, 2),
        "users_per_chain": st.integers(1, 3),
        "users": st.integers(1, 7),
        "precoder": st.sampled_from(["local", "rzf"]),
        "traffic": st.sampled_from(["full", "xr", "poisson"]),
        "traffic_mbps": st.sampled_from([5, 60]),
        "traffic_fps": st.just(240),
        "delay_budget_ms": st.sampled_from([1.3, 6]),
        "max_rate": st.sampled_from([None, 3]),
        "link_loss_db": st.sampled_from([0, 2.5]),
    }
)


@settings(max_examples=40)
@given(CELLS)
def test_every_slot_is_that_of_the_plain_model(cell):
    scenario = Scenario(**cell, frame_ms=3, dwell_frames=20)
    random, slots, streams, users = (
        np.random.default_rng(scenario.seed),
        scenario.slots,
        scenario.chains,
        scenario.users,
    )
    powers, priority = jumpy_powers(random, 20, streams), random.choice([0.5, 1, 3], users)
    served = np.array([random.permutation(np.r_[:users, [-1] * streams])[:streams] for _ in range(5)]).repeat(4, axis=0)
    first_slot = random.choice([0, 0, 3, slots], (20, users))
    luck = np.vstack([frame_draws(scenario.seed, frame).normal("block errors", slots, users)[0] for frame in range(20)])

    def whose(slot):
        frame = slot // slots
        return [user if user >= 0 and slot % slots >= first_slot[frame, user] else -1 for user in served[frame]]

    model = plain_slots.run(
        20 * slots,
        lambda slot: powers[slot // slots],
        whose,
        plain_slots.groups(scenario.rrus, scenario.rf_chains, scenario.users_per_chain, scenario.precoder != "local"),
        packets_of(scenario),
        lambda slot, user: luck[slot, user],
        loss_db=scenario.link_loss_db,
        max_rate=scenario.max_rate,
        priority=priority,
    )
    deliveries = list(carried(scenario, powers, served, first_slot, priority))
    ours = np.concatenate([each.users for each in deliveries])
    assert ours["delivered_bits"].cumsum(axis=0).T.tolist() == [user.in_order[slots - 1 :: slots] for user in model]
    for name in ("first_tries", "first_failures"):
        assert ours[name].sum(axis=0).tolist() == [getattr(user, name) for user in model]
    if scenario.has_packets:
        expected_ms = [plain_slots.latencies_ms(user, scenario.delay_budget_ms) for user in model]
        assert ours["due"].sum(axis=0).tolist() == list(map(len, expected_ms))
        assert ours["on_time"].sum(axis=0).tolist() == [
            (each <= scenario.delay_budget_ms).sum() for each in expected_ms
        ]
        found_ms = [
            *(each.latencies_ms[0].repeat(each.packets[0]) for each in deliveries),
            [np.inf] * ours["overdue"][-1].sum(),
        ]
        assert np.sort(np.concatenate(found_ms)) == pytest.approx(np.sort(np.concatenate(expected_ms)), rel=0.005)


def blocks_on_the_air(scenario, powers):
    """With frames of one slot: for each slot and user, the block that was just sent, if any. And the last Delivery."""
    found = []
    for slot, delivery in enumerate(carried(scenario, powers)):
        (blocks,) = delivery.queues.blocks
        found.append([next(iter(each[(each["known_at"] == slot + 8) & (each["tries"] > 0)]), None) for each in blocks])
    return found, delivery


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([None, 0.15]))
def test_no_bit_is_lost_or_delivered_twice_and_no_slot_passes_the_fronthaul(seed, fronthaul_gbps):
    cell = {"rrus": 1, "rf_chains": 2, "precoder": "local", "traffic": "poisson", "traffic_mbps": 25}
    scenario = Scenario(**cell, seed=seed, fronthaul_gbps=fronthaul_gbps, frame_ms=0.125, dwell_frames=700)
    # A bad spell, and then a clear channel on which the queues drain.
    bad = jumpy_powers(np.random.default_rng(seed), 10, 2).repeat(35, axis=0)
    bad[100:150] = 0
    sent, last = blocks_on_the_air(scenario, [*bad, *[1e4 * np.eye(2)] * 350])
    for user, packets in enumerate(packets_of(scenario)):
        blocks = [slot[user] for slot in sent if slot[user] is not None]
        assert any(block["tries"] == 4 and not block["is_decoded"] for block in blocks)
        decoded = sorted((block["first_bit"], block["stop_bit"]) for block in blocks if block["is_decoded"])
        assert [first for first, _ in decoded] == [0, *(stop for _, stop in decoded[:-1])]
        assert decoded[-1][1] == last.queues.users["bits_delivered"][0, user]
        assert decoded[-1][1] >= sum(bits for time_ms, bits in packets if time_ms < scenario.episode_ms - 1)
    most = max(sum(block["stop_bit"] - block["first_bit"] for block in slot if block is not None) for slot in sent)
    assert 18_700 < most <= 18_750 if fronthaul_gbps else most > 18_750


@pytest.mark.parametrize("later_db", [-20, 30])
def test_the_home_bs_acts_on_a_change_of_the_channel_only_eight_slots_later(later_db):
    scenario = Scenario(rrus=1, traffic="full", frame_ms=0.125, dwell_frames=60)

    def decisions(levels_db):
        sent, _ = blocks_on_the_air(scenario, 10 ** (np.reshape(levels_db, (-1, 1, 1)) / 10))
        return [block and block[["first_bit", "stop_bit", "mcs"]].tolist() for (block,) in sent]

    steady, changed = decisions([12] * 60), decisions([12] * 40 + [later_db] * 20)
    assert steady[:48] == changed[:48] and steady[48] != changed[48]


@pytest.mark.parametrize(("load", "budget_ms"), [(0.3, 12), (0.6, 15), (0.6, 40)])
def test_files_on_a_clear_link_wait_as_in_an_md1_queue(load, budget_ms):
    capacity_mbps = 0.8 * 67_582 / 125
    service_ms = 4000 / capacity_mbps
    # A file also waits for its first slot, and is delivered at the end of its last: about one slot together.
    wait = (budget_ms - service_ms - 0.125) / service_ms
    # Erlang's formula for the waiting time, in units of the service time.
    terms = (math.exp(load * (wait - k)) * (load * (k - wait)) ** k / math.factorial(k) for k in range(int(wait) + 1))
    link = {"rru_positions_m": [[0, 0]], "user_positions_m": [[5, 0]], "los_range_m": 1e12, "nlos_paths": 0}
    traffic = {"traffic": "ftp", "traffic_mbps": load * capacity_mbps, "delay_budget_ms": budget_ms}
    found = tallies(**link, **traffic, antennas=4, scheme="genie", frame_ms=500, dwell_frames=40, frames=1280)
    assert found["bler"].mean == 0 and found["on_time"].standard_error < 0.005
    assert found["on_time"].mean == pytest.approx((1 - load) * sum(terms), abs=4 * found["on_time"].standard_error)
