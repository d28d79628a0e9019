"""Run a study from start to end: references, trials, and the conclusion."""

import os
from contextlib import ExitStack

from qtsp.defaults import DEFAULT_STORE
from qtsp.io.spec_file import SpecSource
from qtsp.pipelines.pipeline import methods_of
from storage.answers.contest import ContestAnswer, answer_of
from storage.answers.study import StudyAnswer
from storage.catalog.selections import select
from storage.files.location import create, locate
from storage.files.sql import Database
from storage.files.versions import MethodsUsed
from storage.housekeeping.finishing import finish_edits_of
from sweeps.notebook_progress import observer_for_python
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.session import Session
from tune.concluding.conclusion import Conclusion
from tune.concluding.notices import explain_shortfalls, no_answer
from tune.planning.plan import YARDSTICK, StudyPlan, make_plans
from tune.planning.time_limits import with_time_limit
from tune.records.calls import check_defaults, check_shape, contest_call, search_call
from tune.records.locking import LockedStudy, open_studies
from tune.result import TuneResult, result_of
from tune.running.driver import Driver
from tune.running.evaluator import Evaluator
from tune.running.left_out import described, unrated_instances, without
from tune.running.main_loop import MainLoop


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
    plans = make_plans(spec, solver, observer.notice)
    return result_of(execute(plans, options, observer, retry_failed))


def execute(
    plans: list[StudyPlan], options: RunOptions, observer: Observer, retry_failed: bool = False
) -> StudyAnswer | ContestAnswer:
    """Carry out the one plan of a study, or the plans of its contenders."""
    shared = plans[0]
    problems = [instance.problem_id for instance in shared.train + shared.test]
    tuned = methods_of(one for plan in plans for one in plan.space.templates)
    yardstick = [shared.catalog[YARDSTICK]] if shared.has_yardstick else []
    methods = MethodsUsed.of([*tuned, *yardstick])
    database = Database(locate(options.store), observer.notice, problems, methods=methods)
    create(database.location)
    finish_edits_of([shared.spec.name, *(plan.name for plan in plans)], database.location)
    check_shape(shared, database)
    plans = with_time_limit(plans, database, observer.notice)
    shared = plans[0]
    with ExitStack() as stack:
        locked = stack.enter_context(open_studies(plans, database.location, observer.notice))
        for pair in zip(plans, locked, strict=True):
            check_defaults(*pair, database)
        session = stack.enter_context(
            Session(shared.spec.name, "study", shared.limits, options, observer, database)
        )
        known = session.recorder.register(shared.train + shared.test, shared.reference, False)
        evaluator = Evaluator(plans, session, known, retry_failed)
        drivers = _drivers(plans, locked, session, evaluator, observer)
        MainLoop(drivers, session, evaluator, observer).run(retry_failed)
        if not _conclude(drivers, evaluator, observer):
            raise no_answer(drivers, options.status_command)
    answer = answer_of(select(database, study=shared.spec.name))
    for note in answer.notes:
        observer.notice(note)
    return answer


def _drivers(
    plans: list[StudyPlan],
    locked: list[LockedStudy],
    session: Session,
    evaluator: Evaluator,
    observer: Observer,
) -> list[Driver]:
    """Record the study, leave out the instances that give no ratio, and set up each search."""
    shared = plans[0]
    call = (
        contest_call(plans, session)
        if shared.contender
        else search_call(shared, locked[0], session)
    )
    left_out = unrated_instances(shared, call.id, evaluator, observer)
    if left_out:
        call.write(described(shared, left_out))
    drivers = []
    for whole, study in zip(plans, locked, strict=True):
        plan = without(whole, left_out)
        own = search_call(plan, study, session) if plan.contender else call
        drivers.append(Driver(plan, study, own, session, evaluator))
    return drivers


def _conclude(drivers: list[Driver], evaluator: Evaluator, observer: Observer) -> bool:
    """Run all the tests side by side, and return whether some search has an answer."""
    conclusions = [Conclusion(driver, evaluator) for driver in drivers]
    answered = [conclusion for conclusion in conclusions if conclusion.has_an_answer]
    for conclusion in answered:
        conclusion.request_tests()
    evaluator.finish(observer, "test instances")
    for driver, conclusion in zip(drivers, conclusions, strict=True):
        if conclusion.has_an_answer:
            explain_shortfalls(driver, observer)
            conclusion.record(observer)
    return bool(answered)
