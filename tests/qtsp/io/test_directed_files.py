"""Directed tables and forbidden turns, in files and at the command."""

import json
import math
import warnings
from itertools import permutations, product

import numpy as np
import pytest

import qtsp
from tests.helpers import cli, random_table, write
from tests.qtsp.brute_force import drawn_costs

COSTS = drawn_costs(6, 1, True, 0.3, "whole")


def listed(costs, triples, indexed, forbidden="-1"):
    lines = [
        " ".join([*map(str, triple * indexed), f"{costs[triple]:g}".replace("-1", forbidden)])
        for triple in triples
    ]
    return "\n".join([str(len(costs)), *lines, ""])


def table_file(folder, costs):
    return write(folder / "t.aqtsp", listed(costs, permutations(range(len(costs)), 3), False))


@pytest.mark.parametrize("forbidden", ["-1", "-1.0", "inf", "Infinity"])
@pytest.mark.parametrize("name", ["t.aqtsp", "t.txt"])
def test_every_layout_gives_the_same_instance(tmp_path, name, forbidden):
    wanted = qtsp.read(np.where(COSTS < 0, np.inf, COSTS))
    distinct = list(permutations(range(6), 3))
    for triples, indexed in [(distinct, 0), (distinct[::-1], 1), (product(range(6), repeat=3), 1)]:
        found = qtsp.read(write(tmp_path / name, listed(COSTS, triples, indexed, forbidden)))
        assert found.content_id == wanted.content_id
        assert found.reading == "read a directed cost table with forbidden turns"


@pytest.mark.parametrize("cost", [-2, -0.5, -math.inf, math.nan])
def test_no_other_cost_forbids_a_turn(cost):
    costs = COSTS.copy()
    costs[1, 2, 3] = cost
    with pytest.raises(qtsp.InputError, match=r"of \(1, 2, 3\).*or -1 to forbid it"):
        qtsp.read(costs)


def test_a_turn_that_is_left_out_is_not_taken_to_be_forbidden(tmp_path):
    text = listed(COSTS, list(permutations(range(6), 3))[:-1], True)
    with pytest.raises(qtsp.InputError, match="must be listed too"):
        qtsp.read(write(tmp_path / "t.aqtsp", text))


def test_generate_writes_tables_that_read_back(tmp_path):
    path = cli("generate", "--sizes", 7, "--directed", "--out", tmp_path).out.strip()
    assert path.endswith("directed_7_1_seed1.aqtsp")
    assert qtsp.read(path).content_id == qtsp.generate([7], directed=True)[0].content_id


@pytest.mark.parametrize(
    ("options", "proved"), [(["nn"], False), (["nn", "--bound"], True), (["exact"], True)]
)
def test_solve_tells_a_proof_from_a_failure_to_find_and_writes_no_tour(tmp_path, options, proved):
    source = table_file(tmp_path, drawn_costs(6, 1, True, 0.9))
    out = tmp_path / "out.tour"
    ended = cli("solve", source, "--json", "--out", out, "--pipeline", *options)
    found = json.loads(ended.out)
    assert (ended.code, out.exists()) == (1, False)
    assert [found[key] for key in ("status", "proved", "cost", "tour")] == [
        "infeasible",
        proved,
        None,
        [],
    ]
    assert found["message"].startswith("proved that there is no" if proved else "found no tour")
    assert "status       infeasible" in cli("bound", source).out


def test_evaluate_names_a_forbidden_turn():
    costs = np.ones((4, 4, 4))
    costs[3, 0, 1] = -1
    assert (
        qtsp.evaluate(costs, [4, 3, 2, 1]) == 4 and qtsp.evaluate(costs, [1, 2, 3, 4], start=1) == 2
    )
    with pytest.raises(qtsp.InputError, match="the turn 4 → 1 → 2, which costs forbids"):
        qtsp.evaluate(costs, [1, 2, 3, 4])


@pytest.mark.parametrize("directed", [False, True])
def test_an_instances_own_table_is_not_read_back_in_silence(directed):
    instance = qtsp.generate([6], directed=True)[0] if directed else random_table(6)
    with pytest.warns(UserWarning, match=r"give table.transpose\(1, 0, 2\)"):
        assert qtsp.read(instance.table if directed else instance.table.tolist()).notices
    with warnings.catch_warnings(action="error"):
        assert qtsp.read(instance.table.transpose(1, 0, 2)).content_id == instance.content_id
