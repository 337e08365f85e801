"""The slots of docs/reference/packets.md, written plainly and apart from the product."""

import csv
import math
from dataclasses import dataclass, field

import numpy as np
import scipy.optimize
import scipy.stats

from tests.support import ROOT, textbook_steering

with (ROOT / "tests/reference/mcs.csv").open() as file:
    MCS_ROWS = list(csv.DictReader(file))
EFFICIENCY = [int(row["modulation_order"]) * float(row["code_rate_x1024"]) / 1024 for row in MCS_ROWS]


@dataclass
class User:
    arrivals: list  # (time in ms, bits)
    sent: int = 0
    # (first bit, stop bit, MCS, tries, summed SINR, the slot from which it is due)
    failed: list = field(default_factory=list)
    reports: dict = field(default_factory=dict)
    steps_db: dict = field(default_factory=dict)
    report: float = 0.0
    offset_db: float = 0.0
    mean: float = 0.0
    in_order: list = field(default_factory=list)  # the bits by each slot's end
    first_tries: int = 0
    first_failures: int = 0


def run(slots, channel, served, groups, arrivals, luck, *, bandwidth_mhz=100, slot_ms=0.125, loss_db=0, max_rate=None,
        priority=None):  # fmt: skip
    """`channel(slot)` gives the powers [N, N] over the noise, `served(slot)` each stream's user or −1, and `luck(slot,
    user)` a standard normal. `groups` are each scheduler's lists of streams. It returns the users."""
    efficiency = [each for each in EFFICIENCY if each <= (max_rate or 99)]
    bits = [math.floor(0.73 * bandwidth_mhz * slot_ms * 1e3 * each) for each in efficiency]
    threshold = [10 * math.log10(2**each - 1) + 1.4 + 0.2 * each + loss_db for each in efficiency]
    users = [User(list(each)) for each in arrivals]
    times = [np.array([time for time, _ in each]) for each in arrivals]
    totals = [np.cumsum([0, *(size for _, size in each)]) for each in arrivals]

    def mcs_of(user):
        level_db = 10 * math.log10(user.report) + user.offset_db if user.report else -math.inf
        return max((mcs for mcs, needed in enumerate(threshold) if needed <= level_db), default=0)

    for slot in range(slots):
        for user in users:
            user.report = user.reports.pop(slot - 8, user.report)
            user.offset_db = min(20, max(-20, user.offset_db + user.steps_db.pop(slot - 8, 0)))
        if slot % 5 != 4:
            power, whose = channel(slot), served(slot)
            arrived = [int(totals[k][np.searchsorted(times[k], slot * slot_ms + 1e-9)]) for k in range(len(users))]
            due = [min((each for each in user.failed if each[5] <= slot), default=None) for user in users]
            waiting = {n for n, k in enumerate(whose) if k >= 0 and (due[k] or arrived[k] > users[k].sent)}
            fair = {n: bits[mcs_of(users[whose[n]])] / max(1, users[whose[n]].mean) for n in waiting}
            weight = {n: fair[n] * (1 if priority is None else priority[whose[n]]) for n in waiting}
            on_air = set()
            for of_a_scheduler in groups:
                candidates = [sorted(waiting.intersection(group)) for group in of_a_scheduler]
                on_air.update(max(filter(None, candidates), key=lambda each: sum(map(weight.get, each)), default=[]))
            for of_a_scheduler in groups:
                elsewhere = on_air.difference(*of_a_scheduler)
                for group in of_a_scheduler:
                    there = {n for n in group if whose[n] >= 0}
                    for n in there:
                        others = sorted((there | elsewhere) - {n})
                        users[whose[n]].reports[slot] = power[n][n] / (1 + sum(power[n][m] for m in others))
            for user in users:
                user.mean *= 0.99
            for n in on_air:
                k = whose[n]
                user = users[k]
                if due[k]:
                    user.failed.remove(due[k])
                first, stop, mcs, tries, summed, _ = due[k] or (user.sent, arrived[k], 0, 4, 0, 0)
                if tries == 4:
                    mcs, tries, summed = mcs_of(user), 0, 0
                    if due[k] and first + bits[mcs] < stop:
                        user.failed.append((first + bits[mcs], stop, 0, 4, 0, slot))
                    stop = min(stop, first + bits[mcs])
                    user.sent = max(user.sent, stop)
                summed += power[n][n] / (1 + sum(power[n][m] for m in sorted(on_air - {n})))
                fails = not summed or luck(slot, k) > 1.2816 + (10 * math.log10(summed) - threshold[mcs]) / 0.3
                user.mean += 0.01 * (stop - first)
                if fails:
                    user.failed.append((first, stop, mcs, tries + 1, summed, slot + 8))
                if tries == 0:
                    user.first_tries += 1
                    user.first_failures += fails
                    user.steps_db[slot] = (-0.5 if mcs > 0 else 0) if fails else 0.5 / 9 * (mcs < len(bits) - 1)
        for user in users:
            user.in_order.append(min((each[0] for each in user.failed), default=user.sent))
    return users


