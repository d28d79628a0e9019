"""Run a study from start to end: references, trials, and the conclusion."""

import json
import os
from dataclasses import asdict, replace
from functools import partial

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import QtspError
from qtsp.io.formatting import Row
from qtsp.io.spec_file import SpecSource
from qtsp.pipelines.pipeline import methods_of, size_limits_of, versions_of
from qtsp.pipelines.solve_command import passes_time_limit, solve_command
from storage.files.location import locate
from storage.files.sql import Database
from sweeps.notebook_progress import observer_for_python
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.session import Session
from tune.conclusion import Conclusion
from tune.driver import Driver
from tune.evaluator import Evaluator
from tune.explanation import ablation_rows
from tune.locking import LockedStudy, open_study
from tune.recommendation import best_of
from tune.result import TuneResult, with_trials
from tune.search.base import TrialSummary
from tune.search.trials import FAILURES
from tune.spec import StudyPlan, make_plan
from tune.trial_rows import TrialRows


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
        The front, the defaults, what to run for each size and time, and where the gain comes from.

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
    versions = versions_of(methods_of(plan.space.templates))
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
        conclusion = Conclusion(plan, session, evaluator, observer, summaries)
        if not conclusion.has_an_answer:
            raise _no_answer(summaries, options)
        rows = table.publish(summaries, conclusion.run_tests(table.tested))
        result = conclusion.result(rows, driver.runs_left())
    best = best_of(result.by_size) if result.by_size else result.front[-1]["pipeline"]
    result = replace(
        result,
        ablation=ablation_rows(
            driver.path_to(best), partial(evaluator.log_ratios, instances=plan.train)
        ),
        command=solve_command("FILE", best, plan.solve_options),
    )
    return with_trials(result, [row | {"params": json.loads(row["params"])} for row in rows])


def _no_answer(summaries: list[TrialSummary], options: RunOptions) -> QtspError:
    if not any(summary.state in FAILURES for summary in summaries):
        return QtspError("the budget ended before any trial did; raise it, and resume")
    return QtspError(
        f"no trial finished without a failure; `{options.status_command}` says why. "
        "If they timed out, raise time_limit. If the cause is mended, use --retry-failed"
    )


def _described(plan: StudyPlan, locked: LockedStudy) -> Row:
    budgets = {
        "trials": plan.trials,
        **plan.spec.model_dump(include={"cpu_seconds", "wall_seconds", "runs"}),
    }
    methods = methods_of(plan.space.templates)
    defaults = {f"{m.name}.{key}": p.default for m in methods for key, p in m.params.items()}
    details = {
        "sampler": locked.sampler,
        "budgets": budgets,
        "defaults": defaults,
        "target_seconds": plan.spec.target_seconds,
        "plugin_options": plan.plugin_options,
        "passes_time_limit": passes_time_limit(plan.space.templates),
        "max_n": size_limits_of(methods),
        "solve_options": asdict(plan.solve_options),
    }
    return {
        "reused": 0,
        "study_id": locked.id,
        "held_out": [instance.problem_id for instance in plan.test],
        "details": json.dumps(details),
    }
