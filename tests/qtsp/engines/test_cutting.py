import csv
from itertools import combinations, permutations

import numpy as np
import pytest

import qtsp
from qtsp.engines.cutting import cut_lp
from qtsp.engines.cutting.pricing import (
    Columns,
    Duals,
    price_all,
    price_columns,
    reduced_cost_fixing,
)
from qtsp.engines.cutting.root_bound import cutting_plane_bound, warm_up_cutting
from qtsp.engines.moves.cheapest_turn import heading_order
from qtsp.model.context import Context
from tests.helpers import KINDS, METRICS, SHARED, instance_of, needs_public_data, random_points
from tests.qtsp.reference import Paper


def coefficients(cuts, n):
    """[cut, v, u, t], from the definition of the two kinds."""
    marked = np.zeros((len(cuts.rhs), n, n))
    tails, which, heads, signs = cuts.coefficients.T
    marked[which, tails, heads] = signs
    one = marked[:, :, :, None]
    other = marked[:, :, None, :]
    both_in_parity = cuts.is_parity[:, None, None, None] & (one * other != 0)
    return np.where(both_in_parity, 0, one + other)


def along(table, tours):
    return table[..., tours, np.roll(tours, 1, -1), np.roll(tours, -1, -1)].sum(axis=-1)


def two_clusters(n, seed, metric):
    points = np.random.default_rng(seed).random((n, 2)) * 100
    return qtsp.read(points + 400 * (np.arange(n) % 2)[:, None], metric)


@pytest.fixture
def separated(monkeypatch):
    found = []
    joined = cut_lp.joined
    monkeypatch.setattr(cut_lp, "joined", lambda old, new: joined(old, found.append(new) or new))
    return found


@pytest.mark.parametrize("kind", [*KINDS, "clusters"])
def test_every_cut_holds_on_every_tour(kind, separated):
    tours = np.array([(0, *rest) for rest in permutations(range(1, 8)) if rest[0] < rest[-1]])
    for seed in range(12):
        instance = (
            two_clusters(8, seed, METRICS[1]) if kind == "clusters" else instance_of(kind, 8, seed)
        )
        cutting_plane_bound(Context(instance))
    for cuts in separated:
        assert (along(coefficients(cuts, 8), tours) <= cuts.rhs[:, None]).all()
    kinds = np.concatenate([cuts.is_parity for cuts in separated])
    assert (~kinds if kind == "clusters" else kinds).sum() >= 10


def test_larger_cuts_hold_on_good_tours_and_nearly_all_are_met(separated):
    instance = random_points(30, 3)
    cutting_plane_bound(Context(instance))
    runs = [qtsp.solve(instance, "anneal(iterations=500)", seed=seed) for seed in range(40)]
    tours = np.array([run.tour for run in runs]) - 1
    slacks = np.concatenate(
        [c.rhs[:, None] - along(coefficients(c, 30), tours) for c in separated[:12]]
    )
    assert len(slacks) > 100 and slacks.min() == 0 and (slacks % 2 == 0).all()
    assert (slacks.min(axis=1) == 0).mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_pricing_follows_the_definition_for_any_duals(kind, seed):
    n = 18
    rng = np.random.default_rng(seed)
    context = Context(instance_of(kind, n, seed))
    costs = context.costs
    (_, _, cuts, duals, scale) = warm_up_cutting(context)
    duals = Duals(duals.edges, rng.exponential(scale / 4, len(cuts.rhs)))
    triples = np.array(
        [(v, *pair) for v in range(n) for pair in combinations(range(n), 2) if v not in pair]
    )
    v, u, t = triples.T
    terms = np.array([context.turn(*triple) for triple in zip(u, v, t, strict=True)])
    terms += duals.edges[v, u] + duals.edges[v, t] + duals.cuts @ coefficients(cuts, n)[:, v, u, t]
    least = terms.reshape(n, -1).min(axis=1)
    bound = least.sum() - duals.cuts @ cuts.rhs
    reduced = terms - least[v]

    every = Columns(np.searchsorted(v, np.arange(n + 1)), triples[:, 1:].astype(np.uint16))
    prices = price_columns(costs, every, cuts, duals)
    assert len(cuts.rhs) and prices.bound == pytest.approx(bound)
    assert prices.reduced == pytest.approx(reduced, abs=1e-6)
    for width, most in ((scale, n * n), (scale, 1), (1e-6 * scale, n * n)):
        found, columns = price_all(costs, heading_order(costs), cuts, duals, width, most)
        assert found == pytest.approx(bound) and np.diff(columns.starts).min() > 0
        assert most == 1 or np.array_equal(columns.ends, every.ends[reduced < width])

    tour = np.array(qtsp.solve(context.instance, "cif").tour) - 1
    kept, _ = reduced_cost_fixing(every, prices, context.cost(tour) * (1 + 1e-9) - bound)
    for before, at, after in zip(np.roll(tour, 1), tour, np.roll(tour, -1), strict=True):
        assert sorted([before, after]) in kept.ends[kept.starts[at] : kept.starts[at + 1]].tolist()


@pytest.mark.parametrize("n", [3, 4, 6, 8])
@pytest.mark.parametrize("kind", KINDS)
def test_the_tight_bound_lies_between_the_lp_and_the_optimum(kind, n):
    for seed in range(6):
        paper = Paper(instance := instance_of(kind, n, seed))
        plain = qtsp.bound(instance)
        tight = qtsp.bound(instance, tight=True)
        assert tight.proved and plain.bound <= tight.bound <= paper.cost(paper.optimum()) * (
            1 + 1e-10
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "n", "share"),
    [("angle", 40, 0.4), ("angle-distance", 60, 0.8), ("angle-distance", 310, 0.5)],
)
def test_the_tight_bound_closes_much_of_the_gap(metric, n, share):
    instance = random_points(n, metric=metric)
    cost = qtsp.solve(instance, "anneal(iterations=100000)").cost
    plain, tight = (qtsp.bound(instance, tight=tight).bound for tight in (False, True))
    assert plain + share * (cost - plain) < tight <= cost * (1 + 1e-10)
    assert qtsp.bound(instance, tight=True).bound == tight


@pytest.mark.parametrize("apart", [1e3, 1e6])
@pytest.mark.slow
def test_subtour_cuts_bridge_distant_clusters(apart):
    points = np.random.default_rng(1).random((30, 2)) * 100 + apart * (np.arange(30) % 3)[:, None]
    instance = qtsp.read(points, "angle-distance")
    cost = qtsp.solve(instance, "anneal(iterations=50000)").cost
    assert qtsp.bound(instance).bound < 0.7 * cost
    assert 0.99 * cost < qtsp.bound(instance, tight=True).bound <= cost * (1 + 1e-10)


@pytest.mark.parametrize("seconds", [1e-6, 0.05])
def test_at_a_time_limit_the_tight_bound_is_valid(seconds):
    instance = random_points(200)
    found = qtsp.bound(instance, tight=True, time_limit=seconds)
    assert not found.proved and 0 <= found.bound < qtsp.solve(instance, "cif").cost


@pytest.mark.slow
@needs_public_data
def test_the_tight_bound_is_below_the_published_optima():
    rows = csv.DictReader((SHARED / "benchmark/published_best.csv").open())
    for row in [row for row in rows if row["kind"] == "optimum"][::8]:
        path = SHARED / f"benchmark/pointsets/{row['instance']}.tsp"
        assert qtsp.bound(path, tight=True).bound <= float(row["value"]) + 0.01
