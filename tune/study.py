"""A study from start to end: references, trials, and the front on the test instances."""

import os
from dataclasses import dataclass

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from qtsp.pipelines.pipeline import Pipeline, parse
from storage.analysis.statistics import corner_beyond, geometric_interval, hypervolume, on_front
from storage.files.location import DEFAULT_STORE
from storage.files.schema import Row
from sweeps.observer import Observer
from sweeps.session import Session
from sweeps.setting import Setting
from sweeps.specs.spec_file import SpecSource
from tune.driver import Driver
from tune.evaluator import Evaluator
from tune.journal import hold_study
from tune.spec import StudyPlan, make_plan
from tune.trial_rows import trial_row

_TEST = ("test_ratio", "test_ratio_low", "test_ratio_high", "test_seconds")


@dataclass(frozen=True)
class TuneResult:
    """Rows are quickest first, with `pipeline`, `ratio`, `seconds` and their `test_` columns."""

    study: str
    front: list[Row]
    defaults: list[Row]
    trials: int
    failed: int  # trials that ended in an error or a crash
    cpu_seconds: float
    hypervolume: float  # on the test instances, if there are any
    default_hypervolume: float


def run(
    spec: SpecSource,
    store: str | os.PathLike[str] = DEFAULT_STORE,
    *,
    address: str | None = None,
    workers: int | None = None,
    inline: bool = False,
    solver: str | None = None,
) -> TuneResult:
    """Run or resume a study, given as a TOML file or as a dictionary with the same keys."""
    setting, observer = Setting(store, address, workers, inline), Observer()
    return execute(make_plan(spec, solver, observer.notice), setting, observer)


def execute(plan: StudyPlan, setting: Setting, observer: Observer) -> TuneResult:
    with (
        hold_study(plan, setting.store) as study,
        Session(plan.spec.name, "study", plan.limits, setting, observer) as session,
    ):
        evaluator = Evaluator(plan, session)
        evaluator.compute_references(observer)
        _store_missing(plan, study.get_trials(states=[TrialState.COMPLETE]), session)
        Driver(plan, study, session, evaluator).run(observer)
        rows = [trial_row(plan, trial) for trial in study.get_trials(states=[TrialState.COMPLETE])]
        front, defaults = _front_and_defaults(rows)
        chosen = {row["id"]: row for row in front + defaults}.values()
        pipelines = [parse(row["pipeline"], plan.catalog) for row in chosen]
        evaluator.request(pipelines, plan.test)
        evaluator.finish(observer, "test instances")
        for row, pipeline in zip(chosen, pipelines, strict=True):
            row |= _test_columns(plan, pipeline, evaluator)
            session.writer.add("trials", row)
    return _result(plan, rows, front, defaults)


def _store_missing(plan: StudyPlan, trials: list[FrozenTrial], session: Session) -> None:
    """A driver may have been killed after telling Optuna and before writing Parquet."""
    stored = session.store.query("SELECT number FROM trials WHERE study = ?", [plan.spec.name])
    numbers = set(stored["number"].to_pylist())
    for trial in trials:
        if trial.number not in numbers:
            session.writer.add("trials", trial_row(plan, trial))


def _front_and_defaults(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    complete = [row for row in rows if row["state"] == "complete"]
    first = {row["pipeline"]: row for row in reversed(complete)}
    distinct = sorted(first.values(), key=lambda row: row["seconds"])
    kept = on_front([row["ratio"] for row in distinct], [row["seconds"] for row in distinct])
    front = [row for row, keep in zip(distinct, kept, strict=True) if keep]
    return front, [row for row in distinct if row["is_default"]]


def _test_columns(plan: StudyPlan, pipeline: Pipeline, evaluator: Evaluator) -> Row:
    record, _ = evaluator.record(pipeline, plan.test)
    if not plan.test or len(record) < len(plan.test):
        return dict.fromkeys(_TEST)
    values = (*geometric_interval(np.array(record.log_ratios)), record.point[1])
    return dict(zip(_TEST, values, strict=True))


def _result(plan: StudyPlan, rows: list[Row], front: list[Row], defaults: list[Row]) -> TuneResult:
    ratio, seconds = ("test_ratio", "test_seconds") if plan.test else ("ratio", "seconds")
    tuned, untuned = (
        [(row[ratio], row[seconds]) for row in group if row[ratio]] for group in (front, defaults)
    )
    corner = corner_beyond(tuned + untuned or [(1.0, 1.0)])
    columns = ("pipeline", "ratio", "seconds", *_TEST)
    return TuneResult(
        study=plan.spec.name,
        front=[{name: row[name] for name in columns} for row in front],
        defaults=[{name: row[name] for name in columns} for row in defaults],
        trials=len(rows),
        failed=sum(row["state"] == "failed" for row in rows),
        cpu_seconds=sum(row["cpu_seconds"] for row in rows),
        hypervolume=hypervolume(tuned, corner),
        default_hypervolume=hypervolume(untuned, corner),
    )
