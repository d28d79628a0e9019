"""Run what a plan asks for and the store does not hold yet."""

import json
import os
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from qtsp.defaults import DEFAULT_STORE
from qtsp.io.formatting import Row
from qtsp.io.notebook import data_frame, html_lines
from qtsp.io.spec_file import SpecSource
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import methods_of, size_limits_of
from qtsp.pipelines.plugins.commits import commits_of
from qtsp.pipelines.solve_command import passes_time_limit
from storage.analysis.loading import load_results
from storage.catalog.calls import planned_runs
from storage.catalog.selections import select
from storage.catalog.suspects import suspect_runs
from storage.files.location import is_store, locate
from storage.files.sources import write_sources
from storage.files.sql import Database
from storage.files.versions import MethodsUsed
from storage.result_rows import SummaryRow
from storage.states import ENDED_WELL, RunStatus
from sweeps.execution.batching import make_batches
from sweeps.execution.executor import CompletedRun, RunRow
from sweeps.execution.messages import Batch
from sweeps.execution.runtime_estimates import guessed_seconds
from sweeps.notebook_progress import observer_for_python
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.recorder import reference_value
from sweeps.session import Session, reference_runs
from sweeps.specs.plan import Plan, make_plan
from sweeps.specs.run_spec import RunSpec

_STORED = """
SELECT key, status, cost, sweep_id, created FROM latest_version_runs WHERE {condition}
QUALIFY is_newest((id, key), created)
AND (status IN ('ok', 'infeasible') OR (status <> 'crash' AND NOT ?))
"""


class Found(NamedTuple):
    """What a store holds of a plan."""

    missing: list[list[RunSpec]]  # the runs still to make on each instance
    reused: list[RunRow]
    tally: Counter[RunStatus]  # how those ended


@dataclass(frozen=True)
class SweepResult:
    """This says what a sweep did. A notebook displays it as a short table and a figure.

    Attributes:
        planned: The runs that the spec asks for.
        reused: Those that were found in the store.
        ran: Those that were run now.
        failed: The runs of the plan, old or new, that have no tour for an error, a crash or a
            timeout, and the references that failed.
        timeouts: The runs that were stopped at the time limit, and have a tour.
        summary: The plan's pipelines, as `Store.summary` ranks them.
        infeasible: The runs that found no legal tour.
    """

    planned: int
    reused: int
    ran: int
    failed: int
    timeouts: int
    summary: list[SummaryRow]
    infeasible: int = field(default=0, kw_only=True)

    def to_pandas(self) -> Any:
        """Convert the summary to a data frame.

        Returns:
            The rows of `summary`, with a column such as "lens.gamma" for each parameter, which is
            empty where the pipeline does not use it.

        Raises:
            QtspError: pandas is not installed.
        """
        pipelines = vars(self).get("_pipelines", [])
        params = {pipeline.text: pipeline.params for pipeline in pipelines}
        return data_frame([row | params.get(row["pipeline"], {}) for row in self.summary])

    def _repr_html_(self) -> str:
        from storage.report.cell_output import summary_html

        counts = (
            f"{self.planned} runs planned: {self.ran} run now, {self.reused} already stored, "
            f"{self.failed} failed, {self.timeouts} stopped at the time limit"
        )
        counts += f", {self.infeasible} infeasible" if self.infeasible else ""
        return html_lines(counts) + summary_html(self.summary)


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
    """Run a sweep. A second call runs only what the store does not hold.

    Args:
        spec: A TOML file, or a dictionary with the same keys. A dictionary may also hold
            methods among its `plugins`, and a list of instances as `instances`.
        store: A folder, or an s3:// address. It is made if there is none.
        address: A Ray cluster. By default it is `RAY_ADDRESS`, or else a Ray on this
            machine.
        workers: How many runs at once. By default there is one for each CPU.
        inline: Whether to run in this process, without Ray.
        solver: A solver in place of the spec's.
        retry_failed: Whether to repeat the stored errors and timeouts.
        fail_fast: Whether to stop at the first run that fails.

    Returns:
        The counts of runs, and a summary. A run that fails is counted, and raises nothing.

    Raises:
        InputError: The spec or an argument is wrong. Nothing has run then.
        StoreError: The store cannot be written.

    Example:
        >>> import sweeps
        >>> instances = {"generate": {"sizes": [20], "count": 3}}
        >>> spec = {"pipelines": ["nn", "cif+2opt"], "instances": instances}
        >>> result = sweeps.run(spec, inline=True)
        >>> result.ran, [row["pipeline"] for row in result.summary]
        (6, ['cif+2opt', 'nn'])
    """
    options = RunOptions(store, address, workers, inline)
    observer = observer_for_python()
    return execute(
        make_plan(spec, solver, observer.notice), options, observer, retry_failed, fail_fast
    )


