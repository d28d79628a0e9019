import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp.engines.annealing.active_set import new_active_set
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.candidates import build_candidate_graph
from qtsp.engines.annealing.crossover import distances, edge_assembly_crossover, partition_crossover
from qtsp.engines.annealing.cycle_cover import Index, cycles_in, neighbours_in
from qtsp.engines.annealing.ejection_chain import AnnealParams, anneal_steps
from qtsp.engines.annealing.offspring import OffspringParams, make_offspring
from qtsp.engines.annealing.population import Individual, Population
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.segments import count_cycles, drop_edge, new_segment_list, rebuild
from qtsp.engines.annealing.settings import TUNED
from qtsp.engines.lp.sparse_graph import near_graph
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.randomness import new_rng
from qtsp.model.context import Context
from tests.helpers import KINDS, METRICS, instance_of, random_points


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(4, 25))
def test_chains_keep_the_cost_and_the_cycle_count_true(seed, kind, n):
    instance = instance_of(kind, n, seed)
    cover = neighbours_in(np.arange(n))
    graph = build_candidate_graph(instance.costs, Deadline())
    best = cover.copy()
    cost, count, best_cost = anneal_steps(
        graph,
        cover,
        best,
        new_active_set(n, True),
        200,
        AnnealParams(3.0, 1.0, TUNED.chain, 0.5),
        new_rng(seed),
    )
    cycles = cycles_in(cover)
    assert count == len(cycles) and sum(map(len, cycles)) == n
    assert graph.bound + graph.unit * cost == pytest.approx(
        sum(map(instance.cost, cycles)), rel=1e-4
    )
    (tour,) = cycles_in(best)
    assert graph.bound + graph.unit * best_cost == pytest.approx(instance.cost(tour), rel=1e-4)


def edges_of(cover):
    return {frozenset((v, u)) for v, pair in enumerate(cover.tolist()) for u in pair}


@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(1, 4))
def test_segments_count_the_cycles_of_a_changing_cover(seed, n, at_most):
    rng = np.random.default_rng(seed)
    segments = new_segment_list(n)
    cover = neighbours_in(rng.permutation(n))
    assert rebuild(segments, cover) == 1
    for step in range(12):
        changed = edge_assembly_crossover(
            cover, neighbours_in(rng.permutation(n)), 0, new_rng(seed + step)
        )
        for u, v in edges_of(cover) - edges_of(changed):
            drop_edge(segments, Index(u), Index(v))
        cover = changed
        cycles = len(cycles_in(changed))
        assert count_cycles(segments, cover, Index(u), at_most) == min(cycles, at_most + 1)
        if rng.random() < 0.3:
            assert rebuild(segments, cover) == cycles


def with_reversals(n, *segments):
    tour = np.arange(n)
    for start, end in segments:
        tour[start:end] = tour[start:end][::-1].copy()
    return tour


@given(st.integers(0, 10**6), st.integers(4, 30), st.integers(0, 30))
def test_a_child_is_a_cover_between_its_parents(seed, n, wanted):
    rng = np.random.default_rng(seed)
    parents = np.array([neighbours_in(rng.permutation(n)) for _ in range(2)])
    child = edge_assembly_crossover(*parents, wanted, new_rng(seed))
    edges, parent_a, parent_b = map(edges_of, (child, *parents))
    assert len(edges) == n and sum(map(len, cycles_in(child))) == n
    assert parent_a & parent_b <= edges <= parent_a | parent_b
    assert distances(child, parents).tolist() == [len(edges - parent_a), len(edges - parent_b)]
    assert len(edges - parent_a) >= min(wanted, len(parent_b - parent_a))


@given(st.integers(0, 10**6), st.sampled_from(KINDS))
def test_partition_crossover_takes_the_better_version_of_each_part(seed, kind):
    instance = instance_of(kind, 24, seed)
    segments = [(1, 5), (8, 13), (16, 22)]
    start = instance.cost(np.arange(24))
    tour = neighbours_in(np.arange(24))
    gains = [min(0, instance.cost(with_reversals(24, part)) - start) for part in segments]
    change = partition_crossover(instance.costs, tour, neighbours_in(with_reversals(24, *segments)))
    (result,) = cycles_in(tour)
    assert change == pytest.approx(sum(gains), abs=1e-3)
    assert instance.cost(result) == pytest.approx(start + change)


def test_partition_crossover_leaves_a_part_that_would_split_the_tour():
    double_bridge = np.r_[0:4, 12:16, 8:12, 4:8]  # two exchanges; either alone makes two cycles
    circle = np.exp(2j * np.pi * np.argsort(double_bridge) / 16)
    instance = qtsp.read(np.c_[circle.real, circle.imag])
    tour = neighbours_in(np.arange(16))
    assert instance.cost(double_bridge) < instance.cost(np.arange(16))
    assert partition_crossover(instance.costs, tour, neighbours_in(double_bridge)) == 0
    assert edges_of(tour) == edges_of(neighbours_in(np.arange(16)))


@pytest.mark.parametrize(
    ("cost", "min_distance", "costs"),
    [(2, 0, [1, 2]), (4, 0, [1, 3]), (2, 9, [1, 3]), (0, 9, [1, 0])],
)
def test_a_child_competes_with_the_individuals_near_it(cost, min_distance, costs):
    segments = [(1, 5), (8, 13), (16, 22)]
    first, second, child = (neighbours_in(with_reversals(24, *segments[:k])) for k in (0, 2, 3))
    population = Population([Individual(1.0, first), Individual(3.0, second)])
    population.replace_nearest(Individual(cost, child), min_distance)
    assert population.costs.tolist() == costs


