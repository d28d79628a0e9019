"""Runs of pipelines on instances, through the sweep machinery, each done at most once."""

import math
from collections import defaultdict
from collections.abc import Iterable

from qtsp.errors import InputError
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline
from sweeps.execution.batching import make_batches
from sweeps.execution.messages import Result
from sweeps.observer import Observer
from sweeps.session import Session, reference_jobs, reference_value
from sweeps.specs.jobs import Job
from tune.search.racing import Record
from tune.spec import StudyPlan


class Evaluator:
    def __init__(self, plan: StudyPlan, session: Session) -> None:
        self._plan, self._session = plan, session
        instances = plan.train + plan.test
        self._references = session.register(instances, plan.reference, None, 0)
        rows = session.store.query(
            "SELECT key, status, message, cost, seconds FROM current_runs "
            "WHERE problem_id IN (SELECT unnest(?)) AND status IN ('ok', 'timeout')",
            [[instance.problem_id for instance in instances]],
        )
        self._results = {row.pop("key"): Result(**row) for row in rows.to_pylist()}
        self._requested: set[str] = set()
        self._prepared = False
        self._memos: dict[str, Memo] = defaultdict(dict)  # each instance's LP

    def compute_references(self, observer: Observer) -> None:
        instances = self._plan.train + self._plan.test
        for instance in instances:
            self._submit(instance, reference_jobs(instance, self._plan.reference, self._references))
        self.finish(observer, "references")
        for instance in instances:
            if not (self._references.get(instance.problem_id) or 0) > 0:
                raise InputError(f"{instance.name} has no positive reference, so it gives no ratio")

    def result(self, pipeline: Pipeline, instance: Instance) -> Result | None:
        return self._results.get(self._job(pipeline).key(instance, self._plan.limits))

    def request(self, pipelines: Iterable[Pipeline], instances: Iterable[Instance]) -> None:
        """Have the runs done, unless they are stored or on their way."""
        jobs = [self._job(pipeline) for pipeline in pipelines]
        for instance in instances:
            self._submit(instance, jobs)

    def record(self, pipeline: Pipeline, instances: list[Instance]) -> tuple[Record, Result | None]:
        """The results up to the first that is missing or not ok, and that one."""
        record = Record()
        for instance in instances:
            result = self.result(pipeline, instance)
            if result is None or result.status != "ok":
                return record, result
            ratio = (result.cost or 0.0) / self._references[instance.problem_id]
            record.log_ratios.append(math.log(max(ratio, 1e-300)))
            record.seconds.append(result.seconds or 0.0)
        return record, None

    @property
    def runs_waiting(self) -> int:
        return len(self._requested)

    def step(self) -> int:
        """Wait a moment, and return how many jobs finished."""
        finished = self._session.step()
        for instance, job, result, _, memo in finished:
            key = job.key(instance, self._plan.limits)
            self._requested.discard(key)
            self._results[key] = result
            if "lp" in memo:
                self._memos[instance.problem_id] = {"lp": memo["lp"]}
            if job.reference and result.status == "ok":
                self._references[instance.problem_id] = reference_value(result) or 0.0
        return len(finished)

    def finish(self, observer: Observer, label: str) -> None:
        """Wait for all that was requested."""
        if self._requested:
            self.prepare()
            observer.begin(label, len(self._requested))
        while self._requested:
            observer.advance(self.step())

    def prepare(self) -> None:
        """Compile for the whole study, once."""
        if not self._prepared:
            jobs = [self._job(pipeline) for _, pipeline in self._plan.space.defaults()]
            for instance in self._plan.train + self._plan.test:
                jobs += reference_jobs(instance, self._plan.reference, self._references)
            self._session.prepare(set(jobs))
        self._prepared = True

    def _job(self, pipeline: Pipeline) -> Job:
        return Job(pipeline, self._plan.spec.seed)

    def _submit(self, instance: Instance, jobs: list[Job]) -> None:
        keyed = {job.key(instance, self._plan.limits): job for job in jobs}
        new = {
            k: job
            for k, job in keyed.items()
            if k not in self._results and k not in self._requested
        }
        self._requested |= set(new)
        for _, batch in make_batches(instance, list(new.values())):
            if any(job.pipeline and job.pipeline.stages[0].method.uses_lp for job in batch.jobs):
                batch.memo = self._memos[instance.problem_id]
            self._session.executor.add([batch])
