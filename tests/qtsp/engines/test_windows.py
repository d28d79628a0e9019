"""Annealing in windows, which small instances get here too."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

import qtsp
from qtsp.engines import searches
from qtsp.engines.decomposition.nearest import nearest_on_curves
from qtsp.engines.decomposition.window import LargeTour
from qtsp.model.context import Context
from qtsp.model.reduction import reduced, to_vertices
from tests.helpers import random_points

N = 400


def scattered(coordinates="x,y"):
    points = np.random.default_rng(1).uniform(0, 3 if coordinates == "lon,lat" else 700, (N, 2))
    return qtsp.read(points, "angle-distance", coordinates=coordinates)


def near_graph():
    instance = scattered()
    nearest = KDTree(instance.points).query(instance.points, 11)[1][:, 1:]
    return instance.with_edges(np.column_stack([np.arange(N).repeat(10), nearest.ravel()]) + 1)


INSTANCES = {
    "cycle": scattered,
    "angle": lambda: scattered().with_metric("angle"),
    "sphere": lambda: scattered("lon,lat"),
    "path": lambda: scattered().with_ends(3, 9),
    "free end": lambda: scattered().with_ends(3),
    "swaths": lambda: qtsp.generate([N], kind="swaths")[0].with_metric("angle-distance"),
    "swaths, free end": lambda: INSTANCES["swaths"]().with_ends(1),
    "graph": near_graph,
}


@pytest.mark.parametrize("kind", INSTANCES)
@pytest.mark.slow
def test_windows_give_a_legal_tour_near_that_of_the_whole_search(kind, monkeypatch):
    instance = INSTANCES[kind]()
    whole = qtsp.solve(instance, "anneal(iterations=150000)")
    monkeypatch.setattr(searches, "WHOLE_UP_TO", 100)
    found = qtsp.solve(instance, "anneal(iterations=150000)", threads=2)
    assert found.cost == qtsp.evaluate(instance, found.tour)
    assert found.cost < (1.1 if kind == "angle" else 1.02) * whole.cost


@pytest.mark.parametrize("kind", ["cycle", "sphere", "path", "free end", "swaths"])
def test_a_window_prices_a_change_as_the_whole_tour_does(kind):
    instance = INSTANCES[kind]()
    cycle = reduced(instance)
    rng = np.random.default_rng(2)
    found = qtsp.solve(instance, "anneal(iterations=1)")
    large = LargeTour(cycle, to_vertices(cycle, np.array(found.tour) - 1))
    for _ in range(8):
        cell = np.append(rng.choice(N, 5), 1)
        window = large.open(large.movable(np.append(cell, large.neighbours(cell))))
        order = qtsp.methods()["or3opt"].function(Context(window), window.present.copy())
        before = cycle.cost(large.tour)
        large.close(window, order)
        gain = window.cost(window.present) - window.cost(order)
        assert before - cycle.cost(large.tour) == pytest.approx(gain, abs=1e-6 * before / N)


def test_iterations_give_one_tour_on_any_number_of_threads():
    instance = random_points(2600, metric="angle-distance")
    one, two = (qtsp.solve(instance, "anneal(iterations=50000)", threads=t) for t in (1, 2))
    assert one.tour == two.tour


def test_the_first_tour_follows_the_rows_of_a_lattice():
    instance = qtsp.read(np.indices((60, 50)).reshape(2, -1).T)
    assert instance.cost(nearest_on_curves(instance)) == pytest.approx(50 * 1000 * math.pi)


def test_whatever_needs_all_pairs_says_so_before_any_work():
    instance = random_points(10_001)
    with pytest.raises(qtsp.InputError, match=r"each pair of points.*can take it: anneal$"):
        qtsp.solve(instance, "nn")
    with pytest.raises(qtsp.InputError, match="each pair of points"):
        qtsp.bound(instance, time_limit=1)


def test_a_plug_in_prices_turns_of_many_points_without_all_pairs():
    context = Context(random_points(10_001, metric="angle-distance"))
    turns = (context.turn(at - 2, at - 1, at) for at in range(context.n))
    assert math.fsum(turns) == pytest.approx(context.cost(range(context.n)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["random", "grid", "swaths"])
def test_nothing_is_left_to_load_after_the_warm_up(kind):
    script = f"""
import qtsp
from qtsp.kernels.cache import in_use
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.warmup import warm_up
instance = qtsp.generate([4000], kind="{kind}")[0].with_metric("angle-distance")
warm_up(parse("anneal").stages[0], instance)
loaded = set(in_use)
qtsp.solve(instance, "anneal(iterations=600000)", threads=2)
assert loaded == set(in_use), set(in_use) - loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True)
