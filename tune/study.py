"""Run a study from start to end: references, trials, and the front on the test instances."""

import json
import os
from dataclasses import asdict, replace
from statistics import fmean
from typing import cast

import numpy as np

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import QtspError
from qtsp.io.formatting import Row
from qtsp.io.spec_file import SpecSource
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import versions_of
from qtsp.pipelines.solve_command import passes_time_limit, solve_command
from storage.analysis.statistics import Point, hypervolume, reference_point_beyond, student_interval
from storage.analysis.studies import nondominated_members, reported_point
from storage.files.location import locate
from storage.files.sql import Database
from storage.states import TrialState
from sweeps.notebook_progress import observer_for_python
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.session import Session
from tune.advice import Candidate, advise
from tune.driver import Driver
from tune.evaluator import Evaluator
from tune.explanation import ablation_rows
from tune.locking import LockedStudy, open_study
from tune.result import TuneResult, with_trials
from tune.result_rows import TrialRow
from tune.search.base import RunResult, RunState
from tune.search.trials import FAILURES
from tune.spec import StudyPlan, make_plan
from tune.trial_rows import ESTIMATE_COLUMNS, TEST_COLUMNS, TrialRows

LATE = 1.1  # times the target, above which a time on the test instances is mentioned
_SHOWN = (
    "pipeline",
    "ratio",
    "seconds",
    *TEST_COLUMNS,
    "ratio_low",
    "ratio_high",
    *ESTIMATE_COLUMNS,
)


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
    """Run a study, which searches a space for the front of ratio and time. A second call resumes.

    Args:
        spec: A TOML file, or a dictionary with the same keys. A dictionary may also hold
            methods among its `plugins`, and a list of instances as `train` or `test`.
        store: A folder, or an s3:// address. It is made if there is none.
        address: A Ray cluster. By default it is `RAY_ADDRESS`, or else a Ray on this
            machine.
        workers: How many runs at once. By default there is one for each CPU.
        inline: Whether to run in this process, without Ray.
        solver: A solver in place of the spec's.
        retry_failed: Whether to repeat the trials that failed or met the time limit.

    Returns:
        The front, the defaults, what to run for each span of time, and where the gain comes from.

    Raises:
        InputError: The spec is wrong, it has changed since the study began, or another
            driver holds the study.
        QtspError: No trial finished without a failure.
        StoreError: The store cannot be written.

    Example:
        >>> import tune
        >>> train = {"generate": {"sizes": [20], "count": 4}}
        >>> spec = {"trials": 5, "train": train, "space": {"construct": ["chl"]}}
        >>> result = tune.run(spec, inline=True)
        >>> result.trials, result.defaults[0]["pipeline"]
        (5, 'chl')
    """
    options = RunOptions(store, address, workers, inline)
    observer = observer_for_python()
    return execute(make_plan(spec, solver, observer.notice), options, observer, retry_failed)


def execute(
    plan: StudyPlan, options: RunOptions, observer: Observer, retry_failed: bool = False
) -> TuneResult:
    problems = [instance.problem_id for instance in plan.train + plan.test]
    versions = versions_of(plan.space.templates)
    database = Database(locate(options.store), observer.notice, problems, versions=versions)
    with (
        open_study(plan, database.location, observer.notice) as locked,
        Session(plan.spec.name, "study", plan.limits, options, observer, database) as session,
    ):
        known = session.recorder.register(
            plan.train + plan.test, plan.reference, False, **_described(plan, locked)
        )
        evaluator = Evaluator(plan, session, known, retry_failed)
        table = TrialRows(plan, locked.id, session)
        driver = Driver(plan, locked, session, evaluator)
        summaries = driver.run(observer, table.publish, retry_failed)
        if not any(summary.on_front for summary in summaries):
            if not any(summary.state in FAILURES for summary in summaries):
                raise QtspError("the budget ended before any trial did; raise it, and resume")
            raise QtspError(
                f"no trial finished without a failure; `{options.status_command}` says why. "
                "If they timed out, raise time_limit. If the cause is mended, use --retry-failed"
            )
        chosen = [
            s
            for s in summaries
            if s.on_front or (s.is_default and s.state in (TrialState.COMPLETE, TrialState.PARTIAL))
        ]
        evaluator.request((evaluator.parse(s.pipeline), one) for s in chosen for one in plan.test)
        evaluator.finish(observer, "test instances")
        with_columns = table.tested | {summary.number for summary in chosen}
        tested = {
            s.number: _test_columns(_runs(s.pipeline, plan.test, evaluator), plan)
            for s in summaries
            if s.number in with_columns
        }
        rows = table.publish(summaries, tested)
    _explain_shortfalls(plan, rows, observer)
    failed_tests = _explain_tests({s.pipeline for s in chosen}, plan, evaluator, observer)
    result = _result(plan, rows, evaluator)
    best = result.front[-1]
    _explain_lateness(plan, best, observer)

    def log_ratios(text: str) -> dict[str, float]:
        return {key: run.log_ratio for key, run in _runs(text, plan.train, evaluator).items()}

    result = replace(
        result,
        failed_tests=failed_tests,
        ablation=ablation_rows(driver.path_to(best["pipeline"]), log_ratios),
        command=solve_command("FILE", best["pipeline"], plan.solve_options),
    )
    return with_trials(result, [row | {"params": json.loads(row["params"])} for row in rows])


