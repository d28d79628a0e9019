"""Paths through points, held against brute force. `test_directed` has those on tables."""

import numpy as np
import pytest

import qtsp
from tests.helpers import METRICS, random_points
from tests.qtsp.brute_force import best_by_evaluating, orders, plane_cost

HEURISTICS = ("nn", "cif", "nn+2opt", "cif+3opt", "cif+or3opt", "nn+anneal(iterations=2000)")


def check_methods(instance, optimum):
    for pipeline in (*HEURISTICS, "anneal(iterations=20000)", "exact(engine=pulp)", "exact"):
        found = qtsp.solve(instance, pipeline)
        assert found.cost == qtsp.evaluate(instance, found.tour) >= optimum * (1 - 1e-9)
        assert found.tour[0] == instance.start and instance.end in (None, found.tour[-1])
        if pipeline not in HEURISTICS:
            assert found.cost == pytest.approx(optimum, rel=2e-9), pipeline
    assert found.optimal
    plain, tight = (qtsp.bound(instance, tight=tight).bound for tight in (False, True))
    assert 0.3 * optimum <= plain <= optimum * (1 + 1e-12) >= tight >= plain * (1 - 1e-9)


@pytest.mark.parametrize("end", [None, 1])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("n", [3, 4, 5, 8])
def test_paths_in_the_plane_agree_with_brute_force(n, metric, end):
    instance = random_points(n, n, metric).with_ends(2, end)
    weight = instance.angle_weight
    optimum = min(plane_cost(instance.points, order, weight) for order in orders(n, 2, end))
    check_methods(instance, optimum)


@pytest.mark.parametrize("end", [None, 4])
@pytest.mark.parametrize("metric", METRICS)
def test_paths_on_the_sphere_agree_with_brute_force(metric, end):
    points = np.random.default_rng(1).uniform(-70, 70, (7, 2))
    instance = qtsp.read(points, metric, 900, coordinates="lon,lat", start=6, end=end)
    check_methods(instance, best_by_evaluating(instance))


@pytest.mark.parametrize("end", [None, 7])
def test_branch_and_cut_proves_a_path_that_anneal_does_not_beat(end):
    instance = random_points(38).with_ends(3, end)
    proved = qtsp.solve(instance, "exact")
    annealed = qtsp.solve(instance, "anneal(iterations=100000)")
    assert proved.optimal and proved.cost * (1 - 1e-9) <= annealed.cost < 1.02 * proved.cost


@pytest.mark.parametrize("end", [None, 7])
@pytest.mark.parametrize("metric", METRICS)
def test_anneal_on_a_sparse_graph_beats_the_best_cut_of_its_cycle(metric, end):
    cycle = random_points(90, 2, metric)
    path = cycle.with_ends(3, end)
    tour = qtsp.solve(cycle.with_ends(3, 3), "anneal(iterations=100000)").tour
    cut = [label for label in tour if label != end] + [end] * bool(end)
    found = qtsp.solve(path, "anneal(iterations=100000)")
    assert qtsp.bound(path).bound < found.cost < qtsp.evaluate(path, cut)


def test_a_straight_path_costs_nothing():
    line = [(0.1 * step, 0.3 * step) for step in (3, 0, 1, 4, 2)]
    found = qtsp.solve(line, "exact", start=2)
    assert (found.tour, found.cost, found.optimal) == ([2, 3, 5, 1, 4], 0, True)
    assert qtsp.bound(line, start=2, tight=True).bound == 0


@pytest.mark.parametrize("pipeline", ["chl+m15", "anneal(iterations=3000)"])
def test_the_same_id_for_both_ends_gives_the_same_cycle_from_there(pipeline):
    instance = random_points(25)
    plain = qtsp.solve(instance, pipeline)
    rotated = qtsp.solve(instance, pipeline, start=9, end=9)
    place = plain.tour.index(9)
    assert rotated.tour == plain.tour[place:] + plain.tour[:place] and rotated.cost == plain.cost


def test_ends_that_coincide_are_two_stops_and_twins_stay_inside():
    points = [(0, 0), (9, 0), (9, 9), (0, 0), (0, 9), (0, 0)]
    found = qtsp.solve(points, "exact", start=4, end=1)
    assert found.tour[:2] == [4, 6] and found.tour[-1] == 1
    assert (found.length, found.total_turning) == pytest.approx((36, 270))


def test_ends_are_part_of_the_problem_and_not_of_the_content():
    cycle = random_points(6)
    every = [cycle, cycle.with_ends(1), cycle.with_ends(1, 2), cycle.with_ends("2", "1")]
    assert len({one.problem_id for one in every}) == 4
    assert len({one.content_id for one in every}) == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda one: qtsp.solve(one, start=99), "the start 99 is no point"),
        (lambda one: qtsp.solve(one, end=1), "needs a start too"),
        (lambda one: qtsp.solve(one, "ch", start=1), "take it: anneal, cif, exact, nn$"),
        (lambda one: qtsp.evaluate(one, [2, 1, 3, 4], start=1), "must start at 1, not at 2"),
        (lambda one: qtsp.evaluate(one, [1, 2, 3, 4], start=1, end=3), "must end at 3, not at 4"),
    ],
)
def test_what_does_not_fit_a_path_is_refused(call, words):
    with pytest.raises(qtsp.InputError, match=words):
        call(random_points(4))
