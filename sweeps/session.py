"""One driver's hold on a store and a pool. Sweeps and studies both work through it."""

import json
import math
import os
import threading
import time
import uuid
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from typing import Any

from qtsp.errors import MethodError
from qtsp.io.text import printable
from qtsp.model.instance import Instance
from qtsp.model.precision import proves
from qtsp.pipelines.compiling import Compilation
from qtsp.pipelines.runner import checked_tour
from qtsp.pipelines.warmup import SPEED
from qtsp.systems import is_windows, refuse_on_windows
from storage.analysis.status import cut_off_meaning
from storage.analysis.suspects import suspect_references
from storage.files.instances import instance_row, problem_columns
from storage.files.pulse import Pulse
from storage.files.schema import SCHEMAS
from storage.files.sql import Database
from storage.files.writer import Writer, utc_now
from sweeps.cluster.connection import is_embedded
from sweeps.cluster.nodes import ClusterCompilation
from sweeps.cluster.submission import JOB
from sweeps.execution.executor import Done, Executor
from sweeps.execution.interrupts import Interrupts
from sweeps.execution.messages import Result
from sweeps.execution.pools import InlinePool, Pool, RayPool
from sweeps.execution.time_scales import TimeScales
from sweeps.execution.worker import needs_sandbox
from sweeps.observer import Observer
from sweeps.pace import Pace
from sweeps.setting import Setting
from sweeps.specs.jobs import Job, Limits, reference_id
from sweeps.specs.references import Reference

_KNOWN = """
SELECT problem_id, value FROM reference_values WHERE kind = ? AND coalesce(cut_off_at >= ?, true)
"""
_LATEST = " UNION ALL ".join(f"SELECT max(created) FROM stored_{table}" for table in SCHEMAS)
MAX_CLOCK_SKEW = timedelta(minutes=1)  # that passes without a notice


