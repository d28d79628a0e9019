"""Runs what a plan asks for and the store does not hold yet."""

import json
import os
from collections import Counter
from dataclasses import dataclass

from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import versions_of
from storage.analysis.results import load_results
from storage.analysis.selections import planned_runs
from storage.analysis.status import version_notes
from storage.analysis.suspects import suspect_runs
from storage.files.location import DEFAULT_STORE, is_store, locate
from storage.files.schema import Row
from storage.files.sql import Database
from sweeps.execution.batching import make_batches
from sweeps.execution.executor import Done
from sweeps.execution.messages import Batch
from sweeps.execution.paces import guessed_seconds
from sweeps.observer import Observer
from sweeps.session import Session, reference_jobs, reference_value
from sweeps.setting import Setting
from sweeps.specs.jobs import Job
from sweeps.specs.plan import Plan, make_plan
from sweeps.specs.spec_file import SpecSource

_STORED = """
SELECT key, status, cost FROM latest_version_runs WHERE {own}
QUALIFY row_number() OVER (PARTITION BY id ORDER BY created DESC) = 1
AND (status = 'ok' OR (status <> 'crash' AND NOT ?))
"""


@dataclass(frozen=True)
class SweepResult:
    planned: int
    reused: int  # found in the store
    ran: int
    failed: int  # runs of the plan, old or new, that have no tour; and failed references
    timeouts: int  # runs that were stopped at the time limit, and have a tour
    summary: list[Row]


def run(
    spec: SpecSource,
    store: str | os.PathLike[str] = DEFAULT_STORE,
    *,
    address: str | None = None,
    workers: int | None = None,
    inline: bool = False,
    solver: str | None = None,
    retry_failed: bool = False,
    fail_fast: bool = False,
) -> SweepResult:
    """Run a sweep, given as a TOML file or as a dictionary with the same keys."""
    setting, observer = Setting(store, address, workers, inline), Observer()
    return execute(
        make_plan(spec, solver, observer.notice), setting, observer, retry_failed, fail_fast
    )


def execute(
    plan: Plan,
    setting: Setting,
    observer: Observer,
    retry_failed: bool = False,
    fail_fast: bool = False,
) -> SweepResult:
    database = database_for(plan, setting, observer)
    missing, tally = find_missing(plan, database, retry_failed)
    reused = tally.total()
    with Session(plan.name, "sweep", plan.limits, setting, observer, database) as session:
        known = session.register(
            plan.instances,
            plan.reference,
            retry_failed,
            planned=plan.size,
            reused=reused,
            details=json.dumps(_described(plan)),
        )
        batches = [
            batch
            for instance, jobs in zip(plan.instances, missing, strict=True)
            for batch in make_batches(
                instance, reference_jobs(instance, plan.reference, known) + jobs
            )
        ]
        long_first = [batch for _, batch in sorted(batches, key=lambda pair: -pair[0])]
        ran = (
            _carry_out(plan.name, long_first, session, observer, tally, fail_fast) if batches else 0
        )
    summary = []
    for results in load_results(database, None, _rows_of(plan)):
        summary += results.ranking()
        for note in results.unrated_notes() + results.unshared_notes():
            observer.notice(note)
    for note in version_notes(database) + _reuse_notes(plan, missing):
        observer.notice(note)
    return SweepResult(plan.size, reused, ran, tally["failed"], tally["timeout"], summary)


