"""A study from start to end: references, trials, and the front on the test instances."""

import json
import os
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from qtsp.errors import QtspError
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import versions_of
from storage.analysis.statistics import corner_beyond, hypervolume, student_interval
from storage.analysis.studies import best_known, worth_running
from storage.files.location import DEFAULT_STORE, locate
from storage.files.schema import Row
from storage.files.sql import Database
from sweeps.observer import Observer
from sweeps.session import Session
from sweeps.setting import Setting
from sweeps.specs.spec_file import SpecSource
from tune.advice import Contestant, advise
from tune.driver import Driver
from tune.evaluator import Evaluator
from tune.holding import HeldStudy, hold_study
from tune.search.terms import Measurement
from tune.spec import StudyPlan, make_plan
from tune.trial_rows import ESTIMATE_COLUMNS, TEST_COLUMNS, TrialRows

_SHOWN = (
    "pipeline",
    "ratio",
    "seconds",
    *TEST_COLUMNS,
    "ratio_low",
    "ratio_high",
    *ESTIMATE_COLUMNS,
)


@dataclass(frozen=True)
class TuneResult:
    """Rows are quickest first. They have `runs`, and columns of the view `trials`."""

    study: str
    front: list[Row]
    defaults: list[Row]
    trials: int
    failed: int  # trials that ended in an error or a crash
    cpu_seconds: float
    hypervolume: float  # on the test instances, if there are any
    default_hypervolume: float
    advice: list[Row] = field(default_factory=list)  # what to run for each span of time
    # Runs of the front and the defaults on test instances that ended in an error or a crash.
    failed_tests: int = field(default=0, kw_only=True)


def run(
    spec: SpecSource,
    store: str | os.PathLike[str] = DEFAULT_STORE,
    *,
    address: str | None = None,
    workers: int | None = None,
    inline: bool = False,
    solver: str | None = None,
    retry_failed: bool = False,
) -> TuneResult:
    """Run or resume a study, given as a TOML file or as a dictionary with the same keys."""
    setting, observer = Setting(store, address, workers, inline), Observer()
    return execute(make_plan(spec, solver, observer.notice), setting, observer, retry_failed)


def execute(
    plan: StudyPlan, setting: Setting, observer: Observer, retry_failed: bool = False
) -> TuneResult:
    problems = [instance.problem_id for instance in plan.train + plan.test]
    versions = versions_of(plan.space.shapes)
    database = Database(locate(setting.store), observer.notice, problems, versions=versions)
    with (
        hold_study(plan, database.location, observer.notice) as held,
        Session(plan.spec.name, "study", plan.limits, setting, observer, database) as session,
    ):
        known = session.register(
            plan.train + plan.test, plan.reference, False, **_described(plan, held)
        )
        evaluator, table = (
            Evaluator(plan, session, known, retry_failed),
            TrialRows(plan, held.id, session),
        )
        standings = Driver(plan, held, session, evaluator).run(
            observer, table.publish, retry_failed
        )
        if not any(standing.on_front for standing in standings):
            raise QtspError(
                "no trial finished without a failure; `qtsp status` says why. If they timed out, "
                "raise time_limit. If the cause is mended, use --retry-failed"
            )
        chosen = [
            s
            for s in standings
            if s.on_front or (s.is_default and s.state in ("complete", "partial"))
        ]
        evaluator.request((evaluator.parse(s.pipeline), one) for s in chosen for one in plan.test)
        evaluator.finish(observer, "test instances")
        with_columns = table.tested | {standing.number for standing in chosen}
        tested = {
            s.number: _test_columns(_runs(s.pipeline, plan.test, evaluator), plan)
            for s in standings
            if s.number in with_columns
        }
        rows = table.publish(standings, tested)
    _explain_shortfalls(plan, rows, observer)
    failed_tests = _explain_tests({s.pipeline for s in chosen}, plan, evaluator, observer)
    return replace(_result(plan, rows, evaluator), failed_tests=failed_tests)


