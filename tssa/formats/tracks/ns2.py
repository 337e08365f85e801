"""The movement files of ns-2, which ns-3 reads too.

$node_(0) set X_ 12.0                          where a node begins
$ns_ at 6.0 "$node_(0) setdest 44 48 7"        from then on it heads for that point at 7 m/s, and stops there
$ns_ at 9.0 "$node_(0) set X_ 3.0"             it jumps

SUMO's export looks alike, but means something else. It has one setdest for each vehicle and time step, which names the
place where the vehicle already is. Outside those steps the vehicle does not exist.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from channel_emulator.propagation.tracks import JUMP_S
from tssa.formats.text import lines_of
from tssa.formats.tracks.points import Points

_COMMAND = re.compile(
    r"""(?:\$ns_\s+at\s+(?P<time>\S+)\s+["{]\s*)?\$node_\((?P<node>[0-9]{1,9})\)\s+"""
    r"""(?P<verb>setdest|set\s+[xyz]_)\s+(?P<values>[^"};]*)["}]?\s*;?""",
    re.IGNORECASE,
)
# In SUMO's export, at least this share of a vehicle's orders follow the one before by one step. The rest follow a gap.
_EVEN_SHARE = 0.8

Point = tuple[float, float, float]  # a time, x and y


class _Order(NamedTuple):
    time_s: float  # −∞ for a node's first place
    line: int
    verb: str  # "setdest", or the axis that is set
    values: list[float]


def read(text: str, points: Points) -> None:
    orders: dict[int, list[_Order]] = defaultdict(list)
    for number, line in enumerate(lines_of(text), 1):
        command = line.partition("#")[0].strip()
        # Other lines, such as those for $god_, move nothing.
        if "$node_" in command.lower():
            node, order = _parse(command, number, points)
            orders[node].append(order)
    for its_orders in orders.values():
        its_orders.sort()
    if points.options.format is None and _is_sumos(list(orders.values())):
        _read_steps(orders, points)
        return
    points.never_absent = True
    for node, its_orders in orders.items():
        for point in _track(its_orders, points):
            points.add(node, *point, its_orders[0].line)


def _is_sumos(orders_by_node: list[list[_Order]]) -> bool:
    """Whether every node is first sent to where it starts, and then gets a setdest in nearly every equal step."""
    pauses_s: list[float] = []
    for orders in orders_by_node:
        start = {order.verb: order.values[0] for order in orders if order.time_s == -math.inf}
        moves = [order for order in orders if order.time_s > -math.inf]
        if not moves or any(move.verb != "setdest" for move in moves):
            return False
        if moves[0].values[:2] != [start.get("x"), start.get("y")]:
            return False
        pauses_s += [later.time_s - earlier.time_s for earlier, later in pairwise(moves)]
    step_s = min(pauses_s, default=0)
    return step_s > 0 and sum(pause_s < 1.001 * step_s for pause_s in pauses_s) >= max(2, _EVEN_SHARE * len(pauses_s))


def _read_steps(orders: dict[int, list[_Order]], points: Points) -> None:
    for node, its_orders in orders.items():
        for order in its_orders:
            if order.verb == "setdest":
                points.steps_s.add(order.time_s)
                points.add(node, order.time_s, order.values[0], order.values[1], order.line)
    points.fill_steps()


def _parse(command: str, line: int, points: Points) -> tuple[int, _Order]:
    found = _COMMAND.fullmatch(command[:1000])
    if found:
        verb = "setdest" if found["verb"].lower() == "setdest" else found["verb"][-2].lower()
        try:
            values = list(map(float, found["values"].split()))
            time_s = float(found["time"] or 0)
        except ValueError:
            values, time_s = [], 0.0
        sound = time_s >= 0 and all(abs(value) < 1e12 for value in (time_s, *values))
        if sound and len(values) == (3 if verb == "setdest" else 1):
            is_start = verb != "setdest" and time_s == 0
            return int(found["node"]), _Order(-math.inf if is_start else time_s, line, verb, values)
    raise points.error(line, f"{command[:60]!r} is no 'set X_ X', 'set Y_ Y' or 'setdest X Y SPEED' with numbers")


def _track(orders: list[_Order], points: Points) -> Iterator[Point]:
    start = {order.verb: order.values[0] for order in orders if order.time_s == -math.inf}
    if not {"x", "y"} <= start.keys():
        raise points.error(orders[0].line, "this node is never given its first place, with set X_ and set Y_")
    # The node's last known point, and the one at which its present move will end.
    last = goal = (0.0, start["x"], start["y"])
    for order in orders:
        if order.time_s == -math.inf or order.verb == "z":
            continue
        if order.time_s > last[0]:
            yield last
            if last[0] < goal[0] < order.time_s:
                yield goal
            last = _on_the_way(last, goal, order.time_s)
        if order.verb == "setdest":
            x_m, y_m, speed_mps = order.values
            moves = speed_mps > 0 and (x_m, y_m) != last[1:]
            goal = (last[0] + max(math.dist(last[1:], (x_m, y_m)) / speed_mps, JUMP_S), x_m, y_m) if moves else last
            continue
        if last[0] == order.time_s:
            yield last
        x_m, y_m = (order.values[0], last[2]) if order.verb == "x" else (last[1], order.values[0])
        last = goal = (order.time_s + JUMP_S, x_m, y_m)
    yield from (last, goal)


def _on_the_way(last: Point, goal: Point, time_s: float) -> Point:
    if time_s >= goal[0]:
        return time_s, goal[1], goal[2]
    share = (time_s - last[0]) / (goal[0] - last[0])
    return time_s, last[1] + share * (goal[1] - last[1]), last[2] + share * (goal[2] - last[2])
