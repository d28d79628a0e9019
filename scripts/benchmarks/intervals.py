"""Measures how often each kind of 95% interval holds the truth, from 2 to 24 instances.

TABLE and SPACE are as for replays.py. The table's instances are the population, and each sample
draws from them with replacement. The script fails if a kind covers less than 93%, or if an effect
of a parameter that no method reads, or a difference among equal methods, is shown in more than 6%.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import optuna
from replay_table import Table, replay, reported_log_ratio
from replays import load_table
from threadpoolctl import threadpool_limits

from qtsp import Param
from qtsp.cli.output import show
from qtsp.pipelines.pipeline import Pipeline, Stage, parse
from storage.analysis.curves.panels import Entry, SizeSpan
from storage.analysis.curves.standings import ranked
from storage.answers.advice import Candidate, advise
from storage.statistics import student_interval
from tune.concluding.explanation import Explanation, configs_of
from tune.concluding.paired_runs import PairedRuns
from tune.planning.plan import USUAL_PAIRED_RUNS, make_plans
from tune.records.trial_rows import measured_interval
from tune.search.base import RunResult, RunState, Search, TrialSummary
from tune.search.bayesian.search import BayesianSearch
from tune.search.fixed_time.search import FixedTimeSearch
from tune.search.racing.samplers import racing_sampler
from tune.search.racing.search import RacingSearch
from tune.search.scenario import Scenario, TimeRange
from tune.search.space import Space
from tune.search.trials import quiet_optuna

MIN_COVERAGE = 0.93
MAX_FALSE_FINDINGS = 0.06
FALSE = "falsely"  # begins the name of a finding that should be rare
CONTESTANTS = (2, 3, 8, 20)
TIED_SHARES = (0.5, 0.8, 0.95)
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
        for share in TIED_SHARES:
            kinds[f"compare, {share:.0%} ties"] = (one - other) * (rng.random(len(one)) > share)
        for kind, values in kinds.items():
            holds(found[kind], *student_interval(values[drawn])[1:], math.exp(values.mean()))


def equal_methods(table: Table, count: int, rng: np.random.Generator, found: Outcomes) -> None:
    """Hold contests among methods that each behave as a random one of some pipelines."""
    for contestants, _ in product(CONTESTANTS, range(SAMPLES_PER_SEED // 5)):
        pool = table.log_ratios[rng.choice(len(table.pipelines), rng.choice([2, 5, 50]))]
        drawn = rng.integers(pool.shape[1], size=count)
        entries = {
            str(number): Entry("", pool[rng.integers(len(pool), size=count), drawn], np.ones(count))
            for number in range(contestants)
        }
        _, *others = ranked(entries, contestants, "lp", SizeSpan(1, 1))
        is_shown = not all(row["tied"] for row in others)
        found[f"{contestants} equal methods: {FALSE} differ"].append(is_shown)


class WithUnread:
    """A table whose first construction has one more parameter, which changes nothing."""

    def __init__(self, table: Table, spec: Path) -> None:
        self._table = table
        (plan,) = make_plans(spec, None, print)
        self.method = table.space.templates[-1].stages[0].method
        params = {**self.method.params, "unread": Param(0.5, 0, 1, tune=(0, 1))}
        self.catalog = {**plan.catalog, self.method.name: replace(self.method, params=params)}
        self.space = Space(plan.spec.space, self.catalog)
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
        holds(found[f"training ratio, {role}"], *measured_interval(each)[1:], truth)
        holds(found["test ratio"], *student_interval(logs[each.pipeline][test])[1:], truth)
        if each.estimate:
            holds(
                found[f"{sampler}: {role}, estimated"], each.estimate.low, each.estimate.high, truth
            )
    tested = {text: dict(enumerate(values[test])) for text, values in logs.items()}
    gains(shown, logs, tested.get, found["gain, test"], True)
    gains(shown, logs, recorder.log_ratios, found["gain, training"], False)
    best = min((each for each in shown if each.on_front), key=reported_log_ratio)
    explain(table, scenario, train, best, recorder.told, sampler, found)


def explain(
    table: WithUnread,
    scenario: Scenario,
    train: np.ndarray,
    best: TrialSummary,
    told: list[tuple],
    sampler: str,
    found: Outcomes,
) -> None:
    """Try the ablation's intervals and the effects' bands."""

    def execute(runs: list, seed: int) -> list[RunResult]:
        cells = [(table.row(run.pipeline), train[run.instance]) for run in runs]
        return [RunResult(RunState.OK, table.log_ratios[at], table.seconds[at]) for at in cells]

    def truth(pipeline: Pipeline) -> float:
        return table.log_ratios[table.row(pipeline)].mean()

    space = table.space
    configs = configs_of(space, told, {})
    explanation = Explanation(
        space, scenario, configs, PairedRuns(execute, USUAL_PAIRED_RUNS, math.inf)
    )
    tuned = next(config.configuration for config in configs if config.text == best.pipeline)
    # Without paired runs, which would show at once that it is unread.
    for effect in explanation.effects(tuned):
        centre = space.locate(parse(effect["pipeline"], table.catalog), or_defaults=True)
        curves = effect["ratio"], effect["time"]
        if effect["parameter"].endswith(".unread"):
            is_shown = any(max(each["low"]) > 0 or min(each["high"]) < 0 for each in curves)
            found[f"{sampler}: an unread parameter {FALSE} shows an effect"].append(is_shown)
            continue
        logs = {
            value: truth(space.changed(centre, {effect["parameter"]: value}).pipeline)
            for value in effect["values"]
        }
        base = logs[effect["base"]]
        for value, low, high in zip(logs, curves[0]["low"], curves[0]["high"], strict=True):
            if value != effect["base"]:
                change = 100 * math.expm1(logs[value] - base)
                holds(found[f"{sampler}: a parameter's effect"], low, high, change)
    if sampler != FIXED_TIME:  # only there do runs confirm the steps
        return
    answer = explanation.simplified(tuned, float(np.mean(best.seconds))).configuration
    before = truth(space.reverted(answer, space.changes_of(answer)).pipeline)
    for row in explanation.ablation(answer):
        after = truth(parse(row["pipeline"], table.catalog))
        outcomes = found["a step of the ablation"]
        holds(outcomes, row["gain_low"], row["gain_high"], -math.expm1(after - before))
        before = after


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


def one_seed(path: Path, spec: Path, samplers: list[str], count: int, seed: int) -> Outcomes:
    found: Outcomes = defaultdict(list)
    rng = np.random.default_rng([count, seed])
    with threadpool_limits(1), quiet_optuna():
        fixed_pipelines(load_table(path, spec), count, rng, found)
        equal_methods(load_table(path, spec), count, rng, found)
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
    parser.add_argument("--samplers", nargs="*", default=[*SEARCHES, "tpe", "nsgaii", "random"])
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
                is_miss = share > MAX_FALSE_FINDINGS if FALSE in kind else share < MIN_COVERAGE
                rows[kind][str(count)] = f"{share:.1%} of {len(outcomes)}{' !' * int(is_miss)}"
                misses += is_miss
    show([{"kind, by instances": kind} | rows[kind] for kind in sorted(rows)])
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
