"""The searches on made-up truths, with no Ray and no store."""

import math
from collections import deque

import numpy as np
import optuna
import pytest

import qtsp
from qtsp.pipelines.pipeline import parse
from scripts.benchmarks.replay_table import Table
from sweeps.specs.spec import Grid
from tune.search.base import RunResult
from tune.search.bayesian.instance_order import spread_by_size
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.search import FixedTimeSearch
from tune.search.racing.elimination import PartialResults, beaten
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario
from tune.search.space import Space
from tune.search.trials import quiet_optuna

SIZES = [50, 100] * 20


@pytest.fixture(autouse=True)
def quiet():
    with quiet_optuna():
        yield


def space_of(**table):
    return Space(Grid.model_validate(table), qtsp.methods())


SPACE = space_of(
    construct=["nnl", "cif"],
    improve=["none", "2opt+lens"],
    params={"lens.gamma": 20, "lens.iterations": {"low": 100, "high": 10000, "log": True}},
)


def truth(pipeline):
    """γ = 20 and `combined` are best, and iterations buy ratio with time."""
    values = pipeline.params
    log_ratio = 0.45
    seconds = 0.02
    if "nnl.gamma" in values:
        log_ratio = 0.3 + 0.3 * ((values["nnl.gamma"] - 20) / 70) ** 2
        seconds = 0.01
    if iterations := values.get("lens.iterations"):
        log_ratio -= 0.015 * math.log(iterations) + 0.04 * (values["lens.choice"] == "combined")
        seconds += iterations * 1e-5
    return log_ratio, seconds


def search_with(
    sampler="model", max_in_flight=1, outcome=lambda run: None, seed=1, space=SPACE, **budgets
):
    study = optuna.create_study(directions=["minimize"] * 2, sampler=racing_sampler(sampler, seed))
    scenario = Scenario(SIZES, time_limit=5, seed=seed, **budgets)
    with_model = FixedTimeSearch if scenario.target.is_single else BayesianSearch
    search = (with_model if sampler == "model" else RacingSearch)(study, space, scenario)
    rng = np.random.default_rng(seed)
    effects = rng.normal(0, 0.01, len(SIZES))
    in_flight = deque()
    asked = set()
    most = 0
    while True:
        in_flight += search.ask(max_in_flight)
        if not in_flight:
            break
        most = max(most, len(in_flight))
        run = in_flight.popleft()
        assert (run.pipeline.text, run.instance) not in asked
        asked.add((run.pipeline.text, run.instance))
        log_ratio, seconds = truth(run.pipeline)
        seconds *= (SIZES[run.instance] / 100) ** 2 / 0.625
        measured = RunResult("ok", log_ratio + effects[run.instance] + rng.normal(0, 0.02), seconds)
        search.tell(run, outcome(run) or measured)
    search.close(ended=True)
    return search.summaries(), study, most


def test_hundreds_of_workers_get_thousands_of_runs_from_each_fit():
    study = optuna.create_study(directions=["minimize"] * 2)
    space = space_of(construct=["nnl"])
    search = BayesianSearch(study, space, Scenario(SIZES, time_limit=5, seed=1, runs=100_000))
    batches = []
    for _ in range(4):
        batches.append(search.ask(15_000, 500))
        for run in batches[-1]:
            search.tell(run, RunResult("ok", *truth(run.pipeline)))
    assert min(map(len, batches[2:])) >= 2500


@pytest.mark.parametrize("max_in_flight", [1, 32])
@pytest.mark.slow
def test_the_model_finds_the_best_within_its_budget_and_claims_the_truth(max_in_flight):
    summaries, study, most_in_flight = search_with(cpu_seconds=20, max_in_flight=max_in_flight)
    assert 19 < sum(each.cpu_seconds for each in summaries) < 22 and most_in_flight >= max_in_flight
    front = [each for each in summaries if each.on_front]
    assert truth(parse(min(front, key=lambda each: each.estimate.ratio).pipeline))[0] < 0.135
    for member in front:
        log_ratio, seconds = truth(parse(member.pipeline))
        assert math.log(member.estimate.ratio) == pytest.approx(log_ratio, abs=0.02)
        assert member.estimate.seconds == pytest.approx(seconds, rel=0.2)
        assert member.estimate.low < member.estimate.ratio < member.estimate.high
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * len(summaries)


@pytest.mark.parametrize("racing", [True, False])
def test_a_budget_of_trials_is_that_many_pipelines(racing):
    summaries, _, _ = search_with(trials=30, racing=racing)
    assert len({each.pipeline for each in summaries}) == len(summaries) == 30
    assert [each.is_default for each in summaries] == [True] * 4 + [False] * 26
    assert all(each.state == "complete" for each in summaries if each.on_front or each.is_default)
    assert any(each.state == "partial" for each in summaries) == racing


