"""Asks Optuna for trials, keeps every worker busy with their runs, and tells it the outcomes."""

import time
from collections import defaultdict
from dataclasses import dataclass

import optuna
from optuna.trial import FrozenTrial, TrialState

from qtsp.errors import QtspError
from qtsp.pipelines.pipeline import Pipeline
from storage.analysis.statistics import Point, on_front
from sweeps.observer import Observer
from sweeps.session import Session
from tune.evaluator import Evaluator
from tune.journal import requeue_unfinished
from tune.search.racing import Record, beaten
from tune.spec import StudyPlan
from tune.trial_rows import trial_row

STALE_TRIALS = 100  # in a row that need no new run: the space is exhausted
WORST_RATIO = 3.0  # told for a failed trial, unless worse ones are known


@dataclass
class Running:
    trial: optuna.Trial
    pipeline: Pipeline
    is_default: bool
    rung: int = 0  # the instances requested so far


class Driver:
    def __init__(
        self, plan: StudyPlan, study: optuna.Study, session: Session, evaluator: Evaluator
    ) -> None:
        self._plan, self._study, self._session, self._evaluator = plan, study, session, evaluator
        self._running: list[Running] = []
        self._front: list[Record] = []
        self._charged: dict[str, float] = defaultdict(float)  # a repeated pipeline costs nothing
        self._finished, self._repeats, self._worst_ratio = 0, 0, WORST_RATIO
        self._wall_before, self._started = 0.0, time.monotonic()
        trials = study.get_trials(states=[TrialState.COMPLETE])
        for trial in trials:
            self._absorb(trial)
        tried = {trial.user_attrs["pipeline"] for trial in trials if "default" in trial.user_attrs}
        defaults = {p.text: params for params, p in plan.space.defaults() if p.text not in tried}
        self._defaults = list(defaults.values())

    def run(self, observer: Observer) -> None:
        shown = self._share_used()
        if shown < 1:
            self._evaluator.prepare()
            observer.begin(self._plan.spec.name, self._plan.trials or 100)
            observer.advance(shown * (self._plan.trials or 100))
        try:
            while self._running or self._may_start():
                self._turn()
                used = min(1.0, self._share_used())
                note = f"{self._finished} trials, {len(self._front)} on the front"
                observer.advance((used - shown) * (self._plan.trials or 100), note)
                shown = used
        finally:
            requeue_unfinished(self._study)
        if not self._front:
            raise QtspError(
                "no trial finished on all training instances; `qtsp status` says why. "
                "If they timed out, raise time_limit"
            )

    def _turn(self) -> None:
        self._session.interrupts.check()
        if self._may_start() and self._has_room():
            self._running.append(self._ask())
        else:
            self._evaluator.step()
        self._running = [running for running in self._running if not self._advance(running)]

    def _has_room(self) -> bool:
        """Trials with the same pipeline wait for the same runs, so count the trials too."""
        waiting = max(self._evaluator.runs_waiting, len(self._running))
        return not waiting or waiting < self._session.executor.capacity

    def _share_used(self, starting: int = 0) -> float:
        spec = self._plan.spec
        spent = (
            (self._finished + starting, self._plan.trials),
            (sum(self._charged.values()), spec.cpu_seconds),
            (self._wall_seconds(), spec.wall_seconds),
        )
        return max(amount / budget for amount, budget in spent if budget)

    def _wall_seconds(self) -> float:
        return self._wall_before + time.monotonic() - self._started

    def _may_start(self) -> bool:
        exhausted = self._repeats >= STALE_TRIALS and not self._plan.trials
        return self._share_used(len(self._running)) < 1 and not exhausted

    def _ask(self) -> Running:
        waiting = self._study.get_trials(deepcopy=False, states=[TrialState.WAITING])
        if self._defaults and not waiting:
            self._study.enqueue_trial(params := self._defaults[0], {"default": list(params)})
        trial = self._study.ask()
        only = trial.user_attrs.get("default")
        pipeline = self._plan.space.sample(trial, only)
        self._defaults = [params for params in self._defaults if not only or params != trial.params]
        trial.set_user_attr("pipeline", pipeline.text)
        return Running(trial, pipeline, bool(only))

    def _advance(self, running: Running) -> bool:
        """Request a trial's next runs, or end it. Return whether it has ended."""
        train = self._plan.train
        races = self._plan.spec.racing and not running.is_default
        while True:
            record, failure = self._evaluator.record(running.pipeline, train[: running.rung])
            if failure:
                cap = self._plan.limits.time_limit or 0.0
                state, lost = ("capped", cap) if failure.status == "timeout" else ("failed", 0.0)
                self._tell(running, record, state, (self._worst_ratio, cap), lost)
                return True
            if len(record) < running.rung:
                return False
            if len(record) == len(train):
                self._tell(running, record, "complete", record.point)
                return True
            if races and record and (estimate := beaten(record, self._front)):
                self._tell(running, record, "raced", estimate)
                return True
            # A run that meets the cap is costly, so even a default tries one instance first.
            step = max(1, len(record) // 3) if races or not record else len(train)
            running.rung = min(len(train), len(record) + step)
            self._evaluator.request([running.pipeline], train[len(record) : running.rung])

    def _tell(
        self, running: Running, record: Record, state: str, point: Point, lost: float = 0
    ) -> None:
        """A stopped trial is told an estimate, so that the sampler learns from it too."""
        spent = sum(record.seconds) + lost
        outcome = {
            "state": state,
            "log_ratios": record.log_ratios,
            "seconds": record.seconds,
            "new_cpu_seconds": max(0.0, spent - self._charged[running.pipeline.text]),
            "wall_seconds": self._wall_seconds(),
        }
        running.trial.set_user_attr("outcome", outcome)
        trial = self._study.tell(running.trial, point)
        self._absorb(trial)
        self._session.writer.add("trials", trial_row(self._plan, trial))

    def _absorb(self, trial: FrozenTrial) -> None:
        outcome, pipeline = trial.user_attrs["outcome"], trial.user_attrs["pipeline"]
        new = outcome["new_cpu_seconds"]
        self._charged[pipeline] += new
        self._finished, self._repeats = self._finished + 1, 0 if new else self._repeats + 1
        self._worst_ratio = max(self._worst_ratio, trial.values[0])
        self._wall_before += max(0.0, outcome["wall_seconds"] - self._wall_seconds())
        if outcome["state"] == "complete" and new:
            records = [*self._front, Record(outcome["log_ratios"], outcome["seconds"])]
            kept = on_front(*zip(*(record.point for record in records), strict=True))
            self._front = [record for record, keep in zip(records, kept, strict=True) if keep]
