import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp.engines.annealing.brood import Recipe, breed
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.chain_moves import Climate, anneal_steps
from qtsp.engines.annealing.cover import Index, cycles_in, neighbours_in
from qtsp.engines.annealing.crossover import absorb, cross, distances
from qtsp.engines.annealing.focus import new_focus
from qtsp.engines.annealing.furnace import Member
from qtsp.engines.annealing.landscape import survey
from qtsp.engines.annealing.population import Population
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.settings import TUNED
from qtsp.engines.annealing.stretches import count_cycles, drop_edge, lay_out, new_stretches
from qtsp.engines.lp.sparse_graph import near_graph
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.randomness import new_stream
from qtsp.model.context import Context
from tests.helpers import METRICS, instance_of, random_points

KINDS = (*METRICS, "table")


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(4, 25))
def test_chains_keep_the_cost_and_the_cycle_count_true(seed, kind, n):
    instance, cover = instance_of(kind, n, seed), neighbours_in(np.arange(n))
    land, best = survey(instance.costs, Deadline()), cover.copy()
    cost, count, record = anneal_steps(
        land,
        cover,
        best,
        new_focus(n, True),
        200,
        Climate(3.0, 1.0, TUNED.manner, 0.5),
        new_stream(seed),
    )
    cycles = cycles_in(cover)
    assert count == len(cycles) and sum(map(len, cycles)) == n
    assert land.bound + land.unit * cost == pytest.approx(sum(map(instance.cost, cycles)), rel=1e-4)
    (tour,) = cycles_in(best)
    assert land.bound + land.unit * record == pytest.approx(instance.cost(tour), rel=1e-4)


def edges_of(cover):
    return {frozenset((v, u)) for v, pair in enumerate(cover.tolist()) for u in pair}


@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(1, 4))
def test_stretches_count_the_cycles_of_a_changing_cover(seed, n, at_most):
    rng, stretches = np.random.default_rng(seed), new_stretches(n)
    cover = neighbours_in(rng.permutation(n))
    assert lay_out(stretches, cover) == 1
    for step in range(12):
        changed = cross(cover, neighbours_in(rng.permutation(n)), 0, new_stream(seed + step))
        for u, v in edges_of(cover) - edges_of(changed):
            drop_edge(stretches, Index(u), Index(v))
        cover, cycles = changed, len(cycles_in(changed))
        assert count_cycles(stretches, cover, Index(u), at_most) == min(cycles, at_most + 1)
        if rng.random() < 0.3:
            assert lay_out(stretches, cover) == cycles


def with_reversals(n, *segments):
    tour = np.arange(n)
    for start, end in segments:
        tour[start:end] = tour[start:end][::-1].copy()
    return tour


@given(st.integers(0, 10**6), st.integers(4, 30), st.integers(0, 30))
def test_a_child_is_a_cover_between_its_parents(seed, n, wanted):
    rng = np.random.default_rng(seed)
    parents = np.array([neighbours_in(rng.permutation(n)) for _ in range(2)])
    child = cross(*parents, wanted, new_stream(seed))
    edges, mother, father = map(edges_of, (child, *parents))
    assert len(edges) == n and sum(map(len, cycles_in(child))) == n
    assert mother & father <= edges <= mother | father
    assert distances(child, parents).tolist() == [len(edges - mother), len(edges - father)]
    assert len(edges - mother) >= min(wanted, len(father - mother))


@given(st.integers(0, 10**6), st.sampled_from(KINDS))
def test_absorbing_takes_the_better_version_of_each_part(seed, kind):
    instance, segments = instance_of(kind, 24, seed), [(1, 5), (8, 13), (16, 22)]
    start, tour = instance.cost(np.arange(24)), neighbours_in(np.arange(24))
    gains = [min(0, instance.cost(with_reversals(24, part)) - start) for part in segments]
    change = absorb(instance.costs, tour, neighbours_in(with_reversals(24, *segments)))
    (result,) = cycles_in(tour)
    assert change == pytest.approx(sum(gains), abs=1e-3)
    assert instance.cost(result) == pytest.approx(start + change)


def test_absorbing_leaves_a_part_that_would_split_the_tour():
    double_bridge = np.r_[0:4, 12:16, 8:12, 4:8]  # two exchanges; either alone makes two cycles
    circle = np.exp(2j * np.pi * np.argsort(double_bridge) / 16)
    instance, tour = qtsp.read(np.c_[circle.real, circle.imag]), neighbours_in(np.arange(16))
    assert instance.cost(double_bridge) < instance.cost(np.arange(16))
    assert absorb(instance.costs, tour, neighbours_in(double_bridge)) == 0
    assert edges_of(tour) == edges_of(neighbours_in(np.arange(16)))


@pytest.mark.parametrize(
    ("cost", "spacing", "costs"), [(2, 0, [1, 2]), (4, 0, [1, 3]), (2, 9, [1, 3]), (0, 9, [1, 0])]
)
def test_a_child_competes_with_the_members_near_it(cost, spacing, costs):
    segments = [(1, 5), (8, 13), (16, 22)]
    first, second, child = (neighbours_in(with_reversals(24, *segments[:k])) for k in (0, 2, 3))
    population = Population([Member(1.0, first), Member(3.0, second)])
    population.admit(Member(cost, child), spacing)
    assert population.costs.tolist() == costs


