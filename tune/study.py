"""Run a study from start to end: references, trials, and the conclusion."""

import json
import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import QtspError
from qtsp.io.spec_file import SpecSource
from qtsp.pipelines.pipeline import methods_of, versions_of
from qtsp.pipelines.solve_command import solve_command
from storage.answers.recommendation import best_of
from storage.files.location import create, locate
from storage.files.sql import Database
from storage.states import TrialState
from sweeps.notebook_progress import observer_for_python
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.session import Session
from tune.concluding.ablation import ablation_rows
from tune.concluding.conclusion import Conclusion
from tune.concluding.contenders import compared, explain_unequal_budgets
from tune.planning.plan import StudyPlan, make_plans
from tune.records.calls import check_kind, register
from tune.records.locking import open_studies
from tune.result import TuneResult, with_trials
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator
from tune.running.left_out import unrated_instances, without
from tune.running.main_loop import MainLoop
from tune.search.base import TrialSummary
from tune.search.trials import FAILURES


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
        With `spaces`, it has that for each of the `contenders`, and their `standings`.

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
    return execute(make_plans(spec, solver, observer.notice), options, observer, retry_failed)


def execute(
    plans: list[StudyPlan], options: RunOptions, observer: Observer, retry_failed: bool = False
) -> TuneResult:
    """Carry out the one plan of a study, or the plans of its contenders."""
    shared = plans[0]
    problems = [instance.problem_id for instance in shared.train + shared.test]
    versions = versions_of(methods_of(one for plan in plans for one in plan.space.templates))
    database = Database(locate(options.store), observer.notice, problems, versions=versions)
    create(database.location)
    check_kind(plans, database)
    with ExitStack() as stack:
        locked = stack.enter_context(open_studies(plans, database.location, observer.notice))
        session = stack.enter_context(
            Session(shared.spec.name, "study", shared.limits, options, observer, database)
        )
        evaluator = Evaluator(plans, session, register(plans, locked[0], session), retry_failed)
        left_out = unrated_instances(shared, evaluator, observer)
        plans = [without(plan, left_out) for plan in plans]
        drivers = [Driver(*pair, session, evaluator) for pair in zip(plans, locked, strict=True)]
        explain_unequal_budgets(drivers, observer)
        MainLoop(drivers, session, evaluator, observer).run(retry_failed)
        results = _conclude(drivers, session, evaluator, observer)
        if not results:
            raise _no_answer([each for driver in drivers for each in driver.summaries], options)
    explained = {
        driver: _explained(result, driver, evaluator, left_out)
        for driver, result in results.items()
    }
    if not shared.contender:
        return explained[drivers[0]]
    return compared(database, drivers, explained, observer)


def _conclude(
    drivers: list[Driver], session: Session, evaluator: Evaluator, observer: Observer
) -> dict[Driver, TuneResult]:
    """Run all the tests side by side, and return the result of each search that has an answer."""
    conclusions = {}
    for driver in drivers:
        conclusion = Conclusion(driver.plan, session, evaluator, observer, driver.summaries)
        if conclusion.has_an_answer:
            conclusion.request_tests(driver.call_id)
            conclusions[driver] = conclusion
    evaluator.finish(observer, "test instances")
    results = {}
    for driver, conclusion in conclusions.items():
        rows = driver.rows.publish(driver.summaries, conclusion.test_columns(driver.rows.tested))
        if driver.call:
            driver.call.write(conclusion.curve_details())
        result = conclusion.result(rows, driver.runs_left())
        trials = [row | {"params": json.loads(row["params"])} for row in rows]
        results[driver] = with_trials(result, trials)
    return results


def _explained(
    result: TuneResult, driver: Driver, evaluator: Evaluator, left_out: dict[str, str]
) -> TuneResult:
    """Add the best pipeline's ablation and command, and the instances that were left out."""
    plan = driver.plan
    best = best_of(result.by_size) if result.by_size else result.front[-1]["pipeline"]
    log_ratios = partial(evaluator.log_ratios, instances=plan.train)
    explained = replace(
        result,
        ablation=ablation_rows(driver.path_to(best), log_ratios),
        command=solve_command("FILE", best, plan.solve_options),
        left_out=left_out,
    )
    return with_trials(explained, result._all_trials)


def _no_answer(summaries: list[TrialSummary], options: RunOptions) -> QtspError:
    if not any(summary.state in FAILURES for summary in summaries):
        return QtspError("the budget ended before any trial did; raise it, and resume")
    if all(summary.state == TrialState.INFEASIBLE for summary in summaries):
        return QtspError(
            f"each of {len(summaries)} trial(s) was infeasible, as it found no tour of some "
            "training instance; give the space a stronger method, or a larger budget"
        )
    return QtspError(
        f"no trial finished without a failure; `{options.status_command}` says why. "
        "If they timed out, raise time_limit. If the cause is mended, use --retry-failed"
    )
