"""Feeds batches to a pool, and deals with what comes back unfinished or not at all."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from sweeps.cluster.provenance import Worker
from sweeps.cluster.remote import Lost
from sweeps.execution.batching import task_seconds
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.paces import Paces
from sweeps.execution.pools import Finished, Pool, Task
from sweeps.specs.jobs import Job

MOST_JOBS, MOST_BATCHES = 500, 50  # sent to a worker at once
MOST_LOSSES = 4
MANY_WORKERS = 16
LONG_SECONDS = 2.0  # a job that is longer does not queue on a node, as another may be free sooner
MOST_WANTED = 10_000  # CPUs


class Done(NamedTuple):
    instance: Instance
    job: Job
    result: Result
    worker: Worker | None
    memo: Memo
    scaled_seconds: float | None = None


class Executor:
    """The pool is opened only when there is something for it to do."""

    def __init__(self, open_pool: Callable[[], Pool]) -> None:
        self._open_pool = open_pool
        self._pool: Pool | None = None
        self._queue: deque[Batch] = deque()
        self._held_back: dict[int, list[Job]] = {}  # by the identity of the batch in flight
        self._tasks = 0
        self._paces = Paces()

    @property
    def pool(self) -> Pool:
        self._pool = self._pool or self._open_pool()
        return self._pool

    @property
    def capacity(self) -> int:
        """How many tasks keep every worker busy."""
        return max(1, self._tasks + self.pool.room(queued=True))

    @property
    def jobs_wanted(self) -> int:
        """How many jobs in flight keep every worker busy. Many workers need several to a task."""
        workers = self.pool.workers
        each = min(task_seconds(workers) / self._paces.typical, workers / MANY_WORKERS)
        return self.capacity * max(1, int(each))

    @property
    def busy(self) -> bool:
        return bool(self._queue or self._held_back)

    def add(self, batches: Iterable[Batch]) -> None:
        self._queue.extend(batches)

    def wait(self) -> Finished:
        """Fill the pool and wait a moment. Pass the outcome to `settle`."""
        while self._queue:
            first = self._queue[0]
            is_short = self._paces.expected(first.jobs[0], first.instance.n) < LONG_SECONDS
            if (room := self.pool.room(queued=is_short)) <= 0:
                break
            self.pool.submit(self._next_task(room))
            self._tasks += 1
        return self.pool.collect(self._backlog)

    def settle(self, finished: Finished) -> list[Done]:
        done = []
        for task, replies in finished:
            self._tasks -= 1
            for place, batch in reversed(list(enumerate(task))):
                left = self._held_back.pop(id(batch))
                if isinstance(replies, Lost):
                    reply = self._after_loss(batch, replies)
                else:
                    reply = replies[place]
                    left = batch.jobs[len(reply.results) :] + left
                for job, seconds in zip(batch.jobs, reply.busy_seconds, strict=False):
                    self._paces.learn(job, batch.instance.n, seconds)
                self._requeue(replace(batch, jobs=left, memo=reply.memo))
                pairs = zip(batch.jobs, reply.results, strict=False)
                done += [Done(batch.instance, *pair, reply.worker, reply.memo) for pair in pairs]
        return done

    def _next_task(self, room: int) -> Task:
        """Short batches go together, but not so many that another worker would get none."""
        task: Task = []
        share = math.ceil((len(self._queue) + len(self._held_back)) / (self._tasks + room))
        most, worth, seconds, jobs = (
            min(MOST_BATCHES, share),
            task_seconds(self.pool.workers),
            0.0,
            0,
        )
        while self._queue and len(task) < most and jobs < MOST_JOBS:
            whole = self._queue[0]
            batch = replace(whole, jobs=whole.jobs[: MOST_JOBS - jobs])
            seconds += self._seconds_of(batch, enough=worth)
            if task and (seconds > worth or batch.losses or task[0].losses):
                break
            self._held_back[id(batch)] = self._queue.popleft().jobs[len(batch.jobs) :]
            task.append(batch)
            jobs += len(batch.jobs)
        return task

    def _seconds_of(self, batch: Batch, enough: float) -> float:
        seconds = 0.0
        for job in batch.jobs:
            if (seconds := seconds + self._paces.expected(job, batch.instance.n)) > enough:
                break
        return seconds

    def _backlog(self) -> int:
        """A CPU for each second of queued work, but no more than one for each job."""
        wanted = 0.0
        for batch, _ in zip(self._queue, range(MOST_WANTED), strict=False):
            wanted += len(batch.jobs) * min(
                1, self._paces.expected(batch.jobs[0], batch.instance.n)
            )
        return min(MOST_WANTED, math.ceil(wanted))

    def _requeue(self, batch: Batch) -> None:
        """The memo now holds the shared prefix, so idle workers can take a part each."""
        idle = max(1, self.pool.room(queued=True) - len(self._queue)) if batch.jobs else 1
        size = max(1, -(-len(batch.jobs) // idle))
        for start in reversed(range(0, len(batch.jobs), size)):
            self._queue.appendleft(replace(batch, jobs=batch.jobs[start : start + size]))

    def _after_loss(self, batch: Batch, lost: Lost) -> Reply:
        """Run the batch again in a sandbox, then job by job, and at last blame the one job.

        The loss of a whole node is held against no batch.
        """
        losses = batch.losses + (not lost.with_its_node)
        if losses >= MOST_LOSSES:
            crashes = [Result("crash", f"its worker was lost {losses} times: {lost.reason}")]
            return Reply(crashes * len(batch.jobs), batch.memo, None, [])
        parts = [batch.jobs] if losses <= 1 else [[job] for job in batch.jobs]
        self._queue.extendleft(replace(batch, jobs=jobs, losses=losses) for jobs in parts)
        return Reply([], batch.memo, None, [])
