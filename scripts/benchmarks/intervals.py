"""Measures how often each kind of 95% interval holds the truth, from 2 to 24 instances.

TABLE and SPACE are as for replays.py. The table's instances are the population, and each sample
draws from them with replacement. The script fails if a kind covers less than 92%, or if a
parameter that no method reads shows an effect in more than 8% of studies.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import optuna
from replay_table import Table, replay, reported_log_ratio
from replays import load_table
from threadpoolctl import threadpool_limits

from qtsp import Param
from qtsp.cli.output import show
from qtsp.pipelines.pipeline import Pipeline, Stage
from storage.analysis.effects import effects
from storage.answers.advice import Candidate, advise
from storage.statistics import student_interval
from tune.concluding.ablation import ablation_rows, path_from_runs
from tune.planning.plan import make_plans
from tune.records.trial_rows import measured_interval
from tune.search.base import Search, TrialSummary
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.search import FixedTimeSearch, stored_path
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario, TimeRange
from tune.search.space import Space
from tune.search.trials import quiet_optuna

MIN_COVERAGE = 0.92
MAX_FALSE_EFFECTS = 0.08
FALSE_EFFECT = "an unread parameter shows an effect"
SAMPLES_PER_SEED = 50
TIMING_NOISE = 0.05
FIXED_TIME = "fixed-time"
TWO_SIZES = "model, two sizes"
# Any other sampler races.
SEARCHES = {"model": BayesianSearch, TWO_SIZES: BayesianSearch, FIXED_TIME: FixedTimeSearch}
Outcomes = dict[str, list[bool]]


def holds(outcomes: list[bool], low: float | None, high: float | None, truth: float) -> None:
    """Note whether an interval holds the truth, if one is shown."""
    if low is not None and high is not None:
        outcomes.append(low - 1e-9 <= truth <= high + 1e-9)


def fixed_pipelines(table: Table, count: int, rng: np.random.Generator, found: Outcomes) -> None:
    """Try the intervals of pipelines that no study chose: those of a sweep, and of `compare`."""
    starts = np.array([pipeline.stages[0].text for pipeline in table.pipelines])
    for _ in range(SAMPLES_PER_SEED):
        rows = rng.choice(len(starts), 2, replace=False)
        one, other = table.log_ratios[rows]
        relatives = np.flatnonzero(starts == starts[rows[0]])
        relative = table.log_ratios[rng.choice(relatives[relatives != rows[0]])]
        drawn = rng.integers(len(one), size=count)
        kinds = {
            "a sweep's ratio": one,
            "compare": one - other,
            "compare, same construction": one - relative,
        }
        for kind, values in kinds.items():
            holds(found[kind], *student_interval(values[drawn])[1:], math.exp(values.mean()))


class WithUnread:
    """A table whose first construction has one more parameter, which changes nothing."""

    def __init__(self, table: Table, spec: Path) -> None:
        self._table = table
        (plan,) = make_plans(spec, None, print)
        self.method = table.space.templates[-1].stages[0].method
        params = {**self.method.params, "unread": Param(0.5, 0, 1, tune=(0, 1))}
        catalog = {**plan.catalog, self.method.name: replace(self.method, params=params)}
        self.space = Space(plan.spec.space, catalog)
        self.log_ratios = table.log_ratios
        self.seconds = table.seconds
        self.sizes = table.sizes
        self.rows: dict[str, int] = {}

    def row(self, pipeline: Pipeline) -> int:
        first, *rest = pipeline.stages
        if first.method.name == self.method.name:
            first = Stage(self.method, {k: v for k, v in first.given.items() if k != "unread"})
        self.rows[pipeline.text] = self._table.row(Pipeline((first, *rest)))
        return self.rows[pipeline.text]


@cache
def with_unread(path: Path, spec: Path, has_two_sizes: bool) -> WithUnread:
    table = load_table(path, spec)
    return WithUnread(at_two_sizes(table) if has_two_sizes else table, spec)


def at_two_sizes(table: Table) -> Table:
    """Pretend that each instance has a smaller and a larger form, on which methods differ more."""
    return replace(
        table,
        sizes=np.repeat([50, 100], len(table.sizes)),
        log_ratios=np.hstack([0.8 * table.log_ratios, 1.25 * table.log_ratios]),
        seconds=np.hstack([table.seconds / 2, 2 * table.seconds]),
    )


def drawn_evenly(sizes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw instances, from each size in turn."""
    return np.array(
        [rng.choice(np.flatnonzero(sizes == n)) for n in np.resize(np.unique(sizes), count)]
    )