class Session(ExitStack):
    """Leaving the `with` block stores what has finished, and then stops Ray."""

    def __init__(
        self,
        name: str,
        origin: str,
        limits: Limits,
        setting: Setting,
        observer: Observer,
        database: Database,
    ) -> None:
        super().__init__()
        self.limits, self._setting, self._observer = limits, setting, observer
        self._labels = {"sweep": name, "origin": origin, "sweep_id": uuid.uuid4().hex}
        self.database, location, job = database, database.location, os.environ.get(JOB)
        self._pulse = Pulse(
            location, job or self._labels["sweep_id"], name=name, origin=origin, job=job
        )
        self.writer = Writer(location, self._pulse.check)
        self.enter_context(self._pulse)
        self.interrupts = self.enter_context(Interrupts())
        self._pool_stack = self.enter_context(ExitStack())
        self.enter_context(self.writer)
        self.executor, self._pace = Executor(self._open_pool), Pace()
        self._share, self._lacks_cpus = 0.0, False
        location.patiently.on_wait = self._wait_for_store

    def register(
        self, instances: list[Instance], reference: Reference, redo: bool, **columns: Any
    ) -> dict[str, float]:
        """Store the instances, and a row of `sweeps`. Return the references known, by problem.

        One that met a time limit is known only if ours is no longer, and we do not `redo` it.
        """
        self._write_after_stored_rows()
        self._add_instances(instances)
        known = self._known_references(reference.kind, redo)
        for instance in instances if reference.values else ():
            value = reference.values.get(instance.problem_id)
            if value != known.get(instance.problem_id):
                self._add_reference(instance, reference.kind, value=value, proved=False)
                known[instance.problem_id] = value or 0.0
        sweep = {
            **self._labels,
            "id": self._labels["sweep_id"],
            "name": self._labels["sweep"],
            "reference_kind": reference.kind,
            "method_versions": json.dumps(self.database.own_versions),
            "problems": [instance.problem_id for instance in instances],
        }
        self.writer.add("sweeps", sweep | columns)
        self.writer.flush()
        nodes = self.database.query("FROM nodes ORDER BY created").to_pylist()
        self._scales = TimeScales(nodes, partial(self.writer.add, "nodes"), self._observer.notice)
        return known

    def _write_after_stored_rows(self) -> None:
        latest = max(filter(None, self.database.query(_LATEST)[0].to_pylist()), default=None)
        if latest is None:
            return
        self.writer.write_after(latest)
        if latest > utc_now() + MAX_CLOCK_SKEW:
            self._observer.notice(
                f"the store has rows from {latest:%Y-%m-%d %H:%M} UTC, which is after this "
                "machine's time; new rows are dated after them, so that they count as newer"
            )

    def _add_instances(self, instances: list[Instance]) -> None:
        stored = self.database.query("SELECT id, name FROM stored_instances")
        ids = set(stored["id"].to_pylist())
        new = {one.content_id: one for one in instances if one.content_id not in ids}
        for instance in new.values():
            self.writer.add("instances", instance_row(instance))
        if taken := {one.name for one in new.values()} & set(stored["name"].to_pylist()):
            self._observer.notice(
                f"{len(taken)} instance(s), such as {min(taken)}, have the name of another in the "
                "store. Summaries keep them apart; a reference file cannot, and a query needs "
                "instance_id"
            )

    def _known_references(self, kind: str, redo: bool) -> dict[str, float]:
        limit = math.inf if redo else self.limits.reference_time_limit
        rows = self.database.query(_KNOWN, [kind, limit]).to_pylist()
        known = {row["problem_id"]: row["value"] for row in rows}
        for suspect in suspect_references(self.database):
            if suspect["kind"] == kind:
                known.pop(suspect["problem_id"], None)
        return known

    def prepare(self, jobs: Iterable[Job]) -> None:
        """Start the workers, and compile what these jobs need as a phase of its own."""
        jobs = list(jobs) if is_windows() else jobs
        if is_windows() and any(needs_sandbox(job, self.limits) for job in jobs):
            refuse_on_windows("a sweep or study with plug-ins or memory_limit", "use --submit")
        needed = [*{each.name: each for job in jobs for each in job.rehearsals}.values(), SPEED]
        if self._setting.inline or is_embedded(self._setting.address):
            with Compilation(needed, self._setting.workers) as compilation:
                with self.interrupts.allowed():
                    _ = self.executor.pool  # Ray starts meanwhile
                self._wait_for(compilation)
            return
        with self.interrupts.allowed():
            _ = self.executor.pool
        self._wait_for(nodes := ClusterCompilation(needed))
        for worker in sorted(nodes.workers, key=lambda worker: -worker.speed):
            self._scales.of(worker)

    def _wait_for(self, compilation: Compilation | ClusterCompilation) -> None:
        if shown := compilation.total:
            self._observer.begin("compiling", shown, timed=False)
        while shown:
            with self.interrupts.allowed():
                left = compilation.left()
            self._observer.advance(shown - left, "once on each machine")
            shown = left

    def step(self) -> list[Done]:
        """Wait a moment for work, then check and store what has finished."""
        self.interrupts.check()
        self._count_workers()
        with self.interrupts.allowed():
            finished = self.executor.wait()
        done = [self._record(one) for one in self.executor.settle(finished)]
        self.writer.flush_if_due()
        return done

    def progress(self, share: float) -> None:
        """Tell `qtsp status` and the dashboard what share of this call's work is done."""
        self._pace.add(share - self._share, now := time.monotonic())
        self._share, left = share, self._pace.seconds_left(now)
        self._pulse.facts = self._pulse.facts | {
            "share": share,
            "seconds_left": left and round(left),
        }

    def _count_workers(self) -> None:
        workers = self.executor.pool.workers
        if not workers and not self._lacks_cpus:
            self._observer.notice(
                "waiting for CPUs, as the cluster has none. An autoscaler has been asked; "
                "without one, add a node with `qtsp cluster join`"
            )
        self._lacks_cpus = not workers
        if workers != self._pulse.facts.get("workers"):
            self._pulse.facts = self._pulse.facts | {"workers": workers}

    def _wait_for_store(self, reason: str, is_first: bool) -> None:
        if threading.current_thread() is threading.main_thread():
            self.interrupts.check()
            if is_first:
                self._observer.notice(f"waiting for the store, with all rows kept: {reason}")

    def _open_pool(self) -> Pool:
        setting = self._setting
        if setting.inline:
            return InlinePool(self.limits)
        pool = RayPool(self.limits, self._pool_stack, setting.address, setting.workers)
        self.interrupts.install()
        return pool

    def _record(self, done: Done) -> Done:
        instance, job, result = done.instance, done.job, _recomputed(done.result, done.instance)
        if job.pipeline is None:
            self._record_reference(instance, job.reference, result)
            return done._replace(result=result)
        scale = self._scales.of(done.worker) if done.worker else 1.0
        row = {
            **result._asdict(),
            **problem_columns(instance),
            **self._labels,
            **(done.worker.machine if done.worker else {}),
            "message": result.message and printable(result.message),
            "time_scale": scale,
            "id": job.row_id(instance, self.limits),
            "key": job.key(instance, self.limits),
            "pipeline": job.pipeline.text,
            "params": json.dumps(job.pipeline.params),
            "seed": job.seed,
            "time_limit": self.limits.time_limit,
            "solver": self.limits.solver if job.pipeline.uses_solver else None,
            "tour": None if result.tour is None else (instance.rows(result.tour) + 1).astype("i4"),
        }
        self.writer.add("runs", row)
        return done._replace(
            result=result, scaled_seconds=result.seconds and scale * result.seconds
        )

    def _record_reference(self, instance: Instance, kind: str, result: Result) -> None:
        if (value := reference_value(result)) is None:
            return
        cut_off_at = None if result.status == "ok" else self.limits.reference_time_limit
        proved = result.status == "ok" if result.cost is None else proves(result.bound or 0, value)
        self._add_reference(
            instance,
            kind,
            value=value,
            seconds=result.seconds,
            cut_off_at=cut_off_at,
            proved=proved,
        )
        if cut_off_at:
            self._observer.notice(
                f"the reference of {instance.name} met its time limit of {cut_off_at:g} s: "
                f"{cut_off_meaning(kind)}. Raise reference_time_limit to compute it again"
            )
        elif not proved:
            self._observer.notice(f"the reference of {instance.name} is unproved: {result.message}")

    def _add_reference(self, instance: Instance, kind: str, **columns: Any) -> None:
        row = {"id": reference_id(instance, kind), "kind": kind, **columns}
        self.writer.add("references", row | problem_columns(instance))


def reference_jobs(instance: Instance, reference: Reference, known: dict[str, float]) -> list[Job]:
    missing = reference.is_computed and instance.problem_id not in known
    return [Job(None, reference=reference.kind)] if missing else []


def reference_value(result: Result) -> float | None:
    """An optimum is its tour's cost; the LP has only a bound."""
    return result.bound if result.cost is None else result.cost


def _recomputed(result: Result, instance: Instance) -> Result:
    """The driver takes no tour or cost on trust."""
    if result.tour is None:
        return result
    try:
        return result._replace(
            cost=instance.cost(checked_tour(result.tour, instance.stops, "the worker"))
        )
    except MethodError as error:
        return Result("error", str(error))