@pytest.mark.slow
def test_a_length_penalty_sheds_loops_on_thin_sets():
    def cost(seed, settings):
        instance = qtsp.read(np.random.default_rng(seed).random((200, 2)) * (5000, 50))
        return instance.cost(search(Context(instance), None, Budget(Deadline(), 400_000), settings))

    gain_slack = TUNED._replace(length_penalty=0.0)
    assert np.mean([cost(seed, TUNED) / cost(seed, gain_slack) for seed in range(5)]) < 0.97


def test_anneal_leaves_no_simple_gain_where_subtours_are_cheap():
    points = np.random.default_rng(30).random((200, 2)) * (5000, 50)
    plain, polished = (
        qtsp.solve(points, f"anneal(iterations=300000){more}", metric="angle-distance").cost
        for more in ("", "+2opt")
    )
    assert plain == pytest.approx(polished, rel=1e-9)


@pytest.mark.parametrize("limits", ["iterations=1", "iterations=3000,population=1000"])
@pytest.mark.parametrize("n", [4, 5, 61])
def test_any_budget_gives_a_tour_and_all_but_the_least_improve_a_poor_one(n, limits):
    instance = random_points(n)
    shuffled = qtsp.construction("shuffled")(lambda context: np.arange(context.n))
    solution = qtsp.solve(instance, f"shuffled+anneal({limits})", plugins=[shuffled])
    assert sorted(solution.tour) == list(instance.ids)
    if n < 6 and limits != "iterations=1":
        assert solution.cost == pytest.approx(qtsp.solve(instance, "exact").cost)
    elif limits != "iterations=1":
        assert solution.cost < 0.6 * instance.cost(np.arange(n))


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
    costs = qtsp.read(points).costs
    near = near_graph(points, np.arange(120))
    crossings = []
    for graph in (near, build_candidate_graph(costs, Deadline(), near).allowed):
        edges = {(v, u) for v, row in enumerate(graph.tolist()) for u in row if u != v}
        assert edges == {(u, v) for v, u in edges} >= {(v, (v + 1) % 120) for v in range(120)}
        crossings.append(sum(v < 60 <= u for v, u in edges))
    assert crossings[0] == 2 < crossings[1]


@pytest.mark.parametrize(("shape", "most_half_turns"), [("line", 2), ("grid", 24)])
def test_anneal_on_a_sparse_graph_copes_with_ties(shape, most_half_turns):
    """Two half turns are optimal on a line. On the grid, going row by row takes 12."""
    points = [(i * 7 % 144, 0) if shape == "line" else divmod(i, 12) for i in range(144)]
    shuffled = qtsp.construction("shuffled")(lambda context: context.rng.permutation(context.n))
    solution = qtsp.solve(points, "shuffled+anneal(iterations=200000)", plugins=[shuffled])
    assert solution.cost <= most_half_turns * 1000 * np.pi * (1 + 1e-9)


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
    points = random_points(60).points
    pipeline = "anneal(iterations=100000)"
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
def test_offspring_leave_tours_at_their_stated_costs(seed, kind, n, size):
    instance = instance_of(kind, n, seed)
    rng = np.random.default_rng(seed)
    graph = build_candidate_graph(instance.costs, Deadline())
    starts = [rng.permutation(n) for _ in range(size)]
    costs = np.array([(instance.cost(tour) - graph.bound) / graph.unit for tour in starts])
    tours = np.array(list(map(neighbours_in, starts)))
    params = AnnealParams(1.0, 3.0, TUNED.child_chain, 0.5)
    params = OffspringParams(params, params, 1.0, 10.0, 0.1, 2.0)
    batch = make_offspring(graph, costs.copy(), tours.copy(), 300, params, new_rng(seed))
    for cost, neighbours in zip(batch.costs, batch.tours, strict=True):
        (tour,) = cycles_in(neighbours)
        assert graph.bound + graph.unit * cost == pytest.approx(instance.cost(tour), rel=1e-4)
    assert (batch.costs < costs + 0.01).all() and (
        batch.changed | (batch.costs > costs - 0.01)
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
def test_batches_run_on_that_many_threads(threads, monkeypatch):
    seen = set()

    def noted(*arguments):
        seen.add(threading.get_ident())
        return make_offspring(*arguments)

    monkeypatch.setattr("qtsp.engines.annealing.evolution.make_offspring", noted)
    solution = qtsp.solve(random_points(100), "anneal(iterations=600000)", threads=threads)
    assert len(seen) == threads and (threading.get_ident() in seen) == (threads == 1)
    assert solution.status == "ok"


def test_the_default_budget_follows_the_size():
    method = qtsp.methods()["anneal"]
    unset = {"iterations": None, "seconds": None}
    assert [method.expected_seconds(unset, n) for n in (20, 200, 1000, 5000)] == [3, 3, 15, 75]


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.slow
def test_short_anneals_still_join_distant_clusters(seed):
    points = np.random.default_rng(1).random((30, 2)) * 100 + 1e3 * (np.arange(30) % 3)[:, None]
    instance = qtsp.read(points, "angle-distance")
    cost = qtsp.solve(instance, "anneal(iterations=50000)", seed=seed).cost
    assert cost < 1.02 * qtsp.bound(instance, tight=True).bound
