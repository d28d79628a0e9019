"""Runs what a plan asks for and the store does not hold yet."""

import os
from collections import Counter
from dataclasses import dataclass

from qtsp.model.instance import Instance
from storage.files.location import DEFAULT_STORE, is_store, locate
from storage.files.schema import Row
from storage.store import Store
from sweeps.execution.batching import expected_seconds, make_batches
from sweeps.execution.executor import Done
from sweeps.observer import Observer
from sweeps.session import Session, reference_jobs
from sweeps.setting import Setting
from sweeps.specs.jobs import Job
from sweeps.specs.plan import Plan, make_plan
from sweeps.specs.spec_file import SpecSource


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
    missing, tally = find_missing(plan, setting, retry_failed)
    reused, ran = tally.total(), 0
    with Session(plan.name, "sweep", plan.limits, setting, observer) as session:
        known = session.register(plan.instances, plan.reference, plan.size, reused)
        batches = [
            batch
            for instance, jobs in zip(plan.instances, missing, strict=True)
            for batch in make_batches(
                instance, reference_jobs(instance, plan.reference, known) + jobs
            )
        ]
        session.executor.add(batch for _, batch in sorted(batches, key=lambda pair: -pair[0]))
        work = sum(_weight(job, batch.instance) for _, batch in batches for job in batch.jobs)
        if batches:
            session.prepare({job for _, batch in batches for job in batch.jobs})
            observer.begin(plan.name, sum(len(batch.jobs) for _, batch in batches))
        failed_before = tally["failed"]
        while session.executor.busy and not (fail_fast and tally["failed"] > failed_before):
            done = session.step()
            for one in done:
                ran += one.job.pipeline is not None
                tally[_outcome(one.result.status, one.result.cost)] += 1
                if (
                    one.result.status != "ok"
                    and one.result.cost is None
                    and tally["failed"] <= failed_before + 5
                ):
                    observer.notice(_describe(one))
            share = sum(_weight(one.job, one.instance) for one in done) / work
            observer.advance(
                len(done), f"{tally['failed']} failed" if tally["failed"] else "", share
            )
    summary = session.store.summary(_rows_of(plan))
    return SweepResult(plan.size, reused, ran, tally["failed"], tally["timeout"], summary)


def find_missing(
    plan: Plan, setting: Setting, retry_failed: bool
) -> tuple[list[list[Job]], Counter[str]]:
    """The jobs still to run on each instance, and how the stored ones ended."""
    location, stored = locate(setting.store), {}
    if is_store(location):
        rows = Store(location, lambda message: None).query(
            "SELECT key, status, cost FROM current_runs WHERE problem_id IN (SELECT unnest(?)) "
            "AND (status = 'ok' OR (status <> 'crash' AND NOT ?))",
            [[instance.problem_id for instance in plan.instances], retry_failed],
        )
        stored = {
            key: _outcome(*rest) for key, *rest in zip(*rows.to_pydict().values(), strict=True)
        }
    jobs, missing, tally = list(plan.jobs()), [], Counter[str]()
    for instance in plan.instances:
        outcomes = [stored.get(job.key(instance, plan.limits)) for job in jobs]
        missing.append([job for job, outcome in zip(jobs, outcomes, strict=True) if not outcome])
        tally.update(filter(None, outcomes))
    return missing, tally


def _weight(job: Job, instance: Instance) -> float:
    return expected_seconds(job, instance.stops) + 1e-3


def _outcome(status: str, cost: float | None) -> str:
    return status if status == "ok" or cost is not None else "failed"


def _describe(done: Done) -> str:
    what = done.job.pipeline or f"the reference {done.job.reference!r}"
    return f"{done.result.status}: {what} on {done.instance.name}: {done.result.message}"


def _rows_of(plan: Plan) -> str:
    """An SQL condition for the plan's runs, whichever sweep stored them."""

    def among(column: str, values: list[str]) -> str:
        quoted = ", ".join("'" + value.replace("'", "''") + "'" for value in values or [""])
        return f"{column} IN (SELECT unnest([{quoted}]))"

    fixed = among("pipeline", [p.text for p in plan.pipelines if not p.random])
    random = among("pipeline", [p.text for p in plan.pipelines if p.random])
    seeds = among("seed::TEXT", [str(seed) for seed in plan.seeds])
    problems = among("problem_id", [instance.problem_id for instance in plan.instances])
    limit = f"coalesce(time_limit, 0) = '{plan.limits.time_limit or 0}'::DOUBLE"
    return f"{problems} AND ({fixed} OR ({random} AND {seeds})) AND {limit}"
