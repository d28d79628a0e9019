"""Each of the paper's constructions and local searches against its reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp.engines.moves import three_opt, two_opt
from qtsp.engines.moves.free_set import free_set, take
from qtsp.engines.moves.lens_procedure import fill_lens, make_lenses, thickness
from qtsp.engines.moves.linked_list import NEXT, PREVIOUS, add_cycle, no_links, walk
from qtsp.heuristics.construct.peeling import convex_hull
from qtsp.heuristics.improve import lens
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from tests.helpers import KINDS, METRICS, instance_of, random_points
from tests.qtsp.reference import Paper, edges_of

seeds = st.integers(0, 10**6)


def solve(instance, pipeline, **options):
    return [label - 1 for label in qtsp.solve(instance, pipeline, **options).tour]


def shuffled(n, seed):
    return np.random.default_rng(seed).permutation(n)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_methods_without_coordinates_match_the_reference(kind, seed):
    instance = instance_of(kind, 13, seed)
    paper = Paper(instance)
    assert solve(instance, "nn") == paper.nn()
    assert solve(instance, "nn(width=3,depth=2)") == paper.nn(width=3, depth=2)
    assert solve(instance, "nns") == paper.nns()
    assert solve(instance, "nns2") == paper.nns2()
    assert solve(instance, "cif") == paper.cif()
    assert solve(instance, "cif+2opt") == paper.two_opt(paper.cif())


@pytest.mark.parametrize("gamma", [20, 60])
@pytest.mark.parametrize("metric", METRICS)
def test_nearest_neighbour_with_a_lens_matches_the_reference(metric, gamma):
    instance = random_points(15, gamma, metric)
    paper = Paper(instance)
    assert solve(instance, f"nnl(gamma={gamma})") == paper.nn(gamma=gamma)
    assert solve(instance, f"nnsl(gamma={gamma})") == paper.nns(gamma)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_hull_methods_match_the_reference(seed):
    instance = random_points(24, seed, "angle-distance")  # no ties, so the merges are unique
    paper = Paper(instance)
    assert edges_of(solve(instance, "ch")) == edges_of(paper.ch())
    assert edges_of(solve(instance, "chl")) == edges_of(paper.ch(40))
    assert edges_of(solve(instance, "chc(c=7)")) == edges_of(paper.ch(core=7))
    assert edges_of(solve(instance, "chcl(c=7,gamma=20)")) == edges_of(paper.ch(20, 7))


def test_a_full_look_ahead_merges_no_worse_and_sometimes_better():
    gains = [
        qtsp.solve(instance, "ch").cost - qtsp.solve(instance, "ch(width=3,depth=6)").cost
        for instance in qtsp.generate([40], 8)
    ]
    assert min(gains) > -1e-6 and max(gains) > 1


def test_a_hull_keeps_collinear_points_in_order():
    grid = np.array([[x, y] for x in range(3) for y in range(3)], float)
    assert convex_hull(grid, np.arange(9)).tolist() == [0, 3, 6, 7, 8, 5, 2, 1]
    assert len(convex_hull(grid, np.arange(3))) == 0


def test_the_papers_example_of_the_lens_procedure():
    instance = qtsp.read([(0, 3), (2, 1.5), (8, 1.5), (10, 0), (3.5, 1.9), (5, 1.7)])
    paper = Paper(instance)
    links = no_links(6)
    free = free_set(6)
    assert paper.path_cost([0, 1, 5, 2, 3]) == pytest.approx(1420.1, abs=0.05)
    assert paper.path_cost([0, 1, 4, 2, 3]) == pytest.approx(1808.2, abs=0.05)
    links[NEXT, :3] = [1, 2, 3]
    links[PREVIOUS, 1:4] = [0, 1, 2]
    for vertex in range(4):
        take(free, vertex)
    fill_lens(instance.costs, make_lenses(instance.angles, 30), links, free, 1)
    assert (walk(links, 0) + 1).tolist() == [1, 2, 5, 6, 3, 4]


def test_the_papers_example_of_the_lens_neighbourhood():
    x = [0.333333, 0.333333, 0.666666, 0.88, 1, 0.1, 0, 0.3, 0.888889, 0.8, 0.666666]
    y = [0.8, 0.2, 0.111111, 0.211111, 1, 0.9, 0.5, 0.55, 0.5, 0.888889, 0.888889]
    instance = qtsp.read(np.column_stack([x, y]))
    links = no_links(11)
    members = np.zeros(11, "i4")
    assert instance.cost(np.arange(11)) == pytest.approx(13066.1, abs=0.05)
    add_cycle(links, np.arange(11))
    lens.find_lens((instance.angles, thickness(30)), links, 0, members)
    assert members[: members[-1]].tolist() == [7]
    lens.apply_move(links, 0, 7)
    assert instance.cost(walk(links, 0)) == pytest.approx(12566.4, abs=0.05)


@given(seeds, st.sampled_from(KINDS), st.integers(4, 9), st.data())
def test_each_moves_delta_equals_a_full_recomputation(seed, kind, n, data):
    costs = instance_of(kind, n, seed).costs
    tour = shuffled(n, seed)
    before = tour_cost(costs, tour)
    i, j, k = sorted(data.draw(st.sets(st.integers(0, n - 1), min_size=3, max_size=3)))
    for way in range(8):
        three_opt.apply_reconnection(other := tour.copy(), i, j, k, way)
        joints = [three_opt.joints_cost(costs, tour, i, j, k, w) for w in (way, 0)]
        assert tour_cost(costs, other) - before == joints[0] - joints[1]
    if k - i < n - 1:
        two_opt.reverse(other := tour.copy(), i + 1, k)
        assert tour_cost(costs, other) - before == two_opt.reversal_delta(costs, tour, i, k)
    add_cycle(links := no_links(n), tour)
    delta = lens.move_delta(costs, links, tour[i], tour[k])
    lens.apply_move(links, tour[i], tour[k])
    assert tour_cost(costs, walk(links, 0)) - before == delta


@given(seeds, st.sampled_from(KINDS), st.integers(3, 12))
def test_3opt_ends_at_a_local_optimum(seed, kind, n):
    instance = instance_of(kind, n, seed)
    paper = Paper(instance)
    tour = qtsp.methods()["3opt"].function(Context(instance), shuffled(n, seed)).tolist()
    assert min(map(paper.cost, paper.three_opt_neighbours(tour))) == paper.cost(tour)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_lens_annealing_takes_the_least_cost_neighbour(seed):
    instance = random_points(20, seed, "angle-distance")
    paper = Paper(instance)
    start = shuffled(20, seed)
    tour = start.tolist()
    for steps in range(1, 5):
        tour = min(paper.lens_neighbours(tour, 50), key=paper.cost)
        found = lens.lens.function(Context(instance), start, 50, steps, "least-cost")
        assert edges_of(found) == edges_of(tour)


@pytest.mark.parametrize("choice", ["random", "combined"])
def test_random_lens_choices_pick_among_the_improving_neighbours(choice):
    instance = random_points(12, 1, "angle-distance")
    paper = Paper(instance)
    start = shuffled(12, 1)
    better = [
        t for t in paper.lens_neighbours(start.tolist(), 40) if paper.cost(t) < paper.cost(start)
    ]
    picked = {
        frozenset(edges_of(lens.lens.function(Context(instance, seed=seed), start, 40, 1, choice)))
        for seed in range(400)
    }
    assert picked - {frozenset(edges_of(start))} == {frozenset(edges_of(tour)) for tour in better}


def test_a_stages_randomness_ignores_what_follows():
    instance = random_points(40)
    first = solve(instance, "nn+lens(choice=random)", seed=5)
    assert solve(instance, "nn+lens(choice=random)+2opt", seed=5) == Paper(instance).two_opt(first)
    assert solve(instance, "nn+lens(choice=random)", seed=6) != first
