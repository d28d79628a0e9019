"""No bound is above the optimum and no proof is false, however far apart the costs are."""

import numpy as np
import pytest

import qtsp
import sweeps
from qtsp.engines.exact import solve
from qtsp.io.formats.cost_tables import format_cost_table
from tests.helpers import cli, random_table, rows, write
from tests.qtsp.hard_tables import faults_on, hard_table, optimum_of, symmetric


def forbidding(n, huge, share, seed=0, scale=1.0):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 100, (n, n, n)) * scale
    return symmetric(np.where(rng.random((n, n, n)) < 1 - share, costs, huge))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(25))
def test_proofs_and_bounds_hold_against_exhaustive_search(seed):
    assert faults_on(hard_table(seed, 9), ["exact", "exact(engine=pulp)"]) == []


@pytest.mark.parametrize("huge", [1e12, 2e14, 1e100, 1e300])
def test_forbidden_turns_do_not_hide_the_optimum(huge):
    costs = forbidding(22, huge, 0.85)
    solution = qtsp.solve(costs, "exact")
    assert solution.optimal and solution.bound <= solution.cost == 696
    assert 0.7 * 696 < qtsp.bound(costs).bound < 696
    assert qtsp.solve(costs, "anneal(iterations=300000)").cost == 696


def test_a_tour_that_needs_a_forbidden_turn_is_the_best_of_those():
    costs = forbidding(20, 1e12, 0.85, seed=3)
    solution = qtsp.solve(costs, "exact")
    assert solution.optimal and 1e12 < solution.cost == optimum_of(costs, solution.tour)


def test_branch_and_cut_proves_a_table_with_forbidden_turns(monkeypatch):
    monkeypatch.setattr(solve, "FEW_POINTS", 0)
    for seed in range(4):
        costs = forbidding(13, 1e18, 0.6, seed, scale=1e-9)
        solution = qtsp.solve(costs, "exact")
        assert solution.optimal and solution.bound < solution.cost
        assert solution.cost == pytest.approx(optimum_of(costs, solution.tour), rel=1e-12, abs=0)


@pytest.mark.parametrize("scale", [1e-200, 1e-15, 1e15, 1e200])
def test_optimal_means_the_same_at_every_scale(scale):
    costs = forbidding(12, 0, 0)
    for pipeline in ("lpp", "exact"):
        plain, scaled = (qtsp.solve(table, pipeline) for table in (costs, costs * scale))
        assert scaled.optimal == plain.optimal == (pipeline == "exact")
        assert scaled.bound / scale == pytest.approx(plain.bound)


def test_an_improvement_never_makes_a_tour_costlier_by_its_true_cost():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        huge = 10 ** rng.uniform(6, 100, (8, 8, 8))
        costs = symmetric(np.where(rng.random((8, 8, 8)) < 0.5, huge, 1.0))
        assert qtsp.solve(costs, "nn+3opt").cost <= qtsp.solve(costs, "nn").cost


def test_a_plug_in_sees_the_true_cost_of_a_forbidden_turn():
    costs = forbidding(8, 1e30, 0.3)
    context = qtsp.Context(qtsp.read(costs))
    assert [context.turn(0, 1, k) for k in range(2, 8)] == costs[0, 1, 2:].tolist()


def test_costs_too_small_for_a_proof_say_so_and_give_no_optimum(tmp_path):
    instance = qtsp.read(forbidding(7, 0, 0, scale=1e-305))
    solution = qtsp.solve(instance, "exact")
    assert not solution.optimal and "cannot carry a proof" in solution.message
    path = write(tmp_path / "tiny.sqtsp", format_cost_table(instance))
    assert "cannot carry a proof" in cli("solve", path, "--pipeline", "exact").out
    spec = {"pipelines": ["exact"], "instances": {"files": [str(path)]}, "reference": "optimum"}
    sweeps.run(spec, tmp_path / "store", inline=True)
    [run] = rows(tmp_path / "store", "FROM runs")
    assert run["reference_kind"] == "unproved" and run["message"] == solution.message


def test_an_instance_is_checked_when_it_is_made():
    square = np.array([[0, 0], [9, 0], [9, 9], [0, 9]])
    ids = (1, 2, 3, 4)
    made = qtsp.Instance("s", ids, square, metric="angle-distance")
    assert made.problem_id == qtsp.read(square, "angle-distance").problem_id
    assert (
        qtsp.Instance("s", ids, square, angle_weight=3).problem_id == qtsp.read(square).problem_id
    )
    table = random_table(4).table
    assert qtsp.Instance("s", ids, table=table).problem_id == random_table(4).problem_id
    wrong = {
        "must be from 0": {"table": -table},
        "shape": {"points": square[:3]},
        "not a finite point": {"points": square * np.nan},
        "unknown metric": {"points": square, "metric": "table"},
        "either points or a table": {},
    }
    for message, fields in wrong.items():
        with pytest.raises(qtsp.InputError, match=message):
            qtsp.Instance("s", ids, **fields)
