"""Directed tables, forbidden turns and paths, in sweeps, studies and users' own methods."""

import math

import numpy as np
import pytest

import qtsp
import storage
import sweeps
import tune
from tests.helpers import cli, random_points, rows, write
from tests.qtsp.brute_force import best_of_table, drawn_costs

PLUGIN = """
import itertools, qtsp

@qtsp.construction("every", directed=True, paths=True)
def every(context):
    orders = itertools.permutations(range(context.n))
    fitting = (o for o in orders if context.start in (None, o[0]) and context.end in (None, o[-1]))
    return min(fitting, key=context.cost)

@qtsp.construction("plain")
def plain(context):
    return list(range(context.n))

@qtsp.construction("astray", paths=True)
def astray(context):
    return list(range(context.n))
"""
PROGRAM = """
import itertools, sys

name, start, end = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
n, *numbers = map(float, open(name).read().split())
stops = range(1, int(n) + 1)
costs = dict(zip(itertools.permutations(stops, 3), numbers))
assert name.endswith(".aqtsp") and min(numbers) == -1

def cost(order):
    walk = order if start else order + order[:2]
    return sum(1e9 if costs[t] < 0 else costs[t] for t in zip(walk, walk[1:], walk[2:]))

orders = itertools.permutations(stops)
print(*min((o for o in orders if start in (0, o[0]) and end in (0, o[-1])), key=cost))
"""
SPEC = """
plugins = "own.py"
[[programs]]
name = "outside"
command = ["{python}", "program.py", "{instance}", "{path_start}", "{path_end}"]
directed = true
paths = true
"""
COSTS = drawn_costs(6, 2, True, 0.4, "whole")


@pytest.fixture
def own(tmp_path):
    write(tmp_path / "own.py", PLUGIN)
    write(tmp_path / "program.py", PROGRAM)
    return write(tmp_path / "own.toml", SPEC)


def mixed_tables():
    """Return four tables with tours, one without, and one whose best tour costs nothing."""
    tables = {f"t{seed}": drawn_costs(9, seed, True, 0.5, "whole") for seed in range(4)}
    tables |= {"none": drawn_costs(9, 1, True, 0.95), "zero": drawn_costs(9, 1, True, 0, "ties")}
    return [qtsp.read(costs, name=name) for name, costs in tables.items()]


@pytest.mark.parametrize("ends", [(None, None), (2, None), (5, 1)])
@pytest.mark.parametrize("method", ["every", "outside"])
def test_a_method_that_declares_them_solves_directed_tables_and_paths(own, method, ends):
    found = qtsp.solve(COSTS, f"{method}+or3opt", plugins=[own], start=ends[0], end=ends[1])
    assert found.cost == best_of_table(COSTS, *ends) < math.inf


def test_a_method_that_does_not_is_refused_or_caught(own):
    points = random_points(5)
    with pytest.raises(qtsp.InputError, match="unless it declares `directed`"):
        qtsp.solve(COSTS, "plain", plugins=[own])
    with pytest.raises(qtsp.InputError, match="unless it declares `paths`"):
        qtsp.solve(points, "plain", plugins=[own], start=2)
    with pytest.raises(qtsp.QtspError, match=r"must start at stop 1$"):
        qtsp.solve(points, "astray", plugins=[own], start=2)
    assert qtsp.solve(points, "plain", plugins=[own], start=2, end=2).tour == [2, 3, 4, 5, 1]
    costs = np.ones((5, 5, 5))
    costs[0, 1, 2] = costs[2, 1, 0] = -1
    assert qtsp.solve(costs, "plain", plugins=[own]).status == "infeasible"
    assert qtsp.solve(costs, "plain+2opt", plugins=[own]).cost == 5


def test_a_program_that_does_not_gets_a_huge_cost_for_a_forbidden_turn(tmp_path):
    script = "import sys; c = [*map(float, open(sys.argv[1]))]; assert 0 < min(c) < 1e5 < max(c)"
    command = ["{python}", "-c", f"{script}; print(1, 3, 2, 4, 5)", "{instance}"]
    spec = write(tmp_path / "s.toml", f"[[programs]]\nname = 'old'\ncommand = {command}")
    costs = np.ones((5, 5, 5))
    costs[0, 1, 2] = costs[2, 1, 0] = -1
    assert qtsp.solve(costs, "old", plugins=[spec]).cost == 5


