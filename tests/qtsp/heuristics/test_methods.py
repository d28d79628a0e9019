"""The contract that every method keeps."""

import numpy as np
import pytest
from numba.core import event

import qtsp
from qtsp.model.context import Context
from qtsp.model.instance import from_points
from qtsp.model.tours import checked_tour
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import run_pipeline
from qtsp.pipelines.warmup import warm_up
from tests.helpers import METRICS, random_points, random_table

_SHORT = {
    "anneal": "anneal(iterations=2000)",
    "glass": "glass(k=8)",
    "chc": "chc(c=9)",
    "chcl": "chcl(c=9)",
}
PIPELINES = [
    "nn+" * (method.role == "improvement") + _SHORT.get(name, name)
    for name, method in qtsp.methods().items()
] + ["ch(merge=ilp)", "nnl(width=2)", "chl(width=2)"]
_RANDOM = np.random.default_rng(1).random((14, 2))
AWKWARD = {
    "three": _RANDOM[:3],
    "four": _RANDOM[:4],
    "three in line": [(0, 0), (2, 2), (1, 1)],
    "line": [(i * 5 % 11, 2 * (i * 5 % 11)) for i in range(11)],
    "inexact line": _RANDOM[:11, :1] * (0.1, 0.3),
    "grid": [(x, y) for x in range(4) for y in range(4)],
    "twins": np.vstack([_RANDOM[:7], _RANDOM[:3]]),
    "tiny": _RANDOM * 1e-6,
    "huge": _RANDOM * 1e9,
    "far away": _RANDOM + 1e9,
    "clusters": _RANDOM + 1e5 * (np.arange(14)[:, None] % 2),
    "sphere": from_points("globe", (_RANDOM - 0.5) * (360, 180), sphere=True),
}


def cost_by_vectors(instance, ids):
    """Price a tour from the vectors between its points, and so not as the product does."""
    points = np.array(list(dict.fromkeys(map(tuple, instance.points[np.array(ids) - 1].tolist()))))
    if instance.sphere:
        lon, lat = np.radians(points.T)
        up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        ahead = np.roll(up, -1, axis=0)
        legs = np.cross(up, ahead)  # the normals of the great circles
        lengths = 6371.0088 * np.arctan2(np.linalg.norm(legs, axis=1), (up * ahead).sum(axis=1))
    else:
        legs = np.pad(np.roll(points, -1, axis=0) - points, ((0, 0), (0, 1)))
        lengths = np.linalg.norm(legs, axis=1)
    before = np.roll(legs, 1, axis=0)
    turns = np.arctan2(np.linalg.norm(np.cross(before, legs), axis=1), (before * legs).sum(axis=1))
    if instance.metric == "angle":
        return 1000 * turns.sum()
    return 100 * (40 * turns.sum() + lengths.sum())


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_awkward_geometry_gives_a_valid_tour(pipeline):
    for name, points in AWKWARD.items():
        for metric in METRICS:
            instance = qtsp.read(points, metric)
            solution = qtsp.solve(instance, pipeline)
            assert sorted(solution.tour) == list(instance.ids), name
            assert solution.cost == pytest.approx(
                cost_by_vectors(instance, solution.tour), rel=1e-6
            ), name


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_cost_table_works_or_is_refused_by_name(pipeline):
    method = parse(pipeline).stages[-1].method
    for table in (random_table(9), qtsp.read(np.zeros((6, 6, 6)))):
        if method.needs_coordinates:
            with pytest.raises(qtsp.InputError, match=f"{method.name} needs coordinates"):
                qtsp.solve(table, pipeline)
        else:
            assert sorted(qtsp.solve(table, pipeline).tour) == list(table.ids)


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_past_its_deadline_a_method_still_returns_a_tour(pipeline):
    stage = parse(pipeline).stages[-1]
    context = Context(random_points(150))
    context.deadline.cancel()
    start = [np.arange(150)] * (stage.method.role == "improvement")
    tour = checked_tour(
        stage.method.function(context, *start, **stage.values), context.instance, pipeline
    )
    assert not start or (tour == np.arange(150)).all()


def test_a_deadline_stops_a_kernel_that_is_running():
    solution = qtsp.solve(random_points(50), "nn+lens(gamma=90,iterations=1e9)", time_limit=0.1)
    assert solution.status == "timeout"


def test_nothing_compiles_after_the_warm_up():
    instance = random_points(45, metric="angle-distance")
    for pipeline in map(parse, [*(p for p in PIPELINES if p != "exact"), "ch+m15"]):
        for stage in pipeline.stages:
            warm_up(stage, instance)
        with event.install_recorder("numba:compiler_lock") as recorder:
            run_pipeline(pipeline, Context(instance))
        assert not recorder.buffer, pipeline