class Recorder:
    """Stands before a search, and keeps the runs that it is told of, with noise on their times."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self._search = search
        self._rng = rng
        self.runs: list[tuple[str, str, float, float]] = []
        self.told: list[tuple] = []

    def __getattr__(self, name: str):
        return getattr(self._search, name)

    def tell(self, run, run_result) -> None:
        seconds = run_result.seconds * math.exp(self._rng.normal(0, TIMING_NOISE))
        self.runs.append(
            (run.pipeline.text, str(run.instance), math.exp(run_result.log_ratio), seconds)
        )
        self.told.append((run, run_result._replace(seconds=seconds)))
        self._search.tell(*self.told[-1])

    def log_ratios(self, text: str) -> dict[str, float]:
        return {instance: math.log(ratio) for of, instance, ratio, _ in self.runs if of == text}


def columns_of(runs: list[tuple]) -> dict[str, np.ndarray]:
    names = ("pipeline", "problem_id", "ratio", "seconds")
    return dict(zip(names, map(np.array, zip(*runs, strict=True)), strict=True))


def one_study(table: WithUnread, sampler: str, count: int, seed: int, found: Outcomes) -> None:
    """Replay a study with so many training instances and as many test instances."""
    rng = np.random.default_rng([seed, count])
    train = drawn_evenly(table.sizes, count, rng)
    test = drawn_evenly(table.sizes, count, rng)
    scenario = Scenario(table.sizes[train].tolist(), trials=int(rng.choice([40, 100])), seed=seed)
    if sampler == FIXED_TIME:
        target = float(rng.choice(table.seconds.mean(axis=1)))
        runs = 3 * scenario.trials
        scenario = replace(scenario, trials=None, runs=runs, target=TimeRange(target, target))
    study = optuna.create_study(directions=["minimize"] * 2, sampler=racing_sampler(sampler, seed))
    search = SEARCHES.get(sampler, RacingSearch)(study, table.space, scenario)
    recorder = Recorder(search, rng)
    summaries = replay(recorder, table, train)
    shown = [each for each in summaries if each.on_front or each.is_default]
    logs = {each.pipeline: table.log_ratios[table.rows[each.pipeline]] for each in summaries}
    for each in shown:
        truth = math.exp(logs[each.pipeline].mean())
        role = "front" if each.on_front else "default"
        holds(found[f"{sampler}: {role}, measured"], *measured_interval(each)[1:], truth)
        holds(
            found[f"{sampler}: held out"], *student_interval(logs[each.pipeline][test])[1:], truth
        )
        if each.estimate:
            holds(
                found[f"{sampler}: {role}, estimated"], each.estimate.low, each.estimate.high, truth
            )
    tested = {text: dict(enumerate(values[test])) for text, values in logs.items()}
    gains(shown, logs, tested.get, found[f"{sampler}: gain, held out"], True)
    gains(shown, logs, recorder.log_ratios, found[f"{sampler}: gain, training"], False)
    path = stored_path(study, scenario) or path_to_the_best(table, scenario, shown, recorder)
    ablation_steps(path, recorder, logs, found[f"{sampler}: a step of the ablation"])
    trials = [{"pipeline": s.pipeline, "ratio": 1, "params": s.params} for s in summaries]
    key = f"{table.method.name}.unread"
    both = effects(trials, columns_of(recorder.runs), {key: 0.5}).get(key, [])
    is_shown = any(max(e.low) > 0 or min(e.high) < 0 for e in both if e.low)
    found[f"{sampler}: {FALSE_EFFECT}"].append(is_shown)


def path_to_the_best(
    table: WithUnread, scenario: Scenario, shown: list[TrialSummary], recorder: Recorder
) -> list:
    best = min((each for each in shown if each.on_front), key=reported_log_ratio)
    pipeline = next(run.pipeline for run, _ in recorder.told if run.pipeline.text == best.pipeline)
    located = table.space.locate(pipeline, or_defaults=True)
    return path_from_runs(table.space, scenario, located, recorder.told)


def ablation_steps(path: list, recorder: Recorder, logs: dict, outcomes: list[bool]) -> None:
    for before, row in zip(path, ablation_rows(path, recorder.log_ratios), strict=False):
        if row["instances"]:
            truth = 1 - math.exp((logs[row["pipeline"]] - logs[before.pipeline]).mean())
            holds(outcomes, row["gain_low"], row["gain_high"], truth)


def gains(
    shown: list[TrialSummary], logs: dict, measured: Callable, outcomes: list[bool], held_out: bool
) -> None:
    def candidate(summary: TrialSummary) -> Candidate:
        ratios = measured(summary.pipeline)
        return Candidate(summary.pipeline, float(np.mean(summary.seconds)), ratios)

    front = [candidate(each) for each in shown if each.on_front]
    for row in advise(front, [candidate(each) for each in shown if each.is_default], held_out):
        if row["default"] not in (None, row["pipeline"]):
            truth = 1 - math.exp((logs[row["pipeline"]] - logs[row["default"]]).mean())
            holds(outcomes, row["gain_low"], row["gain_high"], truth)


def known_effect(count: int, rng: np.random.Generator, found: Outcomes) -> None:
    """Try an effect's band on a parabola whose slope differs between instances."""
    slopes = rng.normal(0.05, 0.02, count)
    levels = rng.normal(0, 0.05, count)
    trials = []
    runs = []
    for number, (x, other) in enumerate(rng.uniform(-1, 1, (40, 2)).tolist()):
        params = {"construct": "a", "improve": "none", "a.x": x, "a.other": other}
        trials.append({"pipeline": str(number), "ratio": 1, "params": params})
        for instance in range(rng.integers(1, count + 1)):
            log_ratio = levels[instance] + slopes[instance] * x + 0.04 * x**2
            log_ratio += 0.02 * math.sin(6 * other) + rng.normal(0, 0.02)
            runs.append((str(number), str(instance), math.exp(log_ratio), 1.0))
    effect = effects(trials, columns_of(runs), {"a.x": 0.0})["a.x"][0]
    for x, low, high in zip(effect.values, effect.low, effect.high, strict=False):
        if x:
            holds(
                found["a parameter's effect"], low, high, 100 * math.expm1(0.05 * x + 0.04 * x**2)
            )


