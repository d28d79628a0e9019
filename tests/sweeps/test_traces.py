"""A run's best cost over time, from the built-in methods, from plug-ins and from programs."""

import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
import storage
import sweeps
from qtsp.model.context import Context
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import run_pipeline
from qtsp.pipelines.tracing import thinned
from tests.helpers import random_points, rows, write

INSTANCE = random_points(60)
BETTER = [np.array(qtsp.solve(INSTANCE, text).tour) - 1 for text in ("nn", "cif+3opt")]


def swept(store, pipeline, **keys):
    """Return the one run of a sweep, and its trace."""
    spec = {"pipelines": [pipeline], "instances": [INSTANCE], "reference": "none", **keys}
    sweeps.run(spec, store, inline=True)
    (run,) = rows(store, "FROM runs")
    trace = storage.open(store).query(
        "SELECT seconds, cost FROM traces WHERE key = ?", [run["key"]]
    )
    return run, [(point["seconds"], point["cost"]) for point in trace.to_pylist()]


def assert_is_a_trace_of(run, trace):
    assert all(a[0] <= b[0] and a[1] >= b[1] for a, b in pairwise(trace))
    assert trace[0][0] >= 0 and len(trace) <= 40
    assert trace[-1] == pytest.approx((run["seconds"], run["cost"]))


@pytest.mark.parametrize(
    "pipeline", ["anneal(iterations=50000)", "exact", "nn+glass(k=10)", "nn+lens(iterations=20000)"]
)
@pytest.mark.slow
def test_the_long_methods_report_within_a_stage(store, pipeline):
    run, trace = swept(store, pipeline, time_limit=2 if pipeline == "exact" else 100)
    assert_is_a_trace_of(run, trace)
    assert len({cost for _, cost in trace}) >= 4


def test_a_pipeline_reports_at_each_stage_also_where_it_reuses_a_prefix():
    memo = {}
    first, second = (
        run_pipeline(parse(text), Context(INSTANCE, memo=memo))
        for text in ("nn+2opt", "nn+2opt+3opt")
    )
    assert second.trace[:2] == first.trace
    costs = [qtsp.solve(INSTANCE, text).cost for text in ("nn", "nn+2opt", "nn+2opt+3opt")]
    assert [cost for _, cost in second.trace] == costs


def test_what_anneal_notes_is_the_cost_of_its_tour():
    noted = []
    context = Context(INSTANCE, on_progress=noted.append)
    outcome = run_pipeline(parse("anneal(iterations=20000)"), context)
    assert min(noted) == pytest.approx(outcome.cost, rel=1e-5)


@given(st.lists(st.floats(0, 100), min_size=1, max_size=300), st.integers(4, 40))
def test_thinning_keeps_true_points_and_both_ends(times, most):
    trace = [(seconds, -index) for index, seconds in enumerate(sorted(times))]
    thin = thinned(trace, most)
    assert len(thin) <= most and set(thin) <= set(trace)
    assert thin[0] == trace[0] and thin[-2:] == trace[-2:]


def test_a_plug_ins_reports_are_priced_and_the_best_of_them_stands(store):
    @qtsp.construction("mine")
    def mine(context):
        tour = np.arange(context.n)
        for better in BETTER:
            context.report(tour)
            tour[:] = better
        context.report(tour.tolist())
        tour[:] = np.arange(context.n)
        context.report(tour)
        return tour

    run, trace = swept(store, "mine", plugins=[mine])
    assert_is_a_trace_of(run, trace)
    costs = [INSTANCE.cost(tour) for tour in (np.arange(60), *BETTER)]
    assert [cost for _, cost in trace] == [*costs, costs[-1]]


def test_a_report_that_is_no_tour_is_an_error(store):
    @qtsp.construction("mine")
    def mine(context):
        context.report([0] * context.n)
        return list(range(context.n))

    run, trace = swept(store, "mine", plugins=[mine])
    assert run["status"] == "error" and "mine reported [0, 0" in run["message"] and not trace


@pytest.mark.slow
@pytest.mark.parametrize("reports", [True, False])
def test_a_plug_in_that_is_killed_keeps_its_best_tour(store, reports):
    @qtsp.improvement("stuck")
    def stuck(context, tour):
        for each in [BETTER[1], tour] if reports else []:
            context.report(each)
        time.sleep(100)

    run, trace = swept(store, "nn+stuck", plugins=[stuck], time_limit=0.1)
    assert run["status"] == "timeout" and "killed" in run["message"]
    assert run["cost"] == INSTANCE.cost(BETTER[reports]) and run["seconds"] > 2
    assert_is_a_trace_of(run, trace)
    assert not storage.open(store).verify().problems


def program(tmp_path, script, **keys):
    lines = [" ".join(map(str, tour + 1)) for tour in BETTER]
    file = write(tmp_path / "p.sh", script.format(*lines))
    return [{"name": "p", "command": ["sh", str(file), "{instance}", "{report}"], **keys}]


def test_a_program_reports_through_its_pipe(tmp_path, store):
    script = 'echo {0} > "$2"; sleep 0.1; echo {1} >> "$2"; sleep 0.1; echo {1}'
    run, trace = swept(store, "p", programs=program(tmp_path, script))
    assert_is_a_trace_of(run, trace)
    assert [cost for _, cost in trace[:2]] == [INSTANCE.cost(tour) for tour in BETTER]
    assert trace[0][0] < trace[1][0] < trace[2][0]


def test_a_program_that_is_killed_keeps_its_best_whole_line(tmp_path, store):
    script = 'exec > "$2"; echo {1}; echo {0}; printf "1 2 3"; sleep 100'
    run, trace = swept(store, "p", programs=program(tmp_path, script), time_limit=0.1)
    assert run["status"] == "timeout" and run["cost"] == INSTANCE.cost(BETTER[1])
    assert_is_a_trace_of(run, trace)


@pytest.mark.parametrize("line", ["1 2 3", "cost 17", "9" * 30])
def test_a_programs_line_that_is_no_tour_is_an_error(tmp_path, store, line):
    run, _ = swept(store, "p", programs=program(tmp_path, f'echo {line} > "$2"; echo {{0}}'))
    assert run["status"] == "error" and f"reported '{line}'" in run["message"]


def test_a_programs_parameter_may_be_called_report(tmp_path, store):
    programs = program(tmp_path, 'test "$2" = 7 && echo {0}', params={"report": 7})
    assert swept(store, "p", programs=programs)[0]["status"] == "ok"
