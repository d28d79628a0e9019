import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp.engines.moves.cheapest_turn import cheapest_turns, heading_order
from qtsp.model.costs import tour_cost, turn
from qtsp.model.instance import from_points
from tests.helpers import KINDS, METRICS, instance_of, random_points
from tests.qtsp.reference import cost_by_formula

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_accessor_gives_the_papers_costs(kind):
    instance = instance_of(kind, 9)
    for triple in permutations(range(9), 3):
        expected = cost_by_formula(instance, *triple)
        assert turn(instance.costs, *triple) == pytest.approx(expected, abs=1e-7)
    assert tour_cost(instance.costs, np.arange(9)) == pytest.approx(instance.cost(np.arange(9)))


def test_the_angle_weight_prices_a_square():
    square = [[0, 0], [3, 0], [3, 3], [0, 3]]
    cost = qtsp.evaluate(square, [1, 2, 3, 4], metric="angle-distance", angle_weight=5)
    assert cost == pytest.approx(100 * (5 * 2 * math.pi + 12))


@given(seeds, st.sampled_from(METRICS), st.floats(0, 7), st.floats(-1e4, 1e4))
def test_moving_rotating_and_relabelling_keep_the_cost(seed, metric, radians, shift):
    points = random_points(10, seed).points
    rng = np.random.default_rng(seed)
    tour = rng.permutation(10)
    order = rng.permutation(10)
    rotation = [[math.cos(radians), math.sin(radians)], [-math.sin(radians), math.cos(radians)]]
    moved = (points @ rotation + shift)[order]
    expected = qtsp.evaluate(points, tour + 1, metric=metric)
    assert qtsp.evaluate(moved, np.argsort(order)[tour] + 1, metric=metric) == pytest.approx(
        expected
    )


def test_an_octant_of_the_sphere_has_three_right_angles():
    octant = from_points("octant", np.array([[170.0, 0], [-100, 0], [33, 90]]), sphere=True)
    assert qtsp.evaluate(octant, [1, 2, 3]) == pytest.approx(1000 * 3 * math.pi / 2)
    length = qtsp.evaluate(octant, [1, 2, 3], metric="angle-distance", angle_weight=0) / 100
    assert length == pytest.approx(3 * 10007.6, rel=1e-4)


def test_poles_and_the_date_line_coincide_with_themselves():
    points = np.array([[0.0, 90], [50, 90], [180, 10], [-180, 10], [0, 0]])
    assert from_points("twins", points, sphere=True).stops == 3


@given(seeds, st.sampled_from(KINDS), st.sampled_from([0, 100, 1e5]))
def test_the_linear_sweep_finds_each_edges_cheapest_turn(seed, kind, spread):
    costs = instance_of(kind, 8, seed).costs
    n = 8
    extra = np.random.default_rng(seed).normal(0, spread, n)
    found = np.empty(n)
    extra[0] = np.inf
    cheapest_turns(costs, heading_order(costs), 0, extra, np.empty((2, n + 1)), found)
    for u in range(1, n):
        options = [turn(costs, u, 0, t) + extra[u] + extra[t] for t in range(1, n) if t != u]
        assert found[u] == pytest.approx(min(options), abs=1e-6)


def test_generated_points_are_distinct_whole_and_repeatable():
    points = qtsp.generate([3000], seed=4)[0].points
    assert len(np.unique(points, axis=0)) == 3000
    assert (points.min(), points.max(), (points % 1).any()) == (0, 500, False)
    assert (qtsp.generate([5, 3000], count=2, seed=4)[2].points == points).all()
