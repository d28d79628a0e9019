"""One driver's hold on a store and a pool. Sweeps and studies both work through it."""

import json
import uuid
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from qtsp.errors import MethodError
from qtsp.model.instance import Instance
from qtsp.pipelines.compiling import Compilation
from qtsp.pipelines.runner import checked_tour
from storage.files.instances import instance_row, problem_columns
from storage.files.location import locate
from storage.files.writer import Writer
from storage.store import Store
from sweeps.cluster.connection import is_embedded
from sweeps.cluster.nodes import ClusterCompilation
from sweeps.execution.executor import Done, Executor
from sweeps.execution.interrupts import Interrupts
from sweeps.execution.messages import Result
from sweeps.execution.pools import InlinePool, Pool, RayPool
from sweeps.observer import Observer
from sweeps.setting import Setting
from sweeps.specs.jobs import Job, Limits, reference_id
from sweeps.specs.references import COMPUTED, Reference


class Session(ExitStack):
    """Leaving the `with` block stores what has finished, and then stops Ray."""

    def __init__(
        self, name: str, origin: str, limits: Limits, setting: Setting, observer: Observer
    ) -> None:
        super().__init__()
        self.limits, self._setting, self._observer = limits, setting, observer
        self._labels = {"sweep": name, "origin": origin, "sweep_id": uuid.uuid4().hex}
        location = locate(setting.store)
        writer = Writer(location)
        self.store = Store(location, observer.notice)
        self.interrupts = self.enter_context(Interrupts())
        self._pool_stack = self.enter_context(ExitStack())
        self.writer = self.enter_context(writer)
        self.executor = Executor(self._open_pool)

    def register(
        self, instances: list[Instance], reference: Reference, planned: int | None, reused: int
    ) -> dict[str, float]:
        """Store the instances and the choice of reference. Return the values known, by problem."""
        stored = set(self.store.query("SELECT id FROM stored_instances")["id"].to_pylist())
        for instance in {i.content_id: i for i in instances if i.content_id not in stored}.values():
            self.writer.add("instances", instance_row(instance))
        rows = self.store.query(
            "SELECT problem_id, value FROM reference_values WHERE kind = ?", [reference.kind]
        )
        known = dict(zip(*rows.to_pydict().values(), strict=True))
        for instance in instances if reference.values else ():
            if (value := reference.values.get(instance.problem_id)) != known.get(
                instance.problem_id
            ):
                self._add_reference(instance, reference.kind, value, None)
                known[instance.problem_id] = value
        sweep = {
            **self._labels,
            "id": self._labels["sweep_id"],
            "name": self._labels["sweep"],
            "reference_kind": reference.kind,
            "problems": [instance.problem_id for instance in instances],
            "planned": planned,
            "reused": reused,
        }
        self.writer.add("sweeps", sweep)
        self.writer.flush()
        return known

    def prepare(self, jobs: Iterable[Job]) -> None:
        """Start the workers, and compile what these jobs need as a phase of its own."""
        needed = list({each.name: each for job in jobs for each in job.rehearsals}.values())
        with ExitStack() as stack:
            compilation: Compilation | ClusterCompilation
            if self._setting.inline or is_embedded(self._setting.address):
                compilation = stack.enter_context(Compilation(needed, self._setting.workers))
                _ = self.executor.pool  # Ray starts meanwhile
            else:
                _ = self.executor.pool
                compilation = ClusterCompilation(needed)
            self._wait_for(compilation)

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
        _ = self.executor.pool
        with self.interrupts.allowed():
            finished = self.executor.wait()
        done = [self._record(one) for one in self.executor.settle(finished)]
        self.writer.flush_if_due()
        return done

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
            if result.status == "ok":
                self._add_reference(
                    instance, job.reference, reference_value(result), result.seconds
                )
            return done._replace(result=result)
        row = {
            **result._asdict(),
            **problem_columns(instance),
            **self._labels,
            **done.machine,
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
        return done._replace(result=result)

    def _add_reference(self, instance: Instance, kind: str, value: Any, seconds: Any) -> None:
        row = {"id": reference_id(instance, kind), "kind": kind, "value": value, "seconds": seconds}
        self.writer.add("references", row | problem_columns(instance))


def reference_jobs(instance: Instance, reference: Reference, known: dict[str, float]) -> list[Job]:
    missing = reference.kind in COMPUTED and instance.problem_id not in known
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