def _described(plan: StudyPlan, locked: LockedStudy) -> Row:
    budgets = {
        "trials": plan.trials,
        **plan.spec.model_dump(include={"cpu_seconds", "wall_seconds", "runs"}),
    }
    methods = {stage.method for template in plan.space.templates for stage in template.stages}
    defaults = {f"{m.name}.{key}": p.default for m in methods for key, p in m.params.items()}
    details = {
        "sampler": locked.sampler,
        "budgets": budgets,
        "defaults": defaults,
        "target_seconds": plan.spec.target_seconds,
        "plugin_options": plan.plugin_options,
        "passes_time_limit": passes_time_limit(plan.space.templates),
        "solve_options": asdict(plan.solve_options),
    }
    return {
        "reused": 0,
        "study_id": locked.id,
        "held_out": [instance.problem_id for instance in plan.test],
        "details": json.dumps(details),
    }


def _runs(text: str, instances: list[Instance], evaluator: Evaluator) -> dict[str, RunResult]:
    """Return a pipeline's finished runs, by problem."""
    by_problem = {
        one.problem_id: evaluator.run_result(evaluator.parse(text), one) for one in instances
    }
    return {problem: run for problem, run in by_problem.items() if run and run.state == RunState.OK}


def _test_columns(runs: dict[str, RunResult], plan: StudyPlan) -> Row:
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
    if (
        plan.trials
        and len(rows) < plan.trials
        and not (spec.has_other_budget or spec.target_seconds)
    ):
        observer.notice(f"the space had only {len(rows)} pipelines to try")


def _explain_lateness(plan: StudyPlan, best: TrialRow, observer: Observer) -> None:
    target = plan.target.high
    trained = best["estimated_seconds"] or best["seconds"]
    tested = best["test_seconds"] or 0
    if trained > target:
        observer.notice(
            f"no pipeline that was tried fits target_seconds = {target:g}; the answer is the "
            f"quickest, which takes {trained:.3g} s"
        )
    elif tested > LATE * target:
        observer.notice(
            f"{best['pipeline']} fits target_seconds = {target:g} on the training instances, but "
            f"takes {tested:.3g} s on the test instances"
        )


def _explain_tests(
    pipelines: set[str], plan: StudyPlan, evaluator: Evaluator, observer: Observer
) -> int:
    """Name each pipeline that did not finish the test instances. Return how many runs failed."""
    failed = 0
    for text in sorted(pipelines):
        runs = [(one, evaluator.run_result(evaluator.parse(text), one)) for one in plan.test]
        for state, outcome in (
            (RunState.FAILED, "failed"),
            (RunState.CAPPED, "met the time limit"),
        ):
            if names := [one.name for one, run in runs if run and run.state == state]:
                observer.notice(
                    f"{text} {outcome} on {len(names)} of {len(runs)} test instance(s), such as "
                    f"{names[0]}. It has no test ratio, and is left out of the advice"
                )
        failed += sum(run is not None and run.state == RunState.FAILED for _, run in runs)
    return failed


def _result(plan: StudyPlan, rows: list[Row], evaluator: Evaluator) -> TuneResult:
    rated = sorted((row for row in rows if row["ratio"]), key=lambda row: row["seconds"])
    front = [row for row in rated if row["on_front"]]
    if any(row["state"] != TrialState.COMPLETE for row in front):
        front.sort(key=lambda row: row["estimated_seconds"] or row["seconds"])
    defaults = list({row["pipeline"]: row for row in rated if row["is_default"]}.values())

    def judged(group: list[Row]) -> list[Row]:
        return [row for row in group if row["test_ratio"] or not plan.test]

    def candidate(row: Row) -> Candidate:
        runs = _runs(row["pipeline"], plan.test or plan.train, evaluator)
        ratios = {problem: run.log_ratio for problem, run in runs.items()}
        return Candidate(row["pipeline"], reported_point(row).seconds, ratios)

    tuned, untuned = ([reported_point(row) for row in judged(group)] for group in (front, defaults))
    reference_point = reference_point_beyond(tuned + untuned or [Point(1.0, 1.0)])
    baselines = [candidate(row) for row in judged(defaults)]
    return TuneResult(
        study=plan.spec.name,
        front=[_shown(row) for row in front],
        defaults=[_shown(row) for row in defaults],
        trials=len(rows),
        failed=sum(row["state"] == TrialState.FAILED for row in rows),
        cpu_seconds=sum(row["cpu_seconds"] for row in rows),
        hypervolume=hypervolume(tuned, reference_point),
        default_hypervolume=hypervolume(untuned, reference_point),
        advice=advise(
            [candidate(row) for row in nondominated_members(judged(front))],
            baselines,
            bool(plan.test),
            plan.target.high,
        ),
    )


def _shown(row: Row) -> TrialRow:
    return cast(TrialRow, {name: row[name] for name in _SHOWN} | {"runs": row["instances"]})
