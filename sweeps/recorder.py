"""Turn a sweep's or a study's instances, references and finished runs into rows of the store."""

import json
import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import lru_cache, partial
from typing import Any

import numpy as np

from qtsp.errors import MethodError
from qtsp.io.formatting import Row
from qtsp.io.text import printable
from qtsp.kernels.arrays import Tour
from qtsp.model.instance import Instance
from qtsp.model.precision import proves
from qtsp.model.tours import checked_tour, priced_tours
from qtsp.pipelines.pipeline import Pipeline
from storage.catalog.nodes import stored_nodes
from storage.catalog.notes import cut_off_meaning
from storage.catalog.suspects import suspect_references
from storage.files.instances import instance_row, problem_columns
from storage.files.sql import Database
from storage.files.writer import Writer, utc_now
from storage.states import RunStatus
from sweeps.execution.executor import CompletedRun, RunRow
from sweeps.execution.messages import Result
from sweeps.execution.time_scales import TimeScales
from sweeps.specs.references import Reference
from sweeps.specs.run_spec import Limits, reference_id

_KNOWN = """
SELECT problem_id, value, seconds, cut_off_at, proved FROM reference_values
WHERE problem_id IN (SELECT unnest(?)) AND kind = ? AND coalesce(cut_off_at >= ?, true)
"""
_BEST = """
SELECT problem_id, min(cost) AS value FROM stored_runs
WHERE problem_id IN (SELECT unnest(?)) AND cost IS NOT NULL GROUP BY ALL
"""
MAX_CLOCK_SKEW = timedelta(minutes=1)  # that passes without a notice


