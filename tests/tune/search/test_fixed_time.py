"""The search for one pipeline within a time, on a made-up truth, and its Gaussian process."""

import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import qtsp
from qtsp import Param
from qtsp.pipelines.pipeline import parse
from sweeps.specs.spec import Grid
from tests.tune.search.test_search import SIZES, quiet, search_with, truth  # noqa: F401
from tune.search.base import RunResult
from tune.search.fixed_time.gp import JITTER, LEVEL_VARIANCE, Observations
from tune.search.fixed_time.model import Model, Warp
from tune.search.fixed_time.proposals import Proposer
from tune.search.scenario import Scenario, TimeRange
from tune.search.space import Space

PARAMS = {
    "rule": Param("plain", choices=("plain", "warm", "broken"), tune=True),
    "heat": Param(0.9, 0.0, 1.0, tune=True, when={"rule": "warm"}),
    "effort": Param(10, 1, 10_000, tune=True, log=True),
    "unread": Param(0.5, 0.0, 1.0, tune=True),
    "flag": Param(False),
}
CATALOG = qtsp.methods([qtsp.construction("m", params=PARAMS)(lambda context, **values: None)])
SPACE = Space(Grid.model_validate({"construct": "m"}), CATALOG)


def own_truth(pipeline):
    """`warm` at a heat of 0.3 is best, and effort buys ratio with time."""
    values = pipeline.params
    log_ratio = 0.5 - 0.01 * math.log(values["m.effort"])
    if values["m.rule"] == "warm":
        log_ratio += 0.3 * (values["m.heat"] - 0.3) ** 2 - 0.2
    return log_ratio, values["m.effort"] * 1e-4


def searched(target, **keys):
    rng = np.random.default_rng(1)
    made = []

    def outcome(run):
        made.append(run)
        if run.pipeline.params["m.rule"] == "broken":
            return RunResult("failed")
        log_ratio, seconds = own_truth(run.pipeline)
        seconds *= (SIZES[run.instance] / 100) ** 2 / 0.625
        return RunResult("ok", log_ratio + rng.normal(0, 0.01), seconds)

    summaries, study, _ = search_with(outcome=outcome, space=SPACE, target=target, **keys)
    return [each for each in summaries if each.on_front], study, made


@pytest.mark.parametrize("max_in_flight", [pytest.param(1, marks=pytest.mark.slow), 16])
def test_the_answer_is_the_best_that_fits(max_in_flight):
    target = TimeRange(0.05, 0.05)
    (answer,), study, made = searched(target, runs=200, max_in_flight=max_in_flight)
    log_ratio, seconds = own_truth(parse(answer.pipeline, CATALOG))
    assert seconds <= 0.055 and log_ratio < 0.3 - 0.01 * math.log(500) + 0.01
    assert 190 <= len(made) <= 200
    assert sum(own_truth(run.pipeline)[1] > 0.25 for run in made) <= 4
    assert sum(run.pipeline.params["m.rule"] == "broken" for run in made) < 30
    assert all(("m.heat" in t.params) == (t.params["m.rule"] == "warm") for t in study.trials)


@pytest.mark.parametrize("budget", [{"cpu_seconds": 3}, {"trials": 30}, {"trials": 1}])
def test_other_budgets_are_kept(budget):
    (_,), study, made = searched(TimeRange(0.05, 0.05), **budget)
    assert len(study.trials) <= budget.get("trials", math.inf)
    assert sum(own_truth(run.pipeline)[1] for run in made) < 1.2 * budget.get("cpu_seconds", 99)


def test_where_nothing_fits_the_answer_is_the_quickest():
    (answer,), _, _ = searched(TimeRange(1e-5, 1e-5), runs=60)
    assert own_truth(parse(answer.pipeline, CATALOG))[1] <= 2e-4


@pytest.mark.parametrize("sampler", ["model", "tpe"])
@pytest.mark.parametrize("target", [TimeRange(), TimeRange(0.01, 0.05), TimeRange(0.05, 0.05)])
@pytest.mark.parametrize("runs, racing", [(1, True), (7, True), (90, True), (90, False)])
def test_a_budget_of_runs_is_never_exceeded(sampler, target, runs, racing):
    _, _, made = searched(target, sampler=sampler, runs=runs, racing=racing, max_in_flight=16)
    assert 0 < len(made) <= runs


