"""The contract that every method keeps."""

import numpy as np
import pytest
from numba.core import event

import qtsp
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now
from qtsp.model.context import Context
from qtsp.model.instance import from_points
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import checked_tour, run_pipeline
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


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_awkward_geometry_gives_a_valid_tour(pipeline):
    for name, points in AWKWARD.items():
        for metric in METRICS:
            instance = qtsp.read(points, metric)
            solution = qtsp.solve(instance, pipeline)
            assert sorted(solution.tour) == list(instance.ids), name
            assert solution.cost == pytest.approx(qtsp.evaluate(instance, solution.tour)), name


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
    stage, context = parse(pipeline).stages[-1], Context(random_points(150))
    context.deadline.cancel()
    start = [np.arange(150)] * (stage.method.role == "improvement")
    tour = checked_tour(stage.method.function(context, *start, **stage.values), 150, pipeline)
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


def test_the_stopwatch_stands_still_while_numba_compiles():
    import time

    import numba

    start, plain_start = now(), time.process_time()
    numba.njit(lambda values: np.sort(values).sum())(np.ones(3))
    assert now().minus(start).cpu < (time.process_time() - plain_start) / 2


def test_a_shared_prefix_is_computed_once_and_charged_each_time():
    instance, memo = random_points(40), {}
    first, second = (
        run_pipeline(parse(p), Context(instance, Deadline(), memo=memo))
        for p in ("lpp", "lpp+2opt")
    )
    lp = memo["lp"]
    other = run_pipeline(parse("lpc1"), Context(instance, memo=memo))
    assert memo["lp"] is lp
    assert second.times.cpu > first.times.cpu > lp[1].cpu < other.times.cpu


def test_too_large_an_instance_is_refused_with_an_alternative():
    with pytest.raises(qtsp.InputError, match=r"exact takes at most 250 .* can take it: anneal"):
        qtsp.solve(random_points(251), "exact")


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("CIF + M15", "cif+glass"),
        ("chcl(C=10, gamma=30.0)+m20(passes=2)", "chcl(gamma=30,c=10)+glass(k=20,passes=2)"),
        (
            "nn+lens(iterations=1e+3,gamma=20,choice=Random)",
            "nn+lens(iterations=1000,choice=random)",
        ),
    ],
)
def test_pipelines_have_one_spelling(written, canonical):
    assert parse(written).text == canonical == parse(canonical).text


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("cif+2otp", "did you mean '2opt'"),
        ("chl(gama=3)", "did you mean 'gamma'"),
        ("chl(gamma=200)", "from 0 to 180"),
        ("chc(c=2.5)", "whole number"),
        ("lpp(rho=nan)", "from 0 to 1"),
        ("2opt", "put a construction first"),
        ("cif+nn", "can only come first"),
        ("cif+", "cannot read"),
        ("cif+m15(k=3)", "each parameter once"),
        ("anneal(iterations=5,seconds=1)", "not both"),
    ],
)
def test_a_bad_pipeline_names_the_cure(written, message):
    with pytest.raises(qtsp.InputError, match=message):
        parse(written)