def _described(plan: StudyPlan, held: HeldStudy) -> Row:
    budgets = {
        "trials": plan.trials,
        **plan.spec.model_dump(include={"cpu_seconds", "wall_seconds"}),
    }
    methods = {stage.method for shape in plan.space.shapes for stage in shape.stages}
    defaults = {f"{m.name}.{key}": p.default for m in methods for key, p in m.params.items()}
    return {
        "reused": 0,
        "study_id": held.id,
        "held_out": [instance.problem_id for instance in plan.test],
        "details": json.dumps({"sampler": held.sampler, "budgets": budgets, "defaults": defaults}),
    }


def _runs(text: str, instances: list[Instance], evaluator: Evaluator) -> dict[str, Measurement]:
    """A pipeline's finished runs, by problem."""
    found = {one.problem_id: evaluator.measurement(evaluator.parse(text), one) for one in instances}
    return {problem: run for problem, run in found.items() if run and run.state == "ok"}


def _test_columns(runs: dict[str, Measurement], plan: StudyPlan) -> Row:
    if not plan.test or len(runs) < len(plan.test):
        return dict.fromkeys(TEST_COLUMNS)
    interval = student_interval(np.array([run.log_ratio for run in runs.values()]))
    values = (*interval, fmean(run.seconds for run in runs.values()))
    return dict(zip(TEST_COLUMNS, values, strict=True))


def _explain_shortfalls(plan: StudyPlan, rows: list[Row], observer: Observer) -> None:
    untried = {d.pipeline.text for d in plan.space.defaults()} - {row["pipeline"] for row in rows}
    if untried:
        observer.notice(
            f"the budget left {len(untried)} default(s) untried, such as {min(untried)}"
        )
    spec = plan.spec
    if plan.trials and len(rows) < plan.trials and not (spec.cpu_seconds or spec.wall_seconds):
        observer.notice(f"the space had only {len(rows)} pipelines to try")


def _explain_tests(
    pipelines: set[str], plan: StudyPlan, evaluator: Evaluator, observer: Observer
) -> int:
    """Name each pipeline that did not finish the test instances. Return how many runs failed."""
    failed = 0
    for text in sorted(pipelines):
        runs = [(one, evaluator.measurement(evaluator.parse(text), one)) for one in plan.test]
        for state, outcome in (("failed", "failed"), ("capped", "met the time limit")):
            if names := [one.name for one, run in runs if run and run.state == state]:
                observer.notice(
                    f"{text} {outcome} on {len(names)} of {len(runs)} test instance(s), such as "
                    f"{names[0]}. It has no test ratio, and is left out of the advice"
                )
        failed += sum(run is not None and run.state == "failed" for _, run in runs)
    return failed


def _result(plan: StudyPlan, rows: list[Row], evaluator: Evaluator) -> TuneResult:
    rated = sorted((row for row in rows if row["ratio"]), key=lambda row: row["seconds"])
    front = [row for row in rated if row["on_front"]]
    if any(row["state"] != "complete" for row in front):
        front.sort(key=lambda row: row["estimated_seconds"] or row["seconds"])
    defaults = list({row["pipeline"]: row for row in rated if row["is_default"]}.values())

    def judged(group: list[Row]) -> list[Row]:
        return [row for row in group if row["test_ratio"] or not plan.test]

    def contestant(row: Row) -> Contestant:
        runs = _runs(row["pipeline"], plan.test or plan.train, evaluator)
        ratios = {problem: run.log_ratio for problem, run in runs.items()}
        return Contestant(row["pipeline"], best_known(row)[1], ratios)

    tuned, untuned = ([best_known(row) for row in judged(group)] for group in (front, defaults))
    corner = corner_beyond(tuned + untuned or [(1.0, 1.0)])
    rivals = [contestant(row) for row in judged(defaults)]
    return TuneResult(
        study=plan.spec.name,
        front=[_shown(row) for row in front],
        defaults=[_shown(row) for row in defaults],
        trials=len(rows),
        failed=sum(row["state"] == "failed" for row in rows),
        cpu_seconds=sum(row["cpu_seconds"] for row in rows),
        hypervolume=hypervolume(tuned, corner),
        default_hypervolume=hypervolume(untuned, corner),
        advice=advise(
            [contestant(row) for row in worth_running(judged(front))], rivals, bool(plan.test)
        ),
    )


def _shown(row: Row) -> Row:
    return {name: row[name] for name in _SHOWN} | {"runs": row["instances"]}
