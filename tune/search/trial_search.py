"""The search of TPE, NSGA-II and random sampling: a trial at a time, raced over the instances."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from qtsp.pipelines.pipeline import Pipeline
from storage.analysis.statistics import Point, on_front
from tune.search import trials
from tune.search.racing import Record, beaten
from tune.search.space import Space
from tune.search.terms import Measurement, Run, Standing, Terms

STALE_TRIALS = 100  # in a row that need no new run: the space is exhausted


@dataclass
class Running:
    trial: optuna.Trial
    pipeline: Pipeline
    is_default: bool
    rung: int = 0  # the instances requested so far


class TrialSearch:
    def __init__(
        self, study: optuna.Study, space: Space, terms: Terms, retry_failed: bool = False
    ) -> None:
        self._study, self._space, self._terms = study, space, terms
        self._running: list[Running] = []
        self._front: list[Record] = []
        self._results: dict[tuple[str, int], Measurement | None] = {}  # None while in flight
        self._in_flight = 0
        self._charged: dict[str, float] = defaultdict(float)  # a repeated pipeline costs nothing
        self._finished, self._repeats, self._worst_ratio = 0, 0, trials.WORST_RATIO
        again = trials.unfinished(study)
        self._retries: list[FrozenTrial] = []
        for trial in trials.finished(study):
            if retry_failed and trial.user_attrs["outcome"]["state"] in trials.FAILURES:
                self._retries.append(trial)
            else:
                self._absorb(trial)
        begun = {t.user_attrs["pipeline"] for t in trials.finished(study) + again if _is_default(t)}
        self._queue: list[tuple[dict[str, Any], dict[str, Any]]] = [
            *((t.params, _labels(t) | {"repeats": trials.first_number(t)}) for t in self._retries),
            *((trial.params, _labels(trial)) for trial in again),
            *(
                (default.params, {"default": list(default.params)})
                for default in space.defaults()
                if default.pipeline.text not in begun
            ),
        ]

    @property
    def share_used(self) -> float:
        return self._terms.share(self._finished, sum(self._charged.values()))

    def ask(self, room: int, workers: int = 1) -> list[Run]:
        runs = self._advance_all()
        # Trials with the same pipeline wait for the same runs, so count the trials too.
        while self._may_start() and max(self._in_flight, len(self._running)) < room:
            self._running.append(self._start())
            runs += self._advance_all()
        return runs

    def tell(self, run: Run, measurement: Measurement) -> None:
        self._results[run.pipeline.text, run.instance] = measurement
        self._in_flight -= 1

    def standings(self) -> list[Standing]:
        standings = [trials.standing_of(trial) for trial in trials.finished(self._study)]
        complete = {each.pipeline: each for each in reversed(standings) if each.state == "complete"}
        points = [Record(each.log_ratios, each.seconds).point for each in complete.values()]
        kept = on_front([ratio for ratio, _ in points], [seconds for _, seconds in points])
        for standing, keep in zip(complete.values(), kept, strict=True):
            standing.on_front = bool(keep)
        return standings

    def close(self, ended: bool) -> None:
        trials.abandon_running(self._study)

    def _may_start(self) -> bool:
        terms = self._terms
        exhausted = self._repeats >= STALE_TRIALS and not terms.trials
        share = terms.share(self._finished + len(self._running), sum(self._charged.values()))
        return bool(self._retries) or (share < 1 and not exhausted)

    def _start(self) -> Running:
        if self._queue and not self._study.get_trials(deepcopy=False, states=[TrialState.WAITING]):
            self._study.enqueue_trial(*self._queue.pop(0))
            self._retries = self._retries[1:]
        trial = self._study.ask()
        only = trial.user_attrs.get("default")
        pipeline = self._space.sample(trial, only)
        trial.set_user_attr("pipeline", pipeline.text)
        return Running(trial, pipeline, bool(only))

    def _advance_all(self) -> list[Run]:
        runs: list[Run] = []
        self._running = [running for running in self._running if not self._advance(running, runs)]
        return runs

    def _advance(self, running: Running, runs: list[Run]) -> bool:
        """Add a trial's next runs to the list, or end it. Return whether it has ended."""
        count = len(self._terms.sizes)
        races = self._terms.racing and not running.is_default
        while True:
            record, failure = self._record(running)
            if failure:
                cap = self._terms.time_limit or 0.0
                lost = cap if failure.state == "capped" else 0.0
                self._tell(running, record, failure.state, (self._worst_ratio, cap), lost)
                return True
            if len(record) < running.rung:
                return False
            if len(record) == count:
                self._tell(running, record, "complete", record.point)
                return True
            if races and record and (estimate := beaten(record, self._front)):
                self._tell(running, record, "raced", estimate)
                return True
            # A run that meets the cap is costly, so even a default tries one instance first.
            step = max(1, len(record) // 3) if races or not record else count
            running.rung = min(count, len(record) + step)
            for instance in range(len(record), running.rung):
                if (running.pipeline.text, instance) not in self._results:
                    self._results[running.pipeline.text, instance] = None
                    self._in_flight += 1
                    runs.append(Run(running.pipeline, instance))

    def _record(self, running: Running) -> tuple[Record, Measurement | None]:
        """The results up to the first that is missing or not ok, and that one."""
        record = Record()
        for instance in range(running.rung):
            result = self._results[running.pipeline.text, instance]
            if result is None or result.state != "ok":
                return record, result
            record.log_ratios.append(result.log_ratio)
            record.seconds.append(result.seconds)
        return record, None

    def _tell(
        self, running: Running, record: Record, state: str, point: Point, lost: float = 0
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
            wall_seconds=self._terms.clock(),
        )
        self._absorb(trial)

    def _absorb(self, trial: FrozenTrial) -> None:
        outcome, pipeline = trial.user_attrs["outcome"], trial.user_attrs["pipeline"]
        new = outcome["new_cpu_seconds"]
        self._charged[pipeline] += new
        self._finished, self._repeats = self._finished + 1, 0 if new else self._repeats + 1
        self._worst_ratio = max(self._worst_ratio, trial.values[0])
        if outcome["state"] == "complete" and new:
            records = [*self._front, Record(outcome["log_ratios"], outcome["seconds"])]
            kept = on_front(*zip(*(record.point for record in records), strict=True))
            self._front = [record for record, keep in zip(records, kept, strict=True) if keep]


def _is_default(trial: FrozenTrial) -> bool:
    return "default" in trial.user_attrs


def _labels(trial: FrozenTrial) -> dict[str, Any]:
    return {name: trial.user_attrs[name] for name in ("default",) if name in trial.user_attrs}
