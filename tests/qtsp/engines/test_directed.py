"""Directed tables and forbidden turns, held against brute force."""

import csv
import math
from itertools import combinations

import numpy as np
import pytest

import qtsp
from tests.helpers import SHARED, needs_public_data
from tests.qtsp.brute_force import KINDS_OF_TABLE, best_of_table, drawn_costs, table_cost

HEURISTICS = ("nn", "nn(width=2)", "cif", "nn+or3opt", "cif+anneal(iterations=300)")
ENDS = {"cycle": (None, None), "free end": (2, None), "path": (3, 1)}


def check_against_brute_force(costs, start, end):
    optimum = best_of_table(costs, start, end)
    instance = qtsp.read(costs, start=start, end=end)
    for pipeline in (*HEURISTICS, "anneal(iterations=30000)", "exact"):
        found = qtsp.solve(instance, pipeline)
        if found.status == "infeasible":
            assert (found.tour, found.cost, found.optimal) == ([], math.inf, False)
            assert (found.bound == math.inf) == (pipeline == "exact") == ("proved" in found.message)
        else:
            order = [label - 1 for label in found.tour]
            assert found.cost == table_cost(costs, order, instance.is_path) < math.inf
            assert start in (None, found.tour[0]) and end in (None, found.tour[-1])
        if pipeline not in HEURISTICS:
            assert found.cost == pytest.approx(optimum, rel=2e-9), pipeline
    assert found.optimal or optimum == math.inf
    plain, tight = (qtsp.bound(instance, tight=tight) for tight in (False, True))
    assert plain.proved and tight.proved
    assert max(plain.bound, tight.bound) <= optimum
    return optimum


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("kind", KINDS_OF_TABLE)
@pytest.mark.parametrize("directed", [True, False], ids=["directed", "symmetric"])
@pytest.mark.slow
def test_small_tables_agree_with_brute_force(directed, kind, ends):
    optima = [
        check_against_brute_force(drawn_costs(n, n, directed, forbidden, kind), *ENDS[ends])
        for n, forbidden in [(3, 0), (4, 0.3), (5, 0.9), (6, 0), (7, 0.3), (7, 0.75), (8, 0.6)]
    ]
    assert min(optima) < max(optima) == math.inf


@pytest.mark.parametrize("seed", range(6))
def test_branching_finds_the_optimum_from_a_poor_tour(seed, monkeypatch):
    monkeypatch.setattr(
        "qtsp.engines.exact.solve._anneal", lambda context, *_: np.arange(context.n)
    )
    costs = drawn_costs(9, seed, True, 0.3 * (seed % 3), KINDS_OF_TABLE[seed % 2])
    found = qtsp.solve(costs, "exact")
    assert found.optimal and found.cost == pytest.approx(best_of_table(costs), rel=2e-9)


def test_two_cycles_that_no_turn_joins_are_proved_to_have_no_tour():
    costs = drawn_costs(12, 1, True, kind="whole")
    i, j, k = np.ogrid[:12, :12, :12]
    costs[(i // 6 != j // 6) | (j // 6 != k // 6)] = np.inf
    assert qtsp.bound(costs).bound < qtsp.bound(costs, tight=True).bound == math.inf
    assert qtsp.solve(costs, "exact").bound == math.inf


def test_a_proof_that_there_is_no_tour_does_not_seek_the_fewest_forbidden_turns():
    found = qtsp.solve(drawn_costs(40, 1, False, 0.96, "ties"), "exact")
    assert (found.status, found.bound) == ("infeasible", math.inf)


@pytest.mark.parametrize("directed", [True, False])
def test_or3opt_leaves_no_improving_swap(directed):
    costs = drawn_costs(14, 1, directed, kind="whole")
    found = qtsp.solve(costs, "cif+or3opt")
    tour = [label - 1 for label in found.tour]
    cuts = combinations(range(1, 15), 3)
    swapped = (tour[:i] + tour[j:k] + tour[i:j] + tour[k:] for i, j, k in cuts)
    assert min(table_cost(costs, order, False) for order in swapped) >= found.cost
    assert found.cost < qtsp.solve(costs, "cif").cost


def test_nn_prices_each_end_in_the_direction_of_the_tour():
    costs = drawn_costs(12, 1, True)
    path = [0, 1]
    while free := set(range(12)) - set(path):
        at_head = [(costs[new, path[0], path[1]], [new, *path]) for new in free]
        at_tail = [(costs[path[-2], path[-1], new], [*path, new]) for new in free]
        path = min(at_head + at_tail)[1]
    assert qtsp.solve(costs, "nn").tour == [stop + 1 for stop in path]


def test_anneal_gives_the_same_tour_on_any_number_of_threads():
    (instance,) = qtsp.generate([15], directed=True)
    one, two = (qtsp.solve(instance, "anneal(iterations=200000)", threads=k) for k in (1, 2))
    assert one.tour == two.tour


def test_exact_at_its_time_limit_has_a_tour_and_a_valid_bound():
    (instance,) = qtsp.generate([40], directed=True)
    found = qtsp.solve(instance, "exact", time_limit=0.5)
    assert found.status == "timeout" and 0 < found.bound < found.cost < math.inf


@pytest.mark.parametrize("pipeline", ["nns", "lpp", "cif+2opt", "cif+3opt", "exact(engine=pulp)"])
def test_other_methods_are_refused_and_those_that_fit_are_named(pipeline):
    able = "anneal, or3opt" if "+" in pipeline else "anneal, cif, exact, nn"
    with pytest.raises(qtsp.InputError, match=f"is directed; these can take it: {able}$"):
        qtsp.solve(drawn_costs(6, 1, True), pipeline)


def test_the_generator_makes_seeded_directed_tables():
    first, second = qtsp.generate([8], 2, seed=3, directed=True)
    assert first.is_directed and first.name == "directed_8_1_seed3"
    assert first.content_id == qtsp.generate([8], seed=3, directed=True)[0].content_id
    assert first.content_id != second.content_id


@needs_public_data
@pytest.mark.parametrize("name", ["bma2_10", "map2_20", "rel_10_6_5_10_1", "rel_15_1_10_5_0"])
def test_public_instances_have_their_known_optima(name):
    folder = SHARED / "benchmark/directed"
    known = dict(csv.reader((folder / "optima.csv").read_text().splitlines()))[name]
    optimum = math.inf if known == "infeasible" else int(known)
    found = qtsp.solve(folder / f"{name}.aqtsp", "exact")
    assert found.cost == optimum and found.bound == pytest.approx(optimum)