class Recorder:
    """This checks each result and buffers its row. `labels` name the call in all of them."""

    def __init__(
        self,
        database: Database,
        writer: Writer,
        limits: Limits,
        labels: dict[str, str],
        notify: Callable[[str], None],
    ) -> None:
        self._database = database
        self._writer = writer
        self._limits = limits
        self._labels = labels
        self._notify = notify
        self._write_after_stored_rows()
        nodes = stored_nodes(database)
        self.time_scales = TimeScales(nodes, partial(writer.add, "nodes"), notify)

    def register(
        self, instances: list[Instance], reference: Reference, redo: bool
    ) -> dict[str, float]:
        """Store the instances, and the call's own copy of each reference that is known.

        Return those, by problem. One that met a time limit is known only if ours is no longer, and
        we do not `redo` it.
        """
        self._add_instances(instances)
        known = self._known_references(instances, reference, redo)
        for instance in instances:
            if columns := known.get(instance.problem_id):
                self._add_reference(instance, reference.kind, **columns)
        return {problem: columns["value"] or 0.0 for problem, columns in known.items()}

    def reuse(self, call_id: str, runs: Iterable[RunRow]) -> None:
        """Record that a call rests on some runs that others stored."""
        by_source = defaultdict(list)
        for source, created in runs:
            by_source[source].append(created)
        by_source.pop(call_id, None)
        for source, times in by_source.items():
            row = {"id": uuid.uuid4().hex, "sweep_id": call_id, "source": source, "runs": times}
            self._writer.add("reuses", row)

    def add_call(
        self,
        name: str,
        call_id: str,
        instances: list[Instance],
        reference: Reference,
        **columns: Any,
    ) -> None:
        """Store a row of `sweeps`. It supersedes an earlier one with the same id."""
        call = {
            "id": call_id,
            "sweep_id": call_id,
            "name": name,
            "origin": self._labels["origin"],
            "reference_kind": reference.kind,
            "problems": [instance.problem_id for instance in instances],
            "instance_names": [instance.name for instance in instances],
            "instance_ids": sorted({instance.content_id for instance in instances}),
        }
        self._writer.add("sweeps", call | self._database.methods.columns() | columns)
        self._writer.flush()

    def _write_after_stored_rows(self) -> None:
        latest = self._database.latest_created()
        if latest is None:
            return
        self._writer.write_after(latest)
        if latest > utc_now() + MAX_CLOCK_SKEW:
            self._notify(
                f"the store has rows from {latest:%Y-%m-%d %H:%M} UTC, which is after this "
                "machine's time; new rows are dated after them, so that they count as newer"
            )

    def _add_instances(self, instances: list[Instance]) -> None:
        stored = self._database.query("SELECT id, name FROM stored_instances")
        ids = set(stored["id"].to_pylist())
        new = {one.content_id: one for one in instances if one.content_id not in ids}
        for instance in new.values():
            self._writer.add("instances", instance_row(instance))
        if taken := {one.name for one in new.values()} & set(stored["name"].to_pylist()):
            self._notify(
                f"{len(taken)} instance(s), such as {min(taken)}, have the name of another in the "
                "store. Summaries keep them apart; a reference file cannot, and a query needs "
                "instance_id"
            )

    def _known_references(
        self, instances: list[Instance], reference: Reference, redo: bool
    ) -> dict[str, Row]:
        problems = [instance.problem_id for instance in instances]
        if reference.values:
            return {one: {"value": reference.values.get(one), "proved": False} for one in problems}
        if reference.kind == "best":
            rows = self._database.rows(_BEST, problems)
        else:
            limit = math.inf if redo else self._limits.reference_time_limit
            rows = self._database.rows(_KNOWN, problems, reference.kind, limit)
        known = {row.pop("problem_id"): row for row in rows}
        for suspect in suspect_references(self._database):
            if suspect["kind"] == reference.kind:
                known.pop(suspect["problem_id"], None)
        return known

    def record(self, finished: list[CompletedRun]) -> list[CompletedRun]:
        """Check and buffer some runs, and return them as they are stored."""
        checked = zip(finished, _recomputed(finished), strict=True)
        return [self._record(done, result) for done, result in checked]

    def _record(self, done: CompletedRun, result: Result) -> CompletedRun:
        instance = done.instance
        run = done.run
        if run.pipeline is None:
            self._record_reference(instance, run.reference, result)
            return done._replace(result=result)
        has_a_tour = result.status == RunStatus.TIMEOUT and result.cost is not None
        if has_a_tour and self._limits.is_given_time(result.wall_seconds or math.inf):
            result = result._replace(status=RunStatus.OK, message=None)
        scale = self.time_scales.of(done.worker) if done.worker else 1.0
        row = {
            **result._asdict(),
            **problem_columns(instance),
            **self._labels,
            "sweep_id": run.call_id or self._labels["sweep_id"],
            **(done.worker.machine if done.worker else {}),
            "message": result.message and printable(result.message),
            "time_scale": scale,
            "id": run.row_id(instance, self._limits),
            "key": run.key(instance, self._limits),
            "pipeline": run.pipeline.text,
            "params": _params_text(run.pipeline),
            "seed": run.seed,
            "seedless": not run.pipeline.random,
            "time_limit": self._limits.time_limit,
            "solver": self._limits.solver if run.pipeline.uses_solver else None,
            "tour": None if result.tour is None else (instance.rows(result.tour) + 1).astype("i4"),
            "trace_seconds": [seconds for seconds, _ in result.trace or ()] or None,
            "trace_costs": [cost for _, cost in result.trace or ()] or None,
        }
        if result.counters:
            row["counter_names"] = list(result.counters)
            row["counter_values"] = list(result.counters.values())
        created = self._writer.add("runs", row)
        scaled_seconds = result.seconds and scale * result.seconds
        stored_as = row["sweep_id"], created
        return CompletedRun(
            instance, run, result, done.worker, done.memo, scaled_seconds, stored_as
        )

    def _record_reference(self, instance: Instance, kind: str, result: Result) -> None:
        if (value := reference_value(result)) is None:
            return
        has_ended = result.status == RunStatus.OK or result.bound == math.inf
        cut_off_at = None if has_ended else self._limits.reference_time_limit
        proved = has_ended if result.cost is None else proves(result.bound or 0, value)
        self._add_reference(
            instance,
            kind,
            value=value,
            seconds=result.seconds,
            cut_off_at=cut_off_at,
            proved=proved,
        )
        if cut_off_at:
            self._notify(
                f"the reference of {instance.name} met its time limit of {cut_off_at:g} s: "
                f"{cut_off_meaning(kind)}. Raise reference_time_limit to compute it again"
            )
        elif not proved:
            self._notify(f"the reference of {instance.name} is unproved: {result.message}")

    def _add_reference(self, instance: Instance, kind: str, **columns: Any) -> None:
        row = {"id": reference_id(instance, kind), "kind": kind, **columns}
        self._writer.add("references", row | self._labels | problem_columns(instance))


def reference_value(result: Result) -> float | None:
    """Return a reference's value: an optimum's is its tour's cost, and the LP has only a bound.

    It is infinite where no tour is known.
    """
    if result.status == RunStatus.INFEASIBLE:
        return math.inf
    return result.bound if result.cost is None else result.cost


def _recomputed(finished: list[CompletedRun]) -> list[Result]:
    """Check each result's tour and price it again, as the driver takes neither on trust."""
    results = [done.result for done in finished]
    by_instance: dict[Instance, dict[int, Tour]] = defaultdict(dict)
    for index, done in enumerate(finished):
        if done.result.tour is not None:
            by_instance[done.instance][index] = np.asarray(done.result.tour)
    for instance, tours in by_instance.items():
        for index, cost in zip(tours, priced_tours(list(tours.values()), instance), strict=True):
            if cost == math.inf:
                results[index] = Result(RunStatus.ERROR, _fault_of(tours[index], instance))
            elif cost != results[index].cost:
                results[index] = results[index]._replace(cost=cost)
    return results


def _fault_of(tour: Tour, instance: Instance) -> str:
    try:
        checked_tour(tour, instance, "the worker")
    except MethodError as error:
        return str(error)
    return "the worker returned an illegal tour"


@lru_cache(maxsize=4096)
def _params_text(pipeline: Pipeline) -> str:
    return json.dumps(pipeline.params)