def _carry_out(
    name: str,
    batches: list[Batch],
    session: Session,
    observer: Observer,
    tally: Counter[str],
    fail_fast: bool,
) -> int:
    """Add each outcome to the tally, and return the number of runs."""
    work = sum(_weight(job, batch.instance) for batch in batches for job in batch.jobs)
    session.prepare({job for batch in batches for job in batch.jobs})
    session.executor.add(batches)
    observer.begin(name, sum(len(batch.jobs) for batch in batches))
    ran, so_far, failed_before = 0, 0.0, tally["failed"]
    while session.executor.busy and not (fail_fast and tally["failed"] > failed_before):
        done = session.step()
        for one in done:
            ran += one.job.pipeline is not None
            value = one.result.cost if one.job.pipeline else reference_value(one.result)
            if one.job.pipeline or value is None:
                tally[_outcome(one.result.status, value)] += 1
            if value is None and tally["failed"] <= failed_before + 5:
                observer.notice(_describe(one))
        share = sum(_weight(one.job, one.instance) for one in done) / work
        observer.advance(len(done), f"{tally['failed']} failed" if tally["failed"] else "", share)
        session.progress(so_far := so_far + share)
    return ran


def _reuse_notes(plan: Plan, missing: list[list[Job]]) -> list[str]:
    """Say what the versions of the user's own methods miss, if some of their runs were reused."""
    to_run = Counter(job.pipeline for jobs in missing for job in jobs)
    planned = Counter(job.pipeline for job in plan.jobs())
    names = {
        stage.method.name
        for pipeline in plan.pipelines
        for stage in pipeline.stages
        if not stage.method.builtin and to_run[pipeline] < planned[pipeline] * len(plan.instances)
    }
    if not names:
        return []
    return [
        f"stored runs of {', '.join(sorted(names))} are reused. A method's version covers its "
        "plug-in file, or the files and programs that its command names, but not what these load "
        "or call; if that has changed, edit one of them or use another store"
    ]


def stored_names(setting: Setting) -> set[str]:
    """Of the store's instances."""
    if not is_store(location := locate(setting.store)):
        return set()
    database = Database(location, lambda damage: None, problems=[])
    return set(database.query("SELECT name FROM stored_instances")["name"].to_pylist())


def database_for(plan: Plan, setting: Setting, observer: Observer) -> Database:
    """Only the files that hold the plan's runs. The best tour, though, may be any pipeline's."""
    own = None if plan.reference.kind in ("best", "none") else [p.text for p in plan.pipelines]
    problems = [instance.problem_id for instance in plan.instances]
    return Database(
        locate(setting.store), observer.notice, problems, own, versions_of(plan.pipelines)
    )


def find_missing(
    plan: Plan, database: Database, retry_failed: bool
) -> tuple[list[list[Job]], Counter[str]]:
    """The jobs still to run on each instance, and how the stored ones ended."""
    stored = {}
    if is_store(database.location):
        rows = database.query(_STORED.format(own=_rows_of(plan)), [retry_failed])
        stored = {
            key: _outcome(*rest) for key, *rest in zip(*rows.to_pydict().values(), strict=True)
        }
        for suspect in suspect_runs(database):
            stored.pop(suspect["key"], None)
    jobs, missing, tally = list(plan.jobs()), [], Counter[str]()
    for instance in plan.instances:
        outcomes = [stored.get(job.key(instance, plan.limits)) for job in jobs]
        missing.append([job for job, outcome in zip(jobs, outcomes, strict=True) if not outcome])
        tally.update(filter(None, outcomes))
    return missing, tally


def _weight(job: Job, instance: Instance) -> float:
    return guessed_seconds(job, instance.stops) + 1e-3


def _outcome(status: str, cost: float | None) -> str:
    return status if status == "ok" or cost is not None else "failed"


def _describe(done: Done) -> str:
    what = done.job.pipeline or f"the reference {done.job.reference!r}"
    return f"{done.result.status}: {what} on {done.instance.name}: {done.result.message}"


def _described(plan: Plan) -> Row:
    return {
        "fixed": [pipeline.text for pipeline in plan.pipelines if not pipeline.random],
        "random": [pipeline.text for pipeline in plan.pipelines if pipeline.random],
        "seeds": plan.seeds,
        "time_limit": plan.limits.time_limit,
    }


def _rows_of(plan: Plan) -> str:
    return planned_runs([instance.problem_id for instance in plan.instances], _described(plan))
