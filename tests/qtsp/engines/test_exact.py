import csv

import numpy as np
import pulp
import pytest

import qtsp
from qtsp.engines.exact.depth_first.branch_and_bound import branch_and_bound
from qtsp.engines.exact.windows import ENGINES, Window, reconnect
from qtsp.engines.integer.merging import merge_optimally
from qtsp.heuristics.improve.glass import windows
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from tests.helpers import KINDS, METRICS, SHARED, instance_of, needs_public_data, random_points
from tests.qtsp.reference import Paper, edges_of


@pytest.mark.parametrize(
    ("kind", "n"), [*((k, n) for k in KINDS for n in (3, 4, 6, 8)), ("angle", 10)]
)
def test_exact_equals_brute_force(kind, n):
    instance = instance_of(kind, n, n)
    paper = Paper(instance)
    optimum = paper.cost(paper.optimum())
    worse = paper.cost(list(range(n)))
    solution = qtsp.solve(instance, "exact")
    assert solution.optimal and solution.cost == pytest.approx(optimum)
    for engine in ENGINES.values():  # without the head start that `exact` gives them
        found = engine(Context(instance), instance.costs, None, worse)
        assert found.proved and found.bound == pytest.approx(optimum)
        assert (worse if found.tour is None else paper.cost(found.tour)) == pytest.approx(optimum)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "n"), [("search", 110), ("pulp", 70)])
def test_at_a_time_limit_exact_has_a_tour_and_a_bound_but_no_proof(engine, n):
    solution = qtsp.solve(random_points(n), f"exact(engine={engine})", time_limit=1.5)
    assert (solution.status, solution.optimal) == ("timeout", False)
    assert 0 <= solution.bound < solution.cost


def test_a_search_that_runs_out_of_effort_claims_no_proof():
    instance = random_points(50)
    start = tour_cost(instance.costs, np.arange(50))
    found = branch_and_bound(Context(instance), instance.costs, None, start, effort=1000)
    assert not found.proved and found.bound < tour_cost(instance.costs, found.tour) < start


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("metric", METRICS)
def test_the_two_window_engines_agree(metric, seed):
    instance = random_points(40, seed, metric)
    rng = np.random.default_rng(seed)
    tour = np.array(qtsp.solve(instance, "nn").tour) - 1
    window = Window.open(tour, np.sort(rng.choice(40, 4, replace=False)))
    ours, theirs = (reconnect(Context(instance), window, engine) for engine in ENGINES)
    assert instance.cost(ours) == pytest.approx(instance.cost(theirs))
    freed = set(window.tour[window.positions[window.mates < 0]])
    assert {edge for edge in edges_of(tour) if not edge & freed} <= edges_of(ours)


def test_a_window_frees_paths_of_up_to_three_vertices():
    window = Window.open(np.arange(20), np.array([2, 6, 11]))
    assert window.tour[window.positions].tolist() == [2, 3, 4, 5, 6, 7, 10, 11, 12, 1]
    assert window.mates.tolist() == [-1, -1, -1, -1, -1, 6, 5, -1, 9, 8]


@pytest.mark.parametrize(
    ("path_sizes", "cycle_sizes"),
    [
        ((2, 2), ()),
        ((2, 3, 2, 4, 2), ()),
        ((), (3, 4)),
        ((), (3, 4, 3, 3)),
        ((2, 3), (4, 3)),
        ((2,), (5,)),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("large", [0, 10**9], ids=["dynamic programme", "ILP"])
def test_each_merge_model_agrees_with_enumeration(
    monkeypatch, large, kind, path_sizes, cycle_sizes
):
    monkeypatch.setattr("qtsp.engines.integer.merging.LARGE_MODEL", large)
    ends = np.cumsum(path_sizes + cycle_sizes)
    instance = instance_of(kind, int(ends[-1]))
    pieces = np.split(np.arange(ends[-1]), ends[:-1])
    paths = pieces[: len(path_sizes)]
    cycles = pieces[len(path_sizes) :]
    merged = merge_optimally(Context(instance), paths, cycles)
    paper = Paper(instance)
    expected = paper.best_merge([p.tolist() for p in paths], [c.tolist() for c in cycles])
    assert sorted(merged) == list(range(ends[-1])) and paper.cost(merged) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_another_solver_finds_the_same_merge():
    others = [name for name in pulp.listSolvers(onlyAvailable=True) if name != "HiGHS"]
    if not others:
        pytest.skip("PuLP finds no second solver")
    instance = random_points(30, metric="angle-distance")
    expected = qtsp.solve(instance, "lpp").cost
    assert qtsp.solve(instance, "lpp", solver=others[0]).cost == pytest.approx(expected)


def test_glass_never_worsens_and_more_passes_gain_more():
    for instance in qtsp.generate([50], 3):
        costs = [
            qtsp.solve(instance, p).cost
            for p in ("cif", "cif+glass(k=8)", "cif+glass(k=8,passes=9)")
        ]
        assert costs[0] > costs[1] >= costs[2] - 1e-6


@pytest.mark.parametrize("spread", [(1, 1), (1, 0), (1, 1e-4), "clusters"])
def test_windows_cover_all_points_and_stay_small(spread):
    rng = np.random.default_rng(1)
    points = rng.random((300, 2))
    points = (
        points + 1e4 * rng.random((3, 2)).repeat(100, 0)
        if spread == "clusters"
        else points * spread
    )
    found = list(windows(points, 15))
    assert set(np.concatenate(found)) == set(range(300))
    assert 10 <= max(map(len, found)) <= 28


@needs_public_data
def test_optima_match_the_proved_ones():
    for row in list(csv.DictReader((SHARED / "benchmark/optima.csv").open()))[2::5]:
        path = SHARED / f"benchmark/pointsets/{row['instance']}.tsp"
        solution = qtsp.solve(path, "exact", metric=row["metric"])
        assert solution.optimal and solution.cost == pytest.approx(float(row["optimum"]), abs=1e-3)