def test_tension_sheds_loops_on_thin_sets():
    def cost(seed, settings):
        instance = qtsp.read(np.random.default_rng(seed).random((200, 2)) * (5000, 50))
        return instance.cost(search(Context(instance), None, Budget(Deadline(), 400_000), settings))

    slack = TUNED._replace(tension=0.0)
    assert np.mean([cost(seed, TUNED) / cost(seed, slack) for seed in range(5)]) < 0.97


def test_anneal_leaves_no_simple_gain_where_subtours_are_cheap():
    points = np.random.default_rng(30).random((200, 2)) * (5000, 50)
    plain, polished = (
        qtsp.solve(points, f"anneal(iterations=300000){more}", metric="angle-distance").cost
        for more in ("", "+2opt")
    )
    assert plain == pytest.approx(polished, rel=1e-9)


@pytest.mark.parametrize("limits", ["iterations=1", "iterations=3000,population=1000"])
@pytest.mark.parametrize("n", [4, 5, 61])
def test_any_budget_gives_a_tour_no_worse_than_the_start(n, limits):
    instance = random_points(n)
    assert qtsp.solve(instance, f"nn+anneal({limits})").cost <= qtsp.solve(instance, "nn").cost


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


@pytest.mark.parametrize("metric", METRICS)
def test_anneal_beats_local_search_on_many_points(metric):
    instance = random_points(600, metric=metric)
    ours, theirs = (qtsp.solve(instance, p).cost for p in ("anneal(iterations=150000)", "ch+2opt"))
    assert ours < 0.95 * theirs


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


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(4, 25), st.integers(1, 4))
def test_a_brood_leaves_tours_at_their_stated_costs(seed, kind, n, size):
    instance, rng = instance_of(kind, n, seed), np.random.default_rng(seed)
    land, starts = survey(instance.costs, Deadline()), [rng.permutation(n) for _ in range(size)]
    costs = np.array([(instance.cost(tour) - land.bound) / land.unit for tour in starts])
    tours, climate = (
        np.array(list(map(neighbours_in, starts))),
        Climate(1.0, 3.0, TUNED.child_manner, 0.5),
    )
    recipe = Recipe(climate, climate, 1.0, 10.0, 0.1, 2.0)
    brood = breed(land, costs.copy(), tours.copy(), 300, recipe, new_stream(seed))
    for cost, neighbours in zip(brood.costs, brood.tours, strict=True):
        (tour,) = cycles_in(neighbours)
        assert land.bound + land.unit * cost == pytest.approx(instance.cost(tour), rel=1e-4)
    assert (brood.costs < costs + 0.01).all() and (
        brood.changed | (brood.costs > costs - 0.01)
    ).all()


@pytest.mark.parametrize(
    ("kind", "n", "limits"),
    [
        ("angle", 150, "iterations=250000"),
        ("angle-distance", 90, "iterations=60000,population=30"),
        ("table", 40, "iterations=30000"),
        ("clusters", 120, "iterations=80000"),
    ],
)
def test_the_tour_does_not_depend_on_the_number_of_threads(kind, n, limits):
    far_apart = np.random.default_rng(1).random((n, 2)) + 50 * (np.arange(n) % 4)[:, None]
    instance = (
        qtsp.read(far_apart, "angle-distance", 0.1) if kind == "clusters" else instance_of(kind, n)
    )
    one, *others = (
        qtsp.solve(instance, f"anneal({limits})", threads=t).tour for t in (1, 2, 3, 16)
    )
    assert others == [one] * 3


@pytest.mark.parametrize("threads", [1, 3])
def test_broods_run_on_that_many_threads(threads, monkeypatch):
    seen = set()

    def noted(*arguments):
        seen.add(threading.get_ident())
        return breed(*arguments)

    monkeypatch.setattr("qtsp.engines.annealing.evolution.breed", noted)
    solution = qtsp.solve(random_points(100), "anneal(iterations=600000)", threads=threads)
    assert len(seen) == threads and (threading.get_ident() in seen) == (threads == 1)
    assert solution.status == "ok"


def test_the_default_budget_follows_the_size():
    method = qtsp.methods()["anneal"]
    unset = {"iterations": None, "seconds": None}
    assert [method.expected_seconds(unset, n) for n in (20, 200, 1000, 5000)] == [3, 3, 15, 75]


@pytest.mark.parametrize("seed", range(1, 5))
def test_short_founders_still_join_distant_clusters(seed):
    points = np.random.default_rng(1).random((30, 2)) * 100 + 1e3 * (np.arange(30) % 3)[:, None]
    instance = qtsp.read(points, "angle-distance")
    cost = qtsp.solve(instance, "anneal(iterations=50000)", seed=seed).cost
    assert cost < 1.02 * qtsp.bound(instance, tight=True).bound