def test_a_range_confines_the_search_and_the_front():
    made = []
    summaries, _, _ = search_with(runs=400, target=TimeRange(0.015, 0.03), outcome=made.append)
    times = sorted(truth(parse(each.pipeline))[1] for each in summaries if each.on_front)
    assert len(times) > 1 and times[1] > 0.014 and times[-1] < 0.032
    assert np.mean([truth(run.pipeline)[1] > 0.04 for run in made]) < 0.1


def observations(count=12):
    rng = np.random.default_rng(1)
    model = Model(SPACE, Scenario([9] * 3, runs=1))
    features = model.encoder.encode(Proposer(SPACE, model, 1, rng).at_random(count))
    shares = np.eye(3)[rng.integers(3, size=count)]
    return model, Observations(features, rng.normal(size=count), np.ones(count), shares)


def test_the_posterior_is_the_closed_form():
    model, seen = observations()
    hyper = model.quality.hyperparameters
    coordinates, basis = seen.features
    squares = ((coordinates[:, None] - coordinates) ** 2).sum(axis=2) * hyper.relevances[0]
    distances = np.sqrt(5 * squares)
    prior = hyper.smooth * (1 + distances + distances**2 / 3) * np.exp(-distances)
    prior += hyper.own_effects[0] * basis @ basis.T + LEVEL_VARIANCE
    errors = hyper.instance * seen.shares @ seen.shares.T + (hyper.noise + JITTER) * np.eye(12)
    gain = prior @ np.linalg.inv(prior + errors)
    model.quality.condition(seen)
    mean, covariance = model.quality.joint(seen.features)
    assert mean == pytest.approx(gain @ seen.means, abs=1e-6)
    assert covariance == pytest.approx(prior - gain @ prior, abs=2 * JITTER)
    assert model.quality.marginals(seen.features)[1] ** 2 == pytest.approx(
        covariance.diagonal(), abs=2 * JITTER
    )


def test_the_gradient_is_that_of_the_likelihood():
    model, seen = observations()
    objective = model.quality._negative_log_posterior
    logs = np.log(model.quality.hyperparameters.flat()) + 0.3
    numerical = approx_fprime(logs, lambda logs: objective(logs, seen)[0], 1e-5)
    assert objective(logs, seen)[1] == pytest.approx(numerical, abs=1e-3)


def test_the_warp_keeps_order_and_can_be_undone():
    warp = Warp(knee=0.3, scale=0.05, worst=np.inf)
    log_ratios = np.linspace(0, 2, 50)
    assert (np.diff(warp.apply(log_ratios)) > 0).all()
    assert warp.invert(warp.apply(log_ratios)) == pytest.approx(log_ratios)


@pytest.mark.parametrize("efforts", [10, [10, 100, 10_000]])
def test_a_small_space_is_exhausted_without_running_the_slow_again(efforts):
    params = {"rule": "plain", "unread": 0.5, "flag": False, "effort": efforts, "heat": 0.9}
    space = Space(Grid.model_validate({"construct": "m", "params": {"m": params}}), CATALOG)
    slow = []

    def outcome(run):
        log_ratio, seconds = own_truth(run.pipeline)
        slow.extend([run] * (seconds > 0.05))
        return RunResult("ok", log_ratio, seconds)

    target = TimeRange(0.05, 0.05)
    summaries, _, _ = search_with(outcome=outcome, space=space, target=target, runs=500)
    (answer,) = [each.pipeline for each in summaries if each.on_front]
    assert answer == ("m" if efforts == 10 else "m(effort=100)") and len(slow) <= 4


def test_runs_that_cost_next_to_nothing_do_not_make_a_study_endless(monkeypatch):
    monkeypatch.setattr("tune.search.fixed_time.search.MAX_TRIALS", 60)
    (_,), study, _ = searched(TimeRange(9, 9), cpu_seconds=1e9)
    assert len(study.trials) <= 66


def test_no_estimate_is_worse_than_the_worst_run():
    warp = Warp(knee=0.2, scale=1e-4, worst=0.9)
    assert warp.invert(warp.apply(np.array([0.1, 0.5]))) == pytest.approx([0.1, 0.5])
    assert warp.invert(np.array([1000.0])) == pytest.approx([0.9])
