"""Run pipelines on instances through the sweep machinery, each at most once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.errors import InputError, QtspError
from qtsp.io.formatting import Row
from qtsp.model.context import LP_KEY, Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.timeouts import NEARLY_ALL
from storage.catalog.suspects import suspect_runs
from storage.files.sql import Database
from storage.states import RunStatus
from sweeps.execution.batching import make_batches
from sweeps.execution.executor import RunRow
from sweeps.execution.messages import Result
from sweeps.observer import Observer
from sweeps.recorder import reference_value
from sweeps.session import Session, reference_runs
from sweeps.specs.run_spec import RunSpec
from tune.planning.plan import YARDSTICK, StudyPlan
from tune.records.calls import Call
from tune.search.base import RunResult, RunState

_STORED = f"""
SELECT problem_id, pipeline, key, seed, time_limit, status, cost, {{source}} AS source, created,
       seconds * coalesce(time_scale, 1) AS seconds
FROM current_runs WHERE problem_id IN (SELECT unnest($1)) AND coalesce(solver, $2) = $2 AND (
    (status = 'ok' AND (time_limit = $3
        OR wall_seconds < least($3, {NEARLY_ALL} * time_limit, 'inf'::DOUBLE)))
    OR (status = 'infeasible' AND time_limit IS NOT DISTINCT FROM $3)
    OR (status IN ('timeout', {{own}}) AND time_limit IS NOT DISTINCT FROM $3 AND NOT $4))
