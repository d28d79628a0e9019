"""Search with TPE, NSGA-II or random sampling: a trial at a time, raced over the instances."""

import math
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial
from optuna.trial import TrialState as OptunaState

from qtsp.errors import InputError
from qtsp.pipelines.pipeline import Pipeline
from storage.states import TrialState
from storage.statistics import Point, nondominated
from tune.search import trials
from tune.search.base import Run, RunResult, RunState, TrialSummary
from tune.search.racing.elimination import PartialResults, beaten
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space

MAX_FORBIDDEN = 1000  # samples in a row
TOO_SLOW = 2  # times the end of the target range, at which a trial leaves the race
STALE_TRIALS = 100  # in a row that need no new run: the space is exhausted
QueuedTrial = tuple[dict[str, Any], dict[str, Any]]  # its parameters and its attributes


@dataclass
class Running:
    """This is a trial that is still in the race."""

    trial: optuna.Trial
    pipeline: Pipeline
    is_default: bool
    rung: int = 0  # the instances requested so far


class RacingSearch:
    """This asks Optuna's sampler for trials, and races them."""

    def __init__(
        self,
        study: optuna.Study,
        space: Space,
        scenario: Scenario,
        retry_failed: bool = False,
        stored: Mapping[Run, RunResult] | None = None,
        own: Container[str] = (),
    ) -> None:
        """Go on from the study's trials. The `stored` runs of its `own` pipelines are paid for."""
        self._study = study
        self._space = space
        self._scenario = scenario
        self._running: list[Running] = []
        self._front: list[PartialResults] = []
        self._results: dict[tuple[str, int], RunResult | None] = {}  # None while in flight
        self._in_flight = 0
        self._new_runs = 0
        self._charged: dict[str, float] = defaultdict(float)  # a repeated pipeline costs nothing
        self._finished = 0
        self._repeats = 0
        self._worst_ratio = trials.WORST_RATIO
        self._queue: list[QueuedTrial] = []
        self._owed = 0  # trials at the head of the queue, which begin even if the budget is spent
        self._resume(retry_failed, stored or {}, own)

    def _resume(
        self, retry_failed: bool, stored: Mapping[Run, RunResult], own: Container[str]
    ) -> None:
        """Queue the trials to repeat, then those that a kill cut short, and then the defaults."""
        results = {(run.pipeline.text, run.instance): result for run, result in stored.items()}
        self._results |= {key: result for key, result in results.items() if key[0] in own}
        again = trials.unfinished(self._study)
        for trial in trials.finished(self._study):
            outcome = trial.user_attrs["outcome"]
            counted = product([trial.user_attrs["pipeline"]], range(len(outcome["seconds"])))
            has_lost_runs = not all(key in results for key in counted)
            if has_lost_runs or (retry_failed and outcome["state"] in trials.FAILURES):
                repeats = {"repeats": trials.first_number(trial)}
                self._queue.append((trial.params, _labels(trial) | repeats))
            else:
                self._absorb(trial)
        self._owed = len(self._queue)
        self._queue += [(trial.params, _labels(trial)) for trial in again]
        tried = trials.finished(self._study) + again
        begun = {trial.user_attrs["pipeline"] for trial in tried}
        defaults = {each.pipeline.text: each for each in self._space.defaults()}
        lost = {run.pipeline.text: run.pipeline for run in stored if run.pipeline.text in own}
        for text in sorted(lost.keys() - begun):
            if text in defaults:
                self._queue.append(_as_default(defaults.pop(text)))
            elif located := self._space.locate(lost[text]):
                self._queue.append((located.params, {}))
        if not trials.has_ended(self._study, self._scenario):
            room = (self._scenario.trials or math.inf) - self._finished
            self._owed = max(self._owed, int(min(len(self._queue), room)))
        for trial in filter(_is_default, tried):
            defaults.pop(trial.user_attrs["pipeline"], None)
        self._queue += map(_as_default, defaults.values())

    @property
    def share_used(self) -> float:
        return self._share(self._finished)

    def ask(self, max_in_flight: int, workers: int = 1) -> list[Run]:
        runs = self._advance_all()
        # Trials with the same pipeline wait for the same runs, so count the trials too.
        while self._may_start() and max(self._in_flight, len(self._running)) < max_in_flight:
            self._running.append(self._start())
            runs += self._advance_all()
        return runs

    def tell(self, run: Run, run_result: RunResult) -> None:
        self._results[run.pipeline.text, run.instance] = run_result
        self._in_flight -= 1

    def summaries(self) -> list[TrialSummary]:
        summaries = [trials.summary_of(trial) for trial in trials.finished(self._study)]
        complete = [each for each in summaries if each.state == TrialState.COMPLETE]
        firsts = {each.pipeline: each for each in reversed(complete)}.values()
        members = nondominated(firsts, _point_of)
        points = np.array([_point_of(member) for member in members]).reshape(-1, 2)
        wanted = points[self._scenario.target.front(points[:, 0], points[:, 1])].tolist()
        for member in members:
            member.on_front = list(_point_of(member)) in wanted
        return summaries

    def close(self, ended: bool) -> None:
        trials.abandon_running(self._study)
        if ended and not trials.has_ended(self._study, self._scenario):
            self._study.set_user_attr(trials.ENDED_AT, self._scenario.budgets)

    def _may_start(self) -> bool:
        scenario = self._scenario
        exhausted = self._repeats >= STALE_TRIALS and not scenario.trials
        has_room = self._share(self._finished + len(self._running)) < 1 and not exhausted
        return self._owed > 0 or (has_room and scenario.runs_left(self._new_runs) > 0)

    def _share(self, begun: int) -> float:
        return self._scenario.share(begun, sum(self._charged.values()), self._new_runs)

    def _start(self) -> Running:
        if self._queue and not self._study.get_trials(deepcopy=False, states=[OptunaState.WAITING]):
            self._study.enqueue_trial(*self._queue.pop(0))
            self._owed = max(0, self._owed - 1)
        trial = self._study.ask()
        only = trial.user_attrs.get("default")
        pipeline = self._space.sample(trial, only)
        for _ in range(MAX_FORBIDDEN):
            if not pipeline.is_forbidden:
                break
            self._study.tell(trial, state=OptunaState.FAIL)
            trial = self._study.ask()
            pipeline = self._space.sample(trial)
        else:
            raise InputError(f"{MAX_FORBIDDEN} samples in a row were forbidden; narrow the ranges")
        trial.set_user_attr("pipeline", pipeline.text)
        return Running(trial, pipeline, bool(only))

    def _advance_all(self) -> list[Run]:
        runs: list[Run] = []
        self._running = [running for running in self._running if not self._advance(running, runs)]
        return runs

    def _advance(self, running: Running, runs: list[Run]) -> bool:
        """Add a trial's next runs to the list, or end it. Return whether it has ended."""
        count = len(self._scenario.sizes)
        races = self._scenario.racing and not running.is_default
        while True:
            record, failure = self._record(running)
            if failure:
                cap = self._scenario.time_limit or 0.0
                lost = cap if failure.state == RunState.CAPPED else 0.0
                self._tell(
                    running, record, TrialState(failure.state), Point(self._worst_ratio, cap), lost
                )
                return True
            if len(record) < running.rung:
                return False
            if len(record) == count:
                self._tell(running, record, TrialState.COMPLETE, record.point)
                return True
            if races and record and (estimate := beaten(record, self._front)):
                self._tell(running, record, TrialState.RACED, estimate)
                return True
            if races and record and record.point.seconds > TOO_SLOW * self._scenario.target.high:
                self._tell(running, record, TrialState.RACED, record.point)
                return True
            # A run that meets the cap is costly, so even a default tries one instance first.
            step = max(1, len(record) // 3) if races or not record else count
            wanted = range(len(record), min(count, len(record) + step))
            new = [each for each in wanted if (running.pipeline.text, each) not in self._results]
            if len(new) > self._scenario.runs_left(self._new_runs):
                self._new_runs = self._scenario.runs or 0  # so that no further trial begins
                return True  # `close` abandons it, and a larger budget takes it up again
            running.rung = wanted.stop
            for instance in new:
                self._results[running.pipeline.text, instance] = None
                runs.append(Run(running.pipeline, instance))
            self._in_flight += len(new)
            self._new_runs += len(new)

    def _record(self, running: Running) -> tuple[PartialResults, RunResult | None]:
        """Return the results up to the first that is missing or not ok, and that one."""
        record = PartialResults()
        for instance in range(running.rung):
            result = self._results[running.pipeline.text, instance]
            if result is None or result.state != RunState.OK:
                return record, result
            record.log_ratios.append(result.log_ratio)
            record.seconds.append(result.seconds)
        return record, None

    def _tell(
        self,
        running: Running,
        record: PartialResults,
        state: TrialState,
        point: Point,
        lost: float = 0,
    ) -> None:
        spent = sum(record.seconds) + lost
        trial = trials.tell(
            self._study,
            running.trial,
            point,
            state=state,
            log_ratios=record.log_ratios,
            seconds=record.seconds,
            new_cpu_seconds=max(0.0, spent - self._charged[running.pipeline.text]),
            wall_seconds=self._scenario.clock(),
        )
        self._absorb(trial)

    def _absorb(self, trial: FrozenTrial) -> None:
        outcome = trial.user_attrs["outcome"]
        pipeline = trial.user_attrs["pipeline"]
        new = outcome["new_cpu_seconds"]
        self._charged[pipeline] += new
        self._finished = self._finished + 1
        self._repeats = 0 if new else self._repeats + 1
        self._worst_ratio = max(self._worst_ratio, trial.values[0])
        if outcome["state"] == TrialState.COMPLETE and new:
            records = [*self._front, PartialResults(outcome["log_ratios"], outcome["seconds"])]
            members = set(map(id, nondominated(records, lambda record: record.point)))
            self._front = [record for record in records if id(record) in members]  # oldest first


def _point_of(summary: TrialSummary) -> Point:
    return PartialResults(summary.log_ratios, summary.seconds).point


def _as_default(default: Configuration) -> QueuedTrial:
    return default.params, {"default": list(default.params)}


def _is_default(trial: FrozenTrial) -> bool:
    return "default" in trial.user_attrs


def _labels(trial: FrozenTrial) -> dict[str, Any]:
    return {name: trial.user_attrs[name] for name in ("default",) if name in trial.user_attrs}