def execute(
    plan: Plan,
    options: RunOptions,
    observer: Observer,
    retry_failed: bool = False,
    fail_fast: bool = False,
) -> SweepResult:
    database = database_for(plan, options, observer)
    with Session(plan.name, "sweep", plan.limits, options, observer, database) as session:
        # After the heartbeat has begun, which keeps a deletion off the runs that are found.
        missing, reused, tally = find_missing(plan, database, retry_failed)
        known = session.recorder.register(plan.instances, plan.reference, retry_failed)
        session.recorder.reuse(session.call_id, reused)
        if plan.sources:
            write_sources(database.location, session.call_id, plan.sources)
        session.recorder.add_call(
            plan.name,
            session.call_id,
            plan.instances,
            plan.reference,
            planned=plan.size,
            reused=len(reused),
            details=json.dumps(
                _described(plan) | {"commits": commits_of(methods_of(plan.pipelines))}
            ),
        )
        batches = [
            batch
            for instance, runs in zip(plan.instances, missing, strict=True)
            for batch in make_batches(
                instance, reference_runs(instance, plan.reference, known) + runs
            )
        ]
        long_first = [batch for _, batch in sorted(batches, key=lambda pair: -pair[0])]
        ran = (
            _run_batches(plan.name, long_first, session, observer, tally, fail_fast)
            if batches
            else 0
        )
    summary = []
    for results in load_results(select(database, sweep=plan.name), only_to_rank=True):
        summary += results.ranking()
        for note in results.ranking_notes():
            observer.notice(note)
    for note in _reuse_notes(plan, missing):
        observer.notice(note)
    result = SweepResult(
        planned=plan.size,
        reused=len(reused),
        ran=ran,
        failed=tally[RunStatus.ERROR],
        timeouts=tally[RunStatus.TIMEOUT],
        summary=cast(list[SummaryRow], summary),
        infeasible=tally[RunStatus.INFEASIBLE],
    )
    vars(result)["_pipelines"] = plan.pipelines  # no field, so that its JSON stays as it is
    return result


def _run_batches(
    name: str,
    batches: list[Batch],
    session: Session,
    observer: Observer,
    tally: Counter[RunStatus],
    fail_fast: bool,
) -> int:
    """Add each outcome to the tally, and return the number of runs."""
    work = sum(_weight(run, batch.instance) for batch in batches for run in batch.runs)
    session.prepare(
        {run for batch in batches for run in batch.runs}, {batch.instance for batch in batches}
    )
    session.executor.add(batches)
    observer.begin(name, sum(len(batch.runs) for batch in batches))
    ran = 0
    so_far = 0.0
    failed_before = tally[RunStatus.ERROR]
    while session.executor.busy and not (fail_fast and tally[RunStatus.ERROR] > failed_before):
        done = session.step()
        for one in done:
            ran += one.run.pipeline is not None
            value = one.result.cost if one.run.pipeline else reference_value(one.result)
            if one.run.pipeline or value is None:
                tally[_outcome(one.result.status, value)] += 1
            if one.result.has_failed and tally[RunStatus.ERROR] <= failed_before + 5:
                observer.notice(_describe(one))
        share = sum(_weight(one.run, one.instance) for one in done) / work
        failed = tally[RunStatus.ERROR]
        observer.advance(len(done), f"{failed} failed" if failed else "", share)
        so_far += share
        session.progress(so_far)
    return ran


def _reuse_notes(plan: Plan, missing: list[list[RunSpec]]) -> list[str]:
    """Say what the versions of the user's own methods miss, if some of their runs were reused."""
    to_run = Counter(run.pipeline for runs in missing for run in runs)
    planned = Counter(run.pipeline for run in plan.runs())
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


def stored_names(options: RunOptions) -> set[str]:
    """Return the names of the store's instances."""
    if not is_store(location := locate(options.store)):
        return set()
    database = Database(location, lambda damage: None, problems=[])
    return set(database.column("SELECT name FROM stored_instances"))


def database_for(plan: Plan, options: RunOptions, observer: Observer) -> Database:
    """Open only the files that hold the plan's runs. The best tour may be any pipeline's."""
    pipelines = None if plan.reference.kind == "best" else [p.text for p in plan.pipelines]
    problems = [instance.problem_id for instance in plan.instances]
    methods = MethodsUsed.of(methods_of(plan.pipelines))
    return Database(locate(options.store), observer.notice, problems, pipelines, methods)


def find_missing(plan: Plan, database: Database, retry_failed: bool) -> Found:
    stored = {}
    if is_store(database.location):
        problems = [instance.problem_id for instance in plan.instances]
        sql = _STORED.format(condition=planned_runs(problems, _described(plan)))
        columns = database.query(sql, [retry_failed]).to_pydict().values()
        stored = {key: rest for key, *rest in zip(*columns, strict=True)}
        for suspect in suspect_runs(database):
            stored.pop(suspect["key"], None)
    runs = list(plan.runs())
    found = Found([[] for _ in plan.instances], [], Counter())
    for instance, missing in zip(plan.instances, found.missing, strict=True):
        for run in runs:
            if row := stored.get(run.key(instance, plan.limits)):
                status, cost, source, created = row
                found.reused.append((source, created))
                found.tally[_outcome(status, cost)] += 1
            else:
                missing.append(run)
    return found


def _weight(run: RunSpec, instance: Instance) -> float:
    return guessed_seconds(run, instance.stops) + 1e-3


def _outcome(status: str, cost: float | None) -> RunStatus:
    """Return the status under which a run is counted. One that failed in any way is an error."""
    return RunStatus(status) if status in ENDED_WELL or cost is not None else RunStatus.ERROR


def _describe(done: CompletedRun) -> str:
    what = done.run.pipeline or f"the reference {done.run.reference!r}"
    return f"{done.result.status}: {what} on {done.instance.name}: {done.result.message}"


def _described(plan: Plan) -> Row:
    return {
        "fixed": [pipeline.text for pipeline in plan.pipelines if not pipeline.random],
        "random": [pipeline.text for pipeline in plan.pipelines if pipeline.random],
        "seeds": plan.seeds,
        "time_limit": plan.limits.time_limit,
        "plugin_options": plan.plugin_options,
        "passes_time_limit": passes_time_limit(plan.pipelines),
        "max_n": size_limits_of(methods_of(plan.pipelines)),
    }