def test_a_sweep_is_refused_for_its_one_directed_table_before_any_work(store):
    instances = [drawn_costs(9, 1, False), drawn_costs(5, 1, True)]
    with pytest.raises(qtsp.InputError, match="2opt needs symmetric costs"):
        sweeps.run({"pipelines": ["cif+2opt"], "instances": instances}, store, inline=True)
    assert not store.exists()


@pytest.mark.filterwarnings("ignore:.* give no ratio")
@pytest.mark.parametrize("reference", ["lp", "optimum", "best"])
def test_a_sweep_counts_infeasible_runs_openly(store, reference):
    spec = {"pipelines": ["nn", "exact"], "instances": mixed_tables(), "reference": reference}
    result = sweeps.run(spec, store, inline=True)
    runs = rows(store, "FROM runs WHERE status = 'infeasible'")
    assert (result.failed, result.infeasible) == (0, len(runs)) and len(runs) > 2
    assert all(run["tour"] is run["cost"] is run["ratio"] is None for run in runs)
    proofs = [(run["pipeline"], run["instance"]) for run in runs if run["bound"] == math.inf]
    assert proofs == [("exact", "none")]
    counts = {row["pipeline"]: row["infeasible"] for row in result.summary}
    assert counts == {"exact": 1, "nn": len(runs) - 1}
    again = sweeps.run(spec, store, inline=True, retry_failed=True)
    assert (again.ran, again.infeasible) == (0, len(runs))
    summary = cli("summary", "--store", store)
    assert "infeasible" in summary.out and f"{len(runs)} run(s) on" in summary.err
    assert storage.open(store).status()[0]["infeasible"] == len(runs)
    assert not storage.open(store).verify().problems
    assert storage.open(store).instance("t1").content_id == mixed_tables()[1].content_id


def test_a_file_of_references_may_say_infeasible(store, tmp_path):
    known = write(tmp_path / "optima.csv", "instance,optimum\nt0,1000\nnone,infeasible\nzero,0\n")
    spec = {"pipelines": ["exact"], "instances": mixed_tables(), "reference": str(known)}
    assert sweeps.run(spec, store, inline=True).summary[0]["instances"] == 1


@pytest.mark.parametrize("keys", [{}, {"sampler": "random"}, {"target_seconds": 0.05}])
@pytest.mark.slow
def test_a_study_leaves_out_what_gives_no_ratio_and_rules_out_what_finds_no_tour(store, keys):
    space = {"construct": ["nn", "anneal"], "params": {"anneal.iterations": [2000, 8000]}}
    spec = {"trials": 4, "train": mixed_tables(), "space": space, **keys}
    for _ in range(2):
        result = tune.run(spec, store, inline=True)
        assert result.left_out == {"none": "there is no tour", "zero": "the reference is 0"}
        assert (result.failed, result.infeasible) == (0, 1)
        assert all(row["pipeline"].startswith("anneal") for row in result.front) and result.front
    assert rows(store, "SELECT pipeline FROM trials WHERE state = 'infeasible'") == [
        {"pipeline": "nn"}
    ]


def test_paths_and_cycles_share_a_store_and_no_mean(store):
    generate = {"sizes": [12], "count": 3}
    for name, ends in {"c": {}, "p": {"start": 3, "end": "5"}, "f": {"start": 2}}.items():
        spec = {"name": name, "pipelines": ["cif+2opt"], "instances": {"generate": generate} | ends}
        assert sweeps.run(spec, store, inline=True).ran == 3
    summary = {row["metric"]: row["instances"] for row in storage.open(store).summary()}
    assert summary == {"angle": 3, "angle path": 6}
    for run in rows(store, "FROM runs WHERE sweep = 'p'"):
        assert (run["tour"][0], run["tour"][-1]) == (run["path_start"], run["path_end"]) == (3, 5)
        instance = storage.open(store).instance(run["instance"])
        assert (
            run["cost"] == qtsp.solve(instance, "cif+2opt", start=3, end=5).cost >= run["reference"]
        )
    assert not storage.open(store).verify().problems


def test_a_study_of_paths_names_its_ends_and_is_refused_after_they_change(store):
    train = {"generate": {"sizes": [12], "count": 3}, "start": 1}
    spec = {"trials": 3, "train": train, "space": {"construct": ["nn", "cif"], "improve": "3opt"}}
    assert tune.run(spec, store, inline=True).command.endswith("--start 1")
    with pytest.raises(qtsp.InputError, match="its start or end changed"):
        tune.run(spec | {"train": train | {"start": 2}}, store, inline=True)
