import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linear_sum_assignment

from home_bs.scheduler import pair


def merit(pbrs):
    """Fewest zeros, then most infinities, then the sum of the other logarithms."""
    finite = [pbr for pbr in pbrs if 0 < pbr < math.inf]
    return -pbrs.count(0), pbrs.count(math.inf), sum(map(math.log, finite))


def brute_force(pbr):
    wide = pbr if pbr.shape[0] <= pbr.shape[1] else pbr.T
    rows, columns = wide.shape
    return max(merit(wide[range(rows), list(order)].tolist()) for order in itertools.permutations(range(columns), rows))


@settings(max_examples=400)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=5),
        elements=st.sampled_from([0, math.inf, 0.5, 1, 2]) | st.floats(1e-30, 1e30),
        fill=st.nothing(),
    )
)
def test_the_pairing_matches_brute_force(pbr):
    with np.errstate(divide="ignore"):
        (users,) = pair(np.log(pbr)[None])
    pairs = [(rru, user) for rru, user in enumerate(users) if user >= 0]
    assert len(pairs) == len({user for _, user in pairs}) == min(pbr.shape)
    assert merit([pbr[link] for link in pairs]) == pytest.approx(brute_force(pbr), abs=1e-4)


@pytest.mark.parametrize("shape", [(64, 64), (64, 256), (128, 40)])
def test_large_cells_match_scipy(shape):
    score = np.random.default_rng(1).normal(size=shape)
    (users,) = pair(score[None])
    assert score[users >= 0, users[users >= 0]].sum() == pytest.approx(score[linear_sum_assignment(-score)].sum())


def test_the_largest_cell_with_infinite_scores_does_not_overflow_the_solver():
    score = np.random.default_rng(2).choice([np.nan, -np.inf, 0, 1, np.inf], (1, 128, 1024))
    (users,) = pair(score)
    assert (score[0, range(128), users] == np.inf).all()


def test_missing_nodes_take_no_part():
    score = np.array([[[9, np.nan, 1], [np.nan] * 3, [5, np.nan, -np.inf]], np.full((3, 3), np.nan), np.eye(3)])
    assert pair(score).tolist() == [[2, -1, 0], [-1, -1, -1], [0, 1, 2]]


def test_ties_fall_the_same_way_alone_and_in_a_batch():
    score = np.random.default_rng(3).integers(0, 2, (30, 5, 5)).astype(float)
    assert pair(score).tolist() == [pair(frame[None])[0].tolist() for frame in score]


@settings(max_examples=300)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=4),
        elements=st.sampled_from([math.nan, 0, math.inf, 1, 2, 5]),
        fill=st.nothing(),
    )
)
def test_a_link_of_nan_is_never_paired_and_the_rest_are_as_brute_force_pairs_them(pbr):
    def merit_without_nan(pbrs):
        known = [value for value in pbrs if not math.isnan(value)]
        return len(known), *merit(known)

    with np.errstate(divide="ignore"):
        (users,) = pair(np.log(pbr)[None])
    paired = [pbr[rru, user] for rru, user in enumerate(users) if user >= 0]
    wide = pbr if pbr.shape[0] <= pbr.shape[1] else pbr.T
    orders = itertools.permutations(range(wide.shape[1]), len(wide))
    best = max(merit_without_nan(wide[range(len(wide)), list(order)].tolist()) for order in orders)
    assert not np.isnan(paired).any() and merit_without_nan(paired) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 65), (3, 70), (8, 1024)])
def test_many_users_match_scipy_though_the_rrus_want_the_same_few_and_some_links_are_missing(shape):
    random = np.random.default_rng(4)
    for _ in range(40):
        # Whole numbers, for many ties. The first term makes the same users every RRU's best.
        score = np.rint(5 * random.normal(size=shape[1]) + random.normal(size=shape))
        score[random.random(shape) < random.choice([0, 0.5, 0.97])] = np.nan
        (users,) = pair(score[None])
        chosen = score[users >= 0, users[users >= 0]]
        best = score[linear_sum_assignment(np.nan_to_num(-score, nan=1e6))]
        assert len(set(users[users >= 0])) == len(chosen) == np.isfinite(best).sum()
        assert chosen.sum() == np.nansum(best)
