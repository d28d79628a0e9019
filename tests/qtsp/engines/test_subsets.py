import itertools

import numpy as np
import pytest

import qtsp
from qtsp.engines.directed.subsets import best_tour


def wide_costs(n, seed, is_symmetric, forbidden):
    """Return costs over 22 orders of magnitude, of which a share is forbidden."""
    rng = np.random.default_rng([n, seed])
    costs = 10 ** rng.uniform(-8, 14, (n, n, n))
    costs[rng.random((n, n, n)) < forbidden] = -1
    i, _, k = np.ogrid[:n, :n, :n]
    return np.where(i < k, costs, costs.transpose(2, 1, 0)) if is_symmetric else costs


def least_cost(instance):
    tours = (np.array([0, *rest]) for rest in itertools.permutations(range(1, instance.n)))
    return min(map(instance.cost, tours))


@pytest.mark.parametrize("n", [3, 4, 5, 7])
def test_the_best_tour_is_that_of_brute_force(n):
    for seed in range(5):
        instance = qtsp.read(wide_costs(n, seed, False, 0))
        tour = best_tour(instance.table)
        assert sorted(tour) == list(range(n))
        assert instance.cost(tour) == pytest.approx(least_cost(instance), rel=1e-12)


@pytest.mark.parametrize("is_symmetric", [False, True])
@pytest.mark.parametrize("forbidden", [0, 0.4])
@pytest.mark.parametrize("start", [None, 1])
def test_anneal_finds_the_optimum_of_a_few_points_with_wide_costs(is_symmetric, forbidden, start):
    for n, seed in itertools.product((5, 6), range(12)):
        instance = qtsp.read(wide_costs(n, seed, is_symmetric, forbidden), start=start)
        found = qtsp.solve(instance, "anneal(iterations=2000)", seed=seed)
        assert found.cost == pytest.approx(least_cost(instance), rel=1e-12)
