"""Allowed and fixed edges, held against brute force."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import ndimage

import qtsp
from tests.helpers import METRICS, SHARED, needs_public_data
from tests.qtsp.brute_force import orders

ENDS = [(None, None), (2, None), (2, 5)]
RIGHT_ANGLE = 500 * math.pi


def keeps_to(order, is_path, allowed, fixed):
    legs = {frozenset(leg) for leg in pairwise(order if is_path else [*order, order[0]])}
    must = set(map(frozenset, fixed))
    return must <= legs and (allowed is None or legs <= must | set(map(frozenset, allowed)))


def optimum_of(plain, allowed, fixed):
    every = ([row + 1 for row in order] for order in orders(plain.n, plain.start, plain.end))
    legal = (order for order in every if keeps_to(order, plain.is_path, allowed, fixed))
    return min((qtsp.evaluate(plain, order) for order in legal), default=math.inf)


def check_against_brute_force(plain, allowed, fixed):
    optimum = optimum_of(plain, allowed, fixed)
    try:
        instance = plain.with_edges(allowed, fixed)
    except qtsp.InputError:
        assert optimum == math.inf
        return
    for pipeline in ("anneal(iterations=5000)", "exact"):
        found = qtsp.solve(instance, pipeline)
        assert found.cost == pytest.approx(optimum, rel=2e-9), pipeline
        if optimum == math.inf:
            assert (found.status, found.tour) == ("infeasible", [])
        else:
            assert keeps_to(found.tour, plain.is_path, allowed, fixed)
            assert qtsp.evaluate(instance, found.tour) == found.cost
    assert found.optimal or found.bound == math.inf
    plain_bound, tight = (qtsp.bound(instance, tight=tight).bound for tight in (False, True))
    assert plain_bound * (1 - 1e-7) <= tight <= optimum * (1 + 1e-12)
    assert optimum == math.inf or tight >= 0.5 * optimum


def drawn_edges(rng, n):
    pairs = np.array(list(combinations(range(1, n + 1), 2)))
    share = rng.choice([0.45, 0.6, 0.9, 1])
    allowed = None if share == 1 else pairs[rng.random(len(pairs)) < share].tolist()
    return allowed, rng.permutation(pairs)[: rng.integers(share == 1, 4)].tolist()


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("coordinates", ["x,y", "lon,lat"])
def test_small_instances_agree_with_brute_force(coordinates, metric, ends):
    rng = np.random.default_rng([len(coordinates), len(metric), ENDS.index(ends)])
    for n in (5, 6, 7, 7, 7):
        plain = qtsp.read(rng.uniform(-60, 60, (n, 2)), metric, coordinates=coordinates)
        check_against_brute_force(plain.with_ends(*ends), *drawn_edges(rng, n))


def grid_of(points):
    places = {tuple(point): row for row, point in enumerate(np.asarray(points).tolist(), 1)}
    steps = [((x, y), step) for x, y in places for step in ((x + 1, y), (x, y + 1))]
    return [(places[one], places[other]) for one, other in steps if other in places]


@pytest.mark.parametrize("ends", [*ENDS, (1, 2), (1, None)])
@pytest.mark.parametrize("shape", [(2, 4), (3, 3)])
def test_small_grids_agree_with_brute_force(shape, ends):
    points = np.indices(shape).reshape(2, -1).T
    for fixed in ([], [(2, 2 + shape[1])]):
        check_against_brute_force(qtsp.read(points).with_ends(*ends), grid_of(points), fixed)


def test_fixed_edges_may_be_the_whole_tour():
    plain = qtsp.generate([5])[0]
    check_against_brute_force(plain, None, [(1, 3), (3, 2), (2, 5), (5, 4), (4, 1)])
    check_against_brute_force(plain.with_ends(1, 4), None, [(1, 3), (3, 2), (2, 5), (5, 4)])


@pytest.mark.parametrize(
    ("allowed", "fixed", "cause"),
    [
        ([(1, 9)], None, "9 is no point"),
        (None, [(1, 2), (1, 3), (1, 4)], "point 1 has 3 fixed edges, to 2, 3, 4"),
        (None, [(1, 2), (2, 3), (3, 1)], "close a cycle through only 3 of the 6 points"),
        ([(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)], None, "in 2 pieces"),
        (None, [(2, 2)], "joins point 2 to itself"),
        ([(1, 2, 3)], None, "must be a pair of ids"),
        ("edges.csv", None, "for a file, use qtsp.read"),
    ],
)
def test_edges_that_rule_out_every_tour_are_named(allowed, fixed, cause):
    with pytest.raises(qtsp.InputError, match=cause):
        qtsp.generate([6])[0].with_edges(allowed, fixed)


def test_a_grid_without_a_tour_is_told_at_once():
    points = np.indices((31, 31)).reshape(2, -1).T
    found = qtsp.solve(qtsp.read(points).with_edges(grid_of(points)), time_limit=1000)
    assert (found.status, found.tour, found.bound) == ("infeasible", [], math.inf)
    assert "481 of one and 480 of the other" in found.message


def test_evaluate_names_the_illegal_leg_and_the_missing_edge():
    instance = qtsp.generate([4])[0]
    with pytest.raises(qtsp.InputError, match="the leg 1 → 3, which is no edge"):
        qtsp.evaluate(instance.with_edges([(1, 2), (2, 3), (3, 4), (4, 1)]), [1, 3, 2, 4])
    with pytest.raises(qtsp.InputError, match="lacks the fixed edge 1 – 3"):
        qtsp.evaluate(instance.with_edges(fixed=[(3, 1)]), [1, 2, 3, 4])


def test_a_method_that_ignores_edges_is_refused():
    swaths = qtsp.generate([8], kind="swaths")[0]
    with pytest.raises(qtsp.InputError, match=r"2opt ignores edges.*can take it: anneal$"):
        qtsp.solve(swaths, "anneal+2opt")


def test_a_plug_in_that_declares_edges_sees_them_and_cannot_give_an_illegal_tour():
    @qtsp.construction("walk", edges=True, params={"turned": qtsp.Param(0, 0, 1)})
    def walk(context, turned):
        assert context.fixed_edges.tolist() == [[0, 1], [2, 3], [4, 5]]
        assert context.allowed_edges is None
        assert context.turn(0, 1, 2) < math.inf == context.turn(3, 1, 2)
        return [0, 2, 1, 3, 4, 5] if turned else range(6)

    swaths = qtsp.generate([6], kind="swaths")[0]
    assert qtsp.solve(swaths, "walk", plugins=[walk]).tour == [1, 2, 3, 4, 5, 6]
    found = qtsp.solve(swaths, "walk(turned=1)", plugins=[walk])
    assert (found.status, found.tour) == ("infeasible", [])
    assert "the tour of walk lacks the fixed edge 1 – 2" in found.message
    assert qtsp.solve(swaths, "walk(turned=1)+anneal(iterations=99)", plugins=[walk]).tour


@pytest.mark.parametrize("kind", ["grid", "swaths"])
def test_generated_instances_have_tours_that_exact_proves(kind):
    for instance in qtsp.generate([4, 30], count=2, kind=kind):
        proved = qtsp.solve(instance, "exact")
        assert proved.optimal
        assert qtsp.solve(instance, "anneal(iterations=50000)").cost == pytest.approx(proved.cost)


@pytest.mark.slow
@needs_public_data
def test_exact_proves_a_public_grid():
    plain = qtsp.read(next((SHARED / "benchmark/grids").glob("grid1*")))
    found = qtsp.solve(plain.with_edges(grid_of(plain.points)), "exact")
    assert found.optimal and found.cost == pytest.approx(124 * RIGHT_ANGLE)


def test_generated_grids_have_holes():
    for grid in qtsp.generate([200, 1000], count=4, kind="grid"):
        is_point = np.zeros(grid.points.max(axis=0).astype(int) + 1, bool)
        is_point[tuple(grid.points.T.astype(int))] = True
        assert ndimage.binary_fill_holes(is_point).sum() > is_point.sum() == grid.n
