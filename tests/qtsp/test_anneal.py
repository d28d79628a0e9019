import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp.anneal.chain_moves import Climate, anneal_steps
from qtsp.anneal.cover import cycles_in, neighbours_in
from qtsp.anneal.landscape import survey
from qtsp.anneal.sparse_graph import near_graph
from qtsp.deadline import Deadline
from qtsp.randomness import new_stream
from tests.helpers import METRICS, instance_of, random_points

KINDS = (*METRICS, "table")


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(4, 25))
def test_chains_keep_the_cost_and_the_cycle_count_true(seed, kind, n):
    instance, cover = instance_of(kind, n, seed), neighbours_in(np.arange(n))
    land, best = survey(instance.costs, Deadline()), cover.copy()
    cost, count, record = anneal_steps(
        land, cover, best, 200, Climate(3.0, 1.0, 1.0, 1.0), new_stream(seed)
    )
    cycles = cycles_in(cover)
    assert count == len(cycles) and sum(map(len, cycles)) == n
    assert land.bound + land.unit * cost == pytest.approx(sum(map(instance.cost, cycles)), rel=1e-4)
    (tour,) = cycles_in(best)
    assert land.bound + land.unit * record == pytest.approx(instance.cost(tour), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_anneal_finds_small_optima(kind):
    instance = instance_of(kind, 14)
    optimum = qtsp.solve(instance, "exact").cost
    assert qtsp.solve(instance, "anneal(iterations=50000)").cost == pytest.approx(optimum)


@pytest.mark.parametrize("metric", METRICS)
def test_anneal_beats_the_papers_best_pipeline(metric):
    instance = random_points(110, metric=metric)
    assert (
        qtsp.solve(instance, "anneal(iterations=200000)").cost
        < qtsp.solve(instance, "lpc2r+m15").cost
    )


def test_a_sparse_graph_is_symmetric_and_gains_edges_between_clusters():
    points = np.random.default_rng(1).random((120, 2)) + 50 * (np.arange(120)[:, None] >= 60)
    costs, near = qtsp.read(points).costs, near_graph(points, np.arange(120))
    crossings = []
    for graph in (near, survey(costs, Deadline(), near).allowed):
        edges = {(v, u) for v, row in enumerate(graph.tolist()) for u in row if u != v}
        assert edges == {(u, v) for v, u in edges} >= {(v, (v + 1) % 120) for v in range(120)}
        crossings.append(sum(v < 60 <= u for v, u in edges))
    assert crossings[0] == 2 < crossings[1]


@pytest.mark.parametrize("shape", ["line", "grid"])
def test_anneal_on_a_sparse_graph_copes_with_ties(shape):
    points = [(i * 7 % 144, 0) if shape == "line" else divmod(i, 12) for i in range(144)]
    assert qtsp.solve(points, "anneal(iterations=20000)").cost <= qtsp.solve(points, "cif").cost


def test_iterations_are_reproducible():
    instance = random_points(80)
    tours = [
        qtsp.solve(instance, "nn+anneal(iterations=9000,population=2)", seed=s).tour
        for s in (1, 1, 2)
    ]
    assert tours[0] == tours[1] != tours[2]


def test_temperatures_follow_the_scale():
    points, pipeline = random_points(60).points, "anneal(iterations=100000)"
    costs = [
        qtsp.solve(points * scale, pipeline, metric="angle-distance", angle_weight=40 * scale).cost
        / scale
        for scale in (1e-8, 1, 1e7)
    ]
    assert max(costs) < 1.005 * min(costs)


def test_a_time_limit_becomes_the_budget():
    solution = qtsp.solve(random_points(40), time_limit=0.2)
    assert (solution.pipeline, solution.status) == ("anneal(seconds=0.2)", "ok")
