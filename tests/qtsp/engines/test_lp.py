import csv

import numpy as np
import pytest

import qtsp
from qtsp.engines.lp.approximate_duals import duals_from_sparse_graph
from qtsp.engines.lp.ascent import min_sum_diffusion
from qtsp.engines.lp.pricing import make_problem, price
from qtsp.engines.lp.relaxation import relax, relax_fixed
from qtsp.engines.moves.linked_list import components
from qtsp.heuristics.construct.rounding import Rounded
from qtsp.model.context import Context
from tests.helpers import (
    KINDS,
    METRICS,
    SHARED,
    instance_of,
    needs_public_data,
    random_points,
    ringed_points,
)
from tests.qtsp.reference import Paper, edges_of


@pytest.mark.parametrize("n", [3, 4, 8, 18])
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_the_full_lp_and_below_the_optimum(kind, n):
    instance = instance_of(kind, n, n)
    paper = Paper(instance)
    found = qtsp.bound(instance)
    assert found.proved and found.bound == pytest.approx(paper.lp(), rel=1e-8)
    assert found.bound <= paper.cost(paper.optimum() if n < 9 else paper.cif()) * (1 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rerun_is_the_full_lp_with_edges_fixed(kind):
    context = Context(instance_of(kind, 14))
    rounded = Rounded(14, allow_cycles=True)
    fixed = [(0, 1), (1, 2), (0, 2), (3, 4), (5, 6), (6, 7)]
    for edge in fixed:
        rounded.offer(*edge)
    found = relax_fixed(context, rounded.neighbours, relax(context))
    assert found.bound == pytest.approx(Paper(context.instance).lp(fixed), rel=1e-8)


def test_the_patient_route_proves_the_same_bound(monkeypatch):
    grid = qtsp.read([divmod(i, 4) for i in range(16)])
    monkeypatch.setattr("qtsp.engines.lp.relaxation.FAST_STEPS", 0)
    found = qtsp.bound(grid)
    assert found.proved and found.bound == pytest.approx(Paper(grid).lp(), rel=1e-8)


@pytest.mark.parametrize("metric", METRICS)
def test_the_start_from_a_sparse_graph_proves_the_same_bound(monkeypatch, metric):
    instance = random_points(80, metric=metric)
    plain = qtsp.bound(instance)
    monkeypatch.setattr("qtsp.engines.lp.relaxation.ALL_EDGES_UP_TO", 60)
    found = qtsp.bound(instance)
    assert found.proved and found.bound == pytest.approx(plain.bound, rel=1e-8)


def test_a_sparse_graph_gives_a_far_better_first_certificate_on_many_points():
    context = Context(random_points(600))
    problem = make_problem(context.costs)

    def certificate(duals):
        min_sum_diffusion(problem, duals, 10, context.deadline)
        return price(problem, duals, 0.0, 2).bound

    assert certificate(duals_from_sparse_graph(context)) > 1.2 * certificate(np.zeros((600, 600)))


def test_a_long_line_has_more_ties_than_the_edges_that_are_kept():
    line = [(x, 0) for x in range(110)]
    assert qtsp.bound(line).bound == pytest.approx(2000 * np.pi)
    assert qtsp.solve(line, "lppr").cost == pytest.approx(2000 * np.pi)
    triples = price(make_problem(qtsp.read(line).costs), np.zeros((110, 110)), 1.0, 48)
    assert np.diff(triples.starts).min() > 0


def test_a_bound_that_is_cut_short_is_valid_and_says_so():
    instance = random_points(120)
    early = qtsp.bound(instance, time_limit=1e-4)
    assert not early.proved and 0 < early.bound < qtsp.bound(instance).bound


def test_rounding_keeps_degrees_and_closes_cycles_only_if_allowed():
    for allowed, kept in ((False, 2), (True, 3)):
        rounded = Rounded(5, allowed)
        for edge in [(0, 1), (1, 0), (1, 2), (1, 3), (0, 2)]:
            rounded.offer(*edge)
        assert rounded.edges == [(0, 1), (1, 2), (0, 2)][:kept]
        assert rounded.can_be_completed is not allowed


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_lpp_matches_the_reference(seed):
    """With ρ > 2/3 no vertex has three candidates, so only the cycles need a rule."""
    instance = random_points(13, seed, "angle-distance")
    paper = Paper(instance)
    solution = relax(Context(instance))
    paths = [[v] for v in range(13)]
    for x, (u, v) in sorted(
        zip(-solution.x.round(9), np.sort(solution.edges).tolist(), strict=True)
    ):
        one, other = (next(path for path in paths if end in path) for end in (u, v))
        if -x > 0.7 and one is not other:
            joined = one[:: 1 if one[-1] == u else -1] + other[:: 1 if other[0] == v else -1]
            paths = [joined, *(path for path in paths if path not in (one, other))]
    isolated = {path[0] for path in paths if len(path) == 1}
    tour = [label - 1 for label in qtsp.solve(instance, "lpp(rho=0.7)").tour]
    merged = [v for v in tour if v not in isolated]
    assert paper.cost(merged) == pytest.approx(paper.best_merge([p for p in paths if p[1:]], []))
    assert edges_of(tour) == edges_of(paper.insert_all(merged, isolated))


@pytest.mark.parametrize("seed", [14, 25])
def test_lpc1_merges_all_at_once_and_lpc2_the_paths_first(seed):
    instance = ringed_points(seed, "angle-distance")
    paper = Paper(instance)
    solution = relax(Context(instance))
    pieces = components(instance.n, np.sort(solution.edges[solution.x > 0.7]).tolist())
    paths, cycles = ([piece.tolist() for piece in kind] for kind in pieces)
    assert len(paths) > 1 and len(cycles) > 1
    isolated = set(range(instance.n)).difference(*paths, *cycles)
    expected = {
        "lpc1": paper.best_merge(paths, cycles),
        "lpc2": paper.best_merge([], [paper.merged(paths, []), *cycles]),
    }
    assert expected["lpc1"] != pytest.approx(expected["lpc2"])
    for name, cost in expected.items():
        tour = [label - 1 for label in qtsp.solve(instance, f"{name}(rho=0.7)").tour]
        merged = [v for v in tour if v not in isolated]
        assert paper.cost(merged) == pytest.approx(cost)
        assert edges_of(tour) == edges_of(paper.insert_all(merged, isolated))


def test_with_no_path_the_lp_heuristics_are_cheapest_insertion():
    instance = random_points(20)
    assert qtsp.solve(instance, "lpc2r(rho=1)").tour == qtsp.solve(instance, "cif").tour


def test_with_one_path_lpp_closes_it():
    circle = [(np.cos(a), np.sin(a)) for a in np.random.default_rng(1).permutation(12) / 2]
    assert qtsp.solve(circle, "lpp").cost == pytest.approx(2000 * np.pi)


def test_randomised_rounding_follows_the_seed():
    instance = random_points(40)
    costs = [qtsp.solve(instance, "lpp(rounding=random)", seed=seed).cost for seed in (1, 1, 2)]
    assert costs[0] == costs[1] != costs[2]


def test_reruns_beat_a_single_rounding():
    instances = qtsp.generate([60], 5)
    once, again = (sum(qtsp.solve(i, name).cost for i in instances) for name in ("lpp", "lppr"))
    assert again < once


@needs_public_data
def test_bounds_match_the_proved_ones():
    for row in list(csv.DictReader((SHARED / "benchmark/lp_bounds.csv").open()))[::41]:
        path = SHARED / f"benchmark/pointsets/{row['instance']}.tsp"
        found = qtsp.bound(path, metric=row["metric"])
        assert found.bound == pytest.approx(float(row["bound"]), rel=1e-6)