def latencies_ms(user, budget_ms, slot_ms=0.125):
    """Of the packets that count. Those that were not delivered have an infinite one."""
    time_ms, bits = np.reshape(user.arrivals, (-1, 2)).T
    slot = np.searchsorted(user.in_order, np.cumsum(bits))
    latency_ms = np.where(slot < len(user.in_order), (slot + 1) * slot_ms - time_ms, np.inf)
    return latency_ms[time_ms <= len(user.in_order) * slot_ms - budget_ms]


def groups(rrus, rf_chains, rounds, is_joint):
    """An RRU's stream s · R + r is on its chain r, in the round s."""
    of_rrus = [
        [[(rru * rounds + turn) * rf_chains + chain for chain in range(rf_chains)] for turn in range(rounds)]
        for rru in range(rrus)
    ]
    return [[[stream for rru in of_rrus for stream in rru[turn]] for turn in range(rounds)]] if is_joint else of_rrus


def in_free_space(rru_positions_m, user_positions_m, power_dbm, antennas, mbps, budget_ms, slots, episodes,
                  link_loss_db=0, users_per_chain=1):  # fmt: skip
    """Each episode's metrics for XR users on perfect beams of circular arrays, with one chain on each RRU."""
    offset_m = np.subtract(np.array(user_positions_m)[None], np.array(rru_positions_m)[:, None]) @ [1, 1j]
    offset_m = offset_m.repeat(users_per_chain, axis=0)
    gain = 10 ** (-(61.4 + 20 * np.log10(abs(offset_m))) / 10)
    stream, user = scipy.optimize.linear_sum_assignment(np.log(gain), maximize=True)
    assert len(stream) == len(offset_m)
    response = textbook_steering(antennas, np.angle(offset_m))
    beams = response[stream, user] / math.sqrt(antennas)
    received = gain * abs(np.einsum("nkm,nm->nk", response.conj(), beams)) ** 2
    power = (received.T[user] * 10 ** ((power_dbm + 88) / 10) / len(rru_positions_m)).tolist()
    random, found = np.random.default_rng(0), {"on_time": [], "latency_p50_ms": [], "bler": []}

    def video():
        places = (random.random() + np.arange(-1, slots / 8 * 0.06 + 1)) * 1000 / 60
        time_ms = places + scipy.stats.truncnorm.rvs(-2, 2, scale=2, size=len(places), random_state=random)
        bits = mbps * 1e6 / 60 * np.clip(random.normal(1, 0.105, len(places)), 0.5, 1.5)
        return [(time, int(size)) for time, size in zip(time_ms, bits, strict=True) if time >= 0]

    for _ in range(episodes):
        users = run(
            slots,
            lambda _: power,
            lambda _: user.tolist(),
            groups(len(rru_positions_m), 1, users_per_chain, is_joint=False),
            [video() for _ in user_positions_m],
            lambda *_: random.normal(),
            loss_db=link_loss_db,
        )
        all_ms = np.concatenate([latencies_ms(each, budget_ms) for each in users])
        found["on_time"].append(np.mean(all_ms <= budget_ms))
        found["latency_p50_ms"].append(np.median(all_ms))
        found["bler"].append(sum(each.first_failures for each in users) / sum(each.first_tries for each in users))
    return found