@pytest.mark.parametrize("state", ["failed", "capped"])
@pytest.mark.slow
def test_the_model_keeps_away_from_where_runs_fail(state):
    def outcome(run):
        if run.pipeline.params.get("nnl.gamma", 99) < 30:
            return RunResult(state)

    summaries, _, _ = search_with(trials=60, outcome=outcome)
    failed = [each for each in summaries if each.state == state]
    assert 0 < len(failed) < 20 and not any(each.on_front or each.estimate for each in failed)


def test_a_small_space_ends_early_and_one_that_always_fails_ends_too():
    summaries, _, _ = search_with(space=space_of(construct=["cif", "nn"]), cpu_seconds=1e6)
    assert [each.state for each in summaries] == ["complete"] * 2
    summaries, _, _ = search_with(cpu_seconds=9, outcome=lambda run: RunResult("failed"))
    assert summaries and not any(each.on_front for each in summaries)


def test_pipelines_that_the_data_cannot_tell_apart_are_thinned():
    same = lambda run: RunResult("ok", 0.2 + 0.01 * run.instance, 0.01)  # noqa: E731
    summaries, _, _ = search_with(space=space_of(construct=["nnl"]), trials=15, outcome=same)
    assert sum(each.on_front for each in summaries) == 1


def test_nsga_ii_searches_parameters_that_only_some_trials_have():
    def late_gammas(sampler):
        late = [search_with(sampler, trials=140, seed=seed)[0][70:] for seed in range(3)]
        return [t.params["nnl.gamma"] for trials in late for t in trials if "nnl.gamma" in t.params]

    assert np.mean(np.abs(np.array(late_gammas("nsgaii")) - 20)) < 20  # at random it is 30


def test_a_pipeline_is_located_only_inside_the_space():
    assert SPACE.locate(parse("nnl(gamma=47.5)")).point.positions[0, -1] == 0.5
    for text in ("nnl(gamma=120)", "nnl(width=2)", "cif+lens", "cif+2opt+lens(gamma=30)"):
        assert SPACE.locate(parse(text)) is None


def test_the_first_instances_span_the_sizes():
    sizes = [10] * 9 + [20] * 9 + [30] * 9
    order = spread_by_size(sizes)
    assert sorted(order) == list(range(27)) and {sizes[place] for place in order[:3]} == {
        10,
        20,
        30,
    }


def test_loss_is_what_following_the_claims_gives_up():
    space = space_of(construct=["nn", "cif"])
    pipelines = [parse("nn"), parse("cif")]
    table = Table(
        space, pipelines, np.array([9]), np.array([[0.3], [0.2]]), np.array([[1.0], [3.0]])
    )
    assert table.score_rows(np.array([0.3, 0.2]), [0, 1]) == (0, 0)
    assert table.score_rows(np.array([0.1, 0.2]), [0, 1]) == pytest.approx((5, 20))


def test_a_trial_that_a_kill_cut_short_keeps_its_place_in_the_store():
    study = optuna.create_study(directions=["minimize"] * 2)
    scenario = Scenario(SIZES, trials=8)
    places = []
    for _ in range(3):
        search = BayesianSearch(study, SPACE, scenario)
        search.resume([], parse, {}, retry_failed=False)
        for run in search.ask(4):
            search.tell(run, RunResult("ok", *truth(run.pipeline)))
        places.append({each.pipeline: each.first_number for each in search.summaries()})
    assert places[0] and places[0] == places[1] == places[2]


def test_a_trial_loses_only_to_a_rival_that_is_no_slower():
    rival = PartialResults([0.1, 0.3, 0.2, 0.2], [1, 1, 1, 1])
    assert beaten(PartialResults([0.15, 0.36], [0.5, 0.5]), [rival]) is None
    assert beaten(PartialResults([0.15, 0.25], [2, 2]), [rival]) is None
    ratio, seconds = beaten(PartialResults([0.15, 0.36], [2, 2]), [rival])
    assert ratio > rival.point[0] and seconds == 2


@pytest.mark.parametrize("sampler", ["model", "tpe"])
def test_a_budget_of_wall_time_is_kept(sampler):
    elapsed = [0.0]

    def one_second_a_run(run):
        elapsed[0] += 1

    search_with(sampler, outcome=one_second_a_run, wall_seconds=300, clock=lambda: elapsed[0])
    assert 300 <= elapsed[0] <= 300 + len(SIZES)


def test_only_one_slow_default_of_a_construction_is_tried():
    params = {"anneal.iterations": {"low": 100, "high": 1000}}
    space = space_of(construct=["cif", "anneal"], improve=["none", "2opt", "3opt"], params=params)
    study = optuna.create_study(directions=["minimize"] * 2)
    search = BayesianSearch(study, space, Scenario(SIZES, cpu_seconds=40))
    first = {run.pipeline.text for run in search.ask(32)}
    assert first == {"cif", "cif+2opt", "cif+3opt", "anneal"}
