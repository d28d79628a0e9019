import numpy as np
import pytest

import qtsp
from qtsp.engines.cutting.root_bound import warm_up_cutting
from qtsp.engines.exact.branch_and_cut import tree as engine
from qtsp.engines.exact.depth_first.branch_and_bound import branch_and_bound
from qtsp.model.context import Context
from tests.helpers import KINDS, METRICS, instance_of, random_points, write
from tests.qtsp.reference import Paper


def from_a_poor_tour(instance, **listeners):
    poor = np.arange(instance.stops)
    return engine.branch_and_cut(Context(instance, **listeners), poor, lambda nodes: poor)


def assert_agrees_with_the_search_without_cuts(instance):
    bounds = []
    poor = instance.cost(np.arange(instance.stops))
    found = from_a_poor_tour(instance, on_bound=bounds.append)
    optimum = branch_and_bound(Context(instance), instance.costs, None, poor).bound
    assert found.proved and sorted(found.tour) == list(range(instance.stops))
    assert [instance.cost(found.tour), found.bound] == pytest.approx([optimum] * 2, rel=1e-8)
    assert max(bounds) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("n", [3, 4, 5, 8])
@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_brute_force(kind, n):
    for seed in range(4):
        paper = Paper(instance := instance_of(kind, n, seed))
        found = from_a_poor_tour(instance)
        assert found.proved and paper.cost(found.tour) == pytest.approx(paper.cost(paper.optimum()))


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 2**28], ids=["depth first", "best first"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_finds_the_optimum_from_a_weak_root(kind, memory, monkeypatch):
    monkeypatch.setattr("qtsp.engines.exact.branch_and_cut.open_nodes.MAX_BYTES", memory)
    monkeypatch.setattr(
        engine, "cutting_plane_bound", lambda context, cost: warm_up_cutting(context)
    )
    for seed in range(4):
        assert_agrees_with_the_search_without_cuts(
            instance_of(kind, 14 if kind == "table" else 26, seed)
        )


@pytest.mark.parametrize("weight", [0, 40, None], ids=["length", "both", "angle"])
@pytest.mark.parametrize("shape", ["grid", "line", "clusters"])
def test_ties_and_clusters_are_proved(shape, weight):
    rng = np.random.default_rng(2)
    points = {
        "grid": np.array([divmod(i, 4) for i in range(16)]) * 50,
        "line": rng.random((10, 1)) * (500, 0),
        "clusters": rng.random((12, 2)) * 50 + 1000 * (np.arange(12) % 3)[:, None] * (1, 0.3),
    }[shape]
    metric = ("angle",) if weight is None else ("angle-distance", weight)
    assert_agrees_with_the_search_without_cuts(qtsp.read(rng.permutation(points), *metric))


@pytest.mark.parametrize(("n", "corner"), [(10, (-80, -180)), (24, (40, 120))])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_it_serves_the_sphere(metric, n, corner, tmp_path):
    places = np.random.default_rng(1).uniform(corner, (80, 180), (n, 2))
    text = "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in places)
    assert_agrees_with_the_search_without_cuts(qtsp.read(write(tmp_path / "s.csv", text), metric))


@pytest.mark.parametrize(("metric", "n"), [("angle", 45), ("angle-distance", 70)])
@pytest.mark.slow
def test_exact_proves_sizes_that_need_cuts_whatever_the_seed(metric, n):
    one, other = (qtsp.solve(random_points(n, metric=metric), "exact", seed=s) for s in (1, 2))
    assert one.optimal and one.status == "ok" and one.tour == other.tour
    assert (
        one.cost
        <= qtsp.solve(random_points(n, metric=metric), "anneal(iterations=200000)").cost + 1e-6
    )