ORDER BY status <> 'ok' DESC, created
"""
_PAIRED_SEEDS = (PAIRED_SEED, REPEAT_SEED)
RunRequest = tuple[Pipeline, Instance]


class Key(NamedTuple):
    """This names a run of a study."""

    pipeline: str
    problem: str
    seed: int | None = None  # if it is a random pipeline's, and one for paired runs

    @staticmethod
    def of(run: RunSpec, problem: str) -> "Key":
        is_paired = run.pipeline and run.pipeline.random and run.seed in _PAIRED_SEEDS
        return Key(str(run.pipeline or ""), problem, run.seed if is_paired else None)


class Evaluator:
    """This gets a study's runs done, or finds them in the store.

    A run that a sweep finished under another time limit counts too, if it was well within that one
    and would fit in ours.
    Contenders share one evaluator, so that no run or reference is made twice.
    """

    def __init__(
        self,
        plans: list[StudyPlan],
        session: Session,
        references: dict[str, float],
        retry_failed: bool,
    ) -> None:
        plan = self._plan = plans[0]
        self._spaces = [each.space for each in plans]
        self._session = session
        self._references = references
        self._instances = {instance.problem_id: instance for instance in plan.train + plan.test}
        self.parse = cache(lambda text: parse(text, plan.catalog))
        self._retry_failed = retry_failed
        self._results: dict[Key, Result] = {}
        self._rows: dict[Key, RunRow] = {}
        self._used: dict[str, set[Key]] = defaultdict(set)  # by the call that rests on them
        self._load(session.database)
        self._requested: set[Key] = set()
        self._waiting: dict[str, list[tuple[RunRequest, str]]] = defaultdict(list)  # by problem
        self._ready: list[RunRequest] = []
        self._memos: dict[str, Memo] = defaultdict(dict)  # each instance's LP
        self._prepared = False

    def take_over(self, call: Call) -> None:
        """Prefer the runs that a resumed study rested on to any others that the store holds."""
        if call.earlier:
            self._used[call.id].update(self._load(call.earlier))

    def rest_on(self, call_id: str, keys: Iterable[Key]) -> None:
        """Record that a call uses some runs, as far as they have been made."""
        new = {key for key in keys if key in self._rows} - self._used[call_id]
        self._used[call_id] |= new
        self._session.recorder.reuse(call_id, (self._rows[key] for key in new))

    def stored(self, instances: list[Instance], used_by: str | None) -> Iterator[RunRequest]:
        """Yield the runs that are stored, or only those that a call rests on."""
        wanted = {instance.problem_id for instance in instances} & set(self._references)
        for key in self._results:
            is_known = not used_by or key in self._used[used_by]
            if key.problem in wanted and key.seed is None and is_known:
                yield self.parse(key.pipeline), self._instances[key.problem]

    def run_result(self, pipeline: Pipeline, instance: Instance, seed: int = 0) -> RunResult | None:
        """Return a run's result, under the study's seed or under one for paired runs."""
        result = self._results.get(Key.of(RunSpec(pipeline, seed), instance.problem_id))
        if result is None or instance.problem_id not in self._references:
            return None
        if result.status == RunStatus.TIMEOUT:
            return RunResult(
                RunState.CAPPED, seconds=result.seconds or self._plan.limits.time_limit or 0
            )
        if result.status == RunStatus.INFEASIBLE:
            return RunResult(RunState.INFEASIBLE, seconds=result.seconds or 0.0)
        if result.status != RunStatus.OK:
            return RunResult(RunState.FAILED)
        reference = self._reference(instance)
        if not result.cost:
            raise InputError(
                f"a tour of {instance.name} costs 0, so it gives no ratio; leave it out"
            )
        return RunResult(RunState.OK, math.log(result.cost / reference), result.seconds or 0.0)

    def finished_runs(self, text: str, instances: list[Instance]) -> dict[str, RunResult]:
        """Return a pipeline's runs that ended well, by problem."""
        runs = {one.problem_id: self.run_result(self.parse(text), one) for one in instances}
        return {problem: run for problem, run in runs.items() if run and run.state == RunState.OK}

    def log_ratios(self, text: str, instances: list[Instance]) -> dict[str, float]:
        return {key: run.log_ratio for key, run in self.finished_runs(text, instances).items()}

    def request_references(self, instances: list[Instance]) -> None:
        for instance in instances:
            self._submit(instance, [])

    def reference(self, instance: Instance) -> float | None:
        return self._references.get(instance.problem_id)

    def cost(self, pipeline: Pipeline, instance: Instance) -> float | None:
        """Return the cost of a run's tour, if the run has been made and has one."""
        result = self._results.get(Key(pipeline.text, instance.problem_id))
        return result.cost if result else None

    def request(self, requests: Iterable[RunRequest], call_id: str) -> None:
        """Have runs done, with their references, unless they are stored or on their way."""
        runs: dict[Instance, list[RunSpec]] = defaultdict(list)
        found = []
        for pipeline, instance in requests:
            if self.run_result(pipeline, instance):
                found.append((pipeline, instance))
            else:
                self._waiting[instance.problem_id].append(((pipeline, instance), call_id))
                runs[instance].append(RunSpec(pipeline, self._plan.spec.seed, call_id=call_id))
        self._hand_over(found, call_id)
        for instance, of_instance in runs.items():
            self._submit(instance, of_instance)

    def run_now(self, requests: list[RunRequest], seed: int, call_id: str) -> None:
        """Have runs done under a seed for paired runs, and wait for them."""
        keys = []
        for pipeline, instance in requests:
            run = RunSpec(pipeline, seed if pipeline.random else self._plan.spec.seed, "", call_id)
            self._submit(instance, [run])
            keys.append(Key.of(run, instance.problem_id))
        while self._requested:
            self.prepare()
            self._collect()
        self.rest_on(call_id, keys)

    @property
    def busy(self) -> bool:
        return bool(self._requested or self._ready)

    @property
    def max_in_flight(self) -> int:
        """Return how many runs in flight keep every worker busy."""
        return self._session.executor.runs_wanted if self._prepared else 1

    @property
    def workers(self) -> int:
        return max(1, self._session.executor.pool.workers) if self._prepared else 1

    def step(self) -> list[RunRequest]:
        """Wait a moment, and return the requested runs that have a measurement now."""
        if not self._ready:
            self.prepare()
            self._collect()
        ready = self._ready
        self._ready = []
        return ready

    def finish(self, observer: Observer, label: str) -> None:
        """Wait for all that was requested."""
        if self._requested:
            self.prepare()
            total = len(self._requested)
            observer.begin(label, total)
            while self._requested:
                self._session.progress(1 - len(self._requested) / total, f"running: {label}")
                observer.advance(self._collect())
            self._session.progress(1.0)
        self._ready = []

    def prepare(self) -> None:
        """Start the workers and compile for the whole study, once."""
        if not self._prepared:
            plan = self._plan
            runs = [
                RunSpec(default.pipeline) for space in self._spaces for default in space.defaults()
            ]
            runs += [RunSpec(self.parse(YARDSTICK))] if plan.has_yardstick else []
            for instance in self._instances.values():
                runs += reference_runs(instance, plan.reference, self._references)
            self._session.prepare(set(runs), self._instances.values())
        self._prepared = True

    def _collect(self) -> int:
        finished = self._session.step()
        for done in finished:
            problem = done.instance.problem_id
            result = done.result
            self._requested.discard(key := Key.of(done.run, problem))
            if LP_KEY in done.memo:
                self._memos[problem] = {LP_KEY: done.memo[LP_KEY]}
            if done.row:
                self._rows[key] = done.row
                self._results[key] = Result(
                    result.status, cost=result.cost, seconds=done.scaled_seconds
                )
            else:
                self._references[problem] = reference_value(result) or 0.0
        answered: dict[str, list[RunRequest]] = defaultdict(list)
        for problem in {done.instance.problem_id for done in finished}:
            for request, call_id in self._waiting.pop(problem, []):
                has_run = (request[0].text, problem, None) in self._results  # quicker than a `Key`
                if has_run and self.run_result(*request):
                    answered[call_id].append(request)
                else:
                    self._waiting[problem].append((request, call_id))
        for call_id, requests in answered.items():
            self._hand_over(requests, call_id)
        return len(finished)

    def _hand_over(self, requests: list[RunRequest], call_id: str) -> None:
        self._ready += requests
        self.rest_on(call_id, (Key(pipeline.text, one.problem_id) for pipeline, one in requests))

    def _reference(self, instance: Instance) -> float:
        if not (value := self._references.get(instance.problem_id) or 0) > 0:
            raise InputError(f"{instance.name} has no positive reference, so it gives no ratio")
        return value

    def _submit(self, instance: Instance, runs: list[RunSpec]) -> None:
        missing = reference_runs(instance, self._plan.reference, self._references)
        keyed = {Key.of(run, instance.problem_id): run for run in missing + runs}
        new = {
            k: run
            for k, run in keyed.items()
            if k not in self._results and k not in self._requested
        }
        self._requested |= set(new)
        for _, batch in make_batches(instance, list(new.values())):
            if any(run.pipeline and run.pipeline.stages[0].method.uses_lp for run in batch.runs):
                batch.memo = self._memos[instance.problem_id]
            self._session.executor.add([batch])

    def _load(self, database: Database) -> list[Key]:
        """Take the stored runs of the methods' present versions and of the study's seeds."""
        limits = self._plan.limits
        pipelines = dict[str, Pipeline | None]()
        values = [list(self._instances), limits.solver, limits.time_limit, self._retry_failed]
        suspects = {row["key"] for row in suspect_runs(database.whole)}
        sql = _STORED.format(source="sweep_id", own="NULL")
        if database.selection:  # the study's own errors stand, too, until they are retried
            sql = _STORED.format(source="source", own="'error'")
        keys = []
        for row in database.rows(sql, *values):
            if (text := row["pipeline"]) not in pipelines:
                try:
                    pipelines[text] = self.parse(text)
                except QtspError:  # another spec's plug-in
                    pipelines[text] = None
            seed = row["seed"] if row["seed"] in _PAIRED_SEEDS else self._plan.spec.seed
            run = RunSpec(pipelines[text], seed)
            is_usable = run.pipeline and row["key"] not in suspects
            if is_usable and self._is_stored_as(run, row, bool(database.selection)):
                keys.append(key := Key.of(run, row["problem_id"]))
                status = RunStatus(row["status"])
                self._results[key] = Result(status, cost=row["cost"], seconds=row["seconds"])
                self._rows[key] = row["source"], row["created"]
        return keys

    def _is_stored_as(self, run: RunSpec, row: Row, is_own: bool) -> bool:
        """Tell whether a row is of a run. One that kept the limit as a cap serves too."""
        instance = self._instances[row["problem_id"]]
        theirs = self._plan.limits._replace(time_limit=row["time_limit"])
        if run.key(instance, theirs) == row["key"]:
            return True
        may_be_capped = theirs.stops_at_limit and (is_own or row["status"] == RunStatus.OK)
        capped = theirs._replace(stops_at_limit=False)
        return may_be_capped and run.key(instance, capped) == row["key"]
