"""Pairs RRUs with users by solving an assignment problem with OR-Tools."""

import numpy as np
from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from tssa_core.numeric import Bools, Floats, Ints

# The solver takes integers: a frame's finite scores are spread over this many levels of cost.
_LEVELS = 2**26
# Up to so many users, the square problem is quick enough. It breaks ties as every earlier release did.
_FEW_USERS = 64


def pair(score: Floats) -> Ints:
    """The one-to-one pairing with the largest total score. Scores [B, N, K] give each RRU's user or −1, [B, N].

    A link whose score is NaN is never paired, and as many pairs as possible are made of the others. Infinite
    scores come before the sum: first the fewest links of −∞, then the most of +∞.
    """
    score = np.asarray(score, np.float64)
    known = ~np.isnan(score)
    has_rru = np.asarray(known.any(axis=2))
    has_user = np.asarray(known.any(axis=1))
    cost = _costs(score, holes=~known & has_rru[:, :, None] & has_user[:, None, :])
    paired = np.full(score.shape[:2], -1)
    whole = has_rru.all(axis=1) & has_user.all(axis=1)
    if whole.any():
        paired[whole] = _solve(cost[whole])
    for frame in np.flatnonzero(~whole & has_rru.any(axis=1)):
        rrus, users = np.flatnonzero(has_rru[frame]), np.flatnonzero(has_user[frame])
        found = _solve(cost[frame][np.ix_(rrus, users)][None])[0]
        paired[frame, rrus] = np.where(found >= 0, users[found], -1)
    # The solver leaves nobody out, so it may have used links of NaN, at the highest cost. Those pairs are undone.
    return np.where(np.take_along_axis(known, paired[..., None], axis=2)[..., 0], paired, -1)


def _costs(score: Floats, holes: Bools) -> Ints:
    """[B, N, K]: 0 for a frame's highest finite score. `holes` are the links of NaN between nodes that take part."""
    # The costs come in tiers: +∞, the finite scores, −∞, and the holes. A pairing has at most min(N, K) links, so with
    # this factor between two tiers, one link outweighs all that the lesser tier can add up to. +∞ costs −tier · levels,
    # which makes the span of it and the finite scores (tier + 1) · levels. −∞ costs `tier` times that span.
    tier = min(score.shape[1:]) + 1
    # Where holes need a tier beyond that of −∞, the finite scores get fewer levels, or the solver would overflow.
    extra_tier = holes.any(axis=(1, 2), keepdims=True) & (score == -np.inf).any(axis=(1, 2), keepdims=True)
    levels = np.where(extra_tier, _LEVELS // tier, _LEVELS).astype(float)
    finite = np.isfinite(score)
    # Halved, so that the span of two huge scores stays finite.
    half = score / 2
    high = np.where(finite, half, -np.inf).max(axis=(1, 2), keepdims=True)
    low = np.where(finite, half, np.inf).min(axis=(1, 2), keepdims=True)
    with np.errstate(invalid="ignore"):
        cost = np.rint((high - half) / np.where(high > low, high - low, 1) * levels)
    if not finite.all():
        worst_cost = tier * (tier + 1) * levels * np.where(holes & extra_tier, tier, 1)
        cost = np.where(finite, cost, np.where(score == np.inf, -tier * levels, worst_cost))
    return np.asarray(cost, np.int64)


def _solve(cost: Ints) -> Ints:
    """Each frame is solved alone, so that its ties fall the same way in any batch."""
    _, rrus, users = cost.shape
    if users <= rrus:
        return _assign(cost)
    # With users to spare, each RRU often has a best user that no other wants. No pairing can beat that.
    paired: Ints = cost.argmin(axis=2)
    wanted = cost == cost.min(axis=2, keepdims=True)
    share_a_user = wanted.any(axis=1).sum(axis=1) < rrus
    has_a_tie = wanted.sum(axis=(1, 2)) > rrus
    disputed = share_a_user | has_a_tie
    if disputed.any():
        paired[disputed] = _assign(cost[disputed])
    return paired


def _assign(cost: Ints) -> Ints:
    frames, rrus, users = cost.shape
    if users > max(rrus, _FEW_USERS):
        return np.array([_among_the_best(each) for each in cost])
    # The solver needs as many RRUs as users. The made-up ones cost the same with any partner.
    size = max(rrus, users)
    square = np.zeros((frames, size, size), np.int64)
    square[:, :rrus, :users] = cost
    left, right = np.divmod(np.arange(size * size, dtype=np.int32), size)
    mates: list[int] = []
    for costs in square.reshape(frames, -1):
        solver = SimpleLinearSumAssignment()
        solver.add_arcs_with_cost(left, right, costs)
        status = solver.solve()
        if status != solver.OPTIMAL:
            raise ArithmeticError(f"the assignment solver returned {status}")
        mates += map(solver.right_mate, range(rrus))
    paired = np.array(mates).reshape(frames, rrus)
    return np.where(paired < users, paired, -1)


def _among_the_best(cost: Ints) -> Ints:
    """One frame with more users than RRUs: costs [N, K] give each RRU's user.

    The other RRUs take at most N − 1 of an RRU's N best users, so it never needs any other. Those N² links are a flow
    problem, which unlike an assignment need not be square: one unit goes from each RRU through a user to a sink.
    """
    rrus = len(cost)
    best = np.argpartition(cost, rrus - 1, axis=1)[:, :rrus]
    users, position = np.unique(best, return_inverse=True)
    # The nodes are the RRUs, then those users, and last the sink.
    user_nodes, sink = rrus + np.arange(len(users)), rrus + len(users)
    solver = SimpleMinCostFlow()
    links = solver.add_arcs_with_capacity_and_unit_cost(
        np.arange(rrus).repeat(rrus),
        user_nodes[position.ravel()],
        np.ones(best.size, int),
        np.take_along_axis(cost, best, axis=1).ravel(),
    )
    ones = np.ones(len(users), int)
    solver.add_arcs_with_capacity_and_unit_cost(user_nodes, sink * ones, ones, 0 * ones)
    solver.set_nodes_supplies(np.append(np.arange(rrus), sink), np.append(np.ones(rrus, int), -rrus))
    status = solver.solve()
    if status != solver.OPTIMAL:
        raise ArithmeticError(f"the flow solver returned {status}")
    return np.asarray(best.ravel()[solver.flows(links) > 0])