def one_seed(path: Path, spec: Path, samplers: list[str], count: int, seed: int) -> Outcomes:
    found: Outcomes = defaultdict(list)
    rng = np.random.default_rng([count, seed])
    with threadpool_limits(1), quiet_optuna():
        fixed_pipelines(load_table(path, spec), count, rng, found)
        for _ in range(5):
            known_effect(count, rng, found)
        for sampler in samplers:
            if sampler != TWO_SIZES or count % 2 == 0:  # the truth weighs both sizes alike
                one_study(
                    with_unread(path, spec, sampler == TWO_SIZES), sampler, count, seed, found
                )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("space", type=Path)
    parser.add_argument("--instances", nargs="+", type=int, default=[2, 3, 6, 12, 24])
    parser.add_argument("--samplers", nargs="*", default=[*SEARCHES, "tpe"])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    rows: dict[str, dict] = defaultdict(lambda: dict.fromkeys(map(str, options.instances)))
    misses = 0
    with ProcessPoolExecutor(options.workers) as pool:
        for count in options.instances:
            work = partial(one_seed, options.table, options.space, options.samplers, count)
            results = list(pool.map(work, seeds))
            for kind in {kind for found in results for kind in found if found[kind]}:
                outcomes = [outcome for found in results for outcome in found.get(kind, [])]
                share = np.mean(outcomes)
                is_miss = (
                    share > MAX_FALSE_EFFECTS if FALSE_EFFECT in kind else share < MIN_COVERAGE
                )
                rows[kind][str(count)] = f"{share:.1%} of {len(outcomes)}{' !' * int(is_miss)}"
                misses += is_miss
    show([{"kind, by instances": kind} | rows[kind] for kind in sorted(rows)])
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
