"""Feed batches to a pool, and deal with what comes back unfinished or not at all."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from storage.states import RunStatus
from sweeps.cluster.provenance import Worker
from sweeps.cluster.remote import TaskFailure
from sweeps.execution.batching import task_seconds
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.pools import EndedTask, Pool, RayTask
from sweeps.execution.runtime_estimates import RuntimeEstimator
from sweeps.specs.run_spec import RunSpec

MAX_RUNS = 500  # in one task
MAX_BATCHES = 50  # in one task
MAX_LOSSES = 4
MANY_WORKERS = 16
LONG_SECONDS = 2.0  # a run that is longer does not queue on a node, as another may be free sooner
MAX_WANTED = 10_000  # CPUs


RunRow = tuple[str, datetime]  # the `sweep_id` and `created` that tell a stored run from all others


class CompletedRun(NamedTuple):
    """This is a run with its result, and with the worker that did it."""

    instance: Instance
    run: RunSpec
    result: Result
    worker: Worker | None
    memo: Memo
    scaled_seconds: float | None = None
    row: RunRow | None = None


class Executor:
    """This queues batches and hands them to the pool, which it opens only when there is work."""

    def __init__(self, open_pool: Callable[[], Pool]) -> None:
        self._open_pool = open_pool
        self._pool: Pool | None = None
        self._queue: deque[Batch] = deque()
        self._held_back: dict[int, list[RunSpec]] = {}  # by the identity of the batch in flight
        self._tasks = 0
        self._runtimes = RuntimeEstimator()

    @property
    def pool(self) -> Pool:
        self._pool = self._pool or self._open_pool()
        return self._pool

    @property
    def capacity(self) -> int:
        """Return how many tasks keep every worker busy."""
        return max(1, self._tasks + self.pool.room(queued=True))

    @property
    def runs_wanted(self) -> int:
        """Return how many runs in flight keep every worker busy.

        Many workers need several to a task.
        """
        workers = self.pool.workers
        each = min(task_seconds(workers) / self._runtimes.typical, workers / MANY_WORKERS)
        return self.capacity * max(1, int(each))

    @property
    def busy(self) -> bool:
        return bool(self._queue or self._held_back)

    def add(self, batches: Iterable[Batch]) -> None:
        self._queue.extend(batches)

    def wait(self) -> list[EndedTask]:
        """Fill the pool and wait a moment. Pass the outcome to `settle`."""
        while self._queue:
            first = self._queue[0]
            is_short = self._runtimes.expected(first.runs[0], first.instance.n) < LONG_SECONDS
            if (room := self.pool.room(queued=is_short)) <= 0:
                break
            self.pool.submit(*self._next_task(room))
            self._tasks += 1
        return self.pool.collect(self._backlog)

    def settle(self, ended: list[EndedTask]) -> list[CompletedRun]:
        """Return the runs that are over, and queue the others again."""
        done = []
        for one in ended:
            self._tasks -= 1
            for index, batch in reversed(list(enumerate(one.task))):
                held_back = self._held_back.pop(id(batch))
                if isinstance(one.replies, TaskFailure):
                    self._requeue(replace(batch, runs=held_back))
                    done += self._after_loss(batch, one.replies, one.node)
                else:
                    reply = one.replies[index]
                    if left := batch.runs[len(reply.results) :] + held_back:
                        self._requeue(replace(batch, runs=left, memo=reply.memo))
                    done += self._after_reply(batch, reply, one)
        return done

    def _next_task(self, room: int) -> tuple[RayTask, float]:
        """Bundle short batches, but not so many that another worker would get none.

        Return the task with its expected seconds.
        """
        task: RayTask = []
        workers = self.pool.workers
        places = self._tasks + room if workers < MANY_WORKERS else min(workers, self._tasks + room)
        share = math.ceil((len(self._queue) + len(self._held_back)) / places)
        most = min(MAX_BATCHES, share)
        worth = task_seconds(workers)
        seconds = 0.0
        runs = 0
        while self._queue and len(task) < most and runs < MAX_RUNS:
            whole = self._queue[0]
            fits = len(whole.runs) <= MAX_RUNS - runs
            batch = whole if fits else replace(whole, runs=whole.runs[: MAX_RUNS - runs])
            more = self._seconds_of(batch, enough=worth)
            if task and (seconds + more > worth or batch.is_retry or task[0].is_retry):
                break
            seconds += more
            self._held_back[id(batch)] = self._queue.popleft().runs[len(batch.runs) :]
            task.append(batch)
            runs += len(batch.runs)
        return task, seconds

    def _seconds_of(self, batch: Batch, enough: float) -> float:
        seconds = 0.0
        for run in batch.runs:
            if (seconds := seconds + self._runtimes.expected(run, batch.instance.n)) > enough:
                break
        return seconds

    def _backlog(self) -> int:
        """Return a CPU for each second of queued work, but no more than one for each run."""
        wanted = 0.0
        for batch, _ in zip(self._queue, range(MAX_WANTED), strict=False):
            wanted += len(batch.runs) * min(
                1, self._runtimes.expected(batch.runs[0], batch.instance.n)
            )
        return min(MAX_WANTED, math.ceil(wanted))

    def _requeue(self, batch: Batch) -> None:
        """Queue a batch's rest.

        The memo now holds the shared prefix, so idle workers can take a part each.
        """
        idle = max(1, self.pool.room(queued=True) - len(self._queue)) if batch.runs else 1
        size = max(1, -(-len(batch.runs) // idle))
        for start in reversed(range(0, len(batch.runs), size)):
            self._queue.appendleft(replace(batch, runs=batch.runs[start : start + size]))

    def _after_reply(self, batch: Batch, reply: Reply, ended: EndedTask) -> list[CompletedRun]:
        """Return the results, but for failures that may be the node's, which are tried again."""
        done = []
        doubted = []
        for run, result, seconds in zip(
            batch.runs, reply.results, reply.busy_seconds, strict=False
        ):
            if not ended.is_final and (result.has_failed or result.status == RunStatus.TIMEOUT):
                doubted.append(run)
            else:
                self._runtimes.learn(run, batch.instance.n, seconds)
                done.append(CompletedRun(batch.instance, run, result, reply.worker, reply.memo))
        if doubted:
            self._requeue(replace(batch, runs=doubted, failed_on=batch.failed_on | {ended.node}))
        return done

    def _after_loss(self, batch: Batch, lost: TaskFailure, node: str) -> list[CompletedRun]:
        """Run the batch again elsewhere in a sandbox, then run by run, and at last blame the run.

        A node's fault is held against no batch.
        """
        if lost.is_nodes_fault:
            self._queue.appendleft(batch)
            return []
        again = replace(batch, losses=batch.losses + 1, failed_on=batch.failed_on | {node})
        if again.losses >= MAX_LOSSES:
            message = f"its worker was lost {again.losses} times: {lost.reason}"
            crash = Result(RunStatus.CRASH, message)
            return [
                CompletedRun(batch.instance, run, crash, None, batch.memo) for run in batch.runs
            ]
        parts = [batch.runs] if again.losses == 1 else [[run] for run in batch.runs]
        self._queue.extendleft(replace(again, runs=runs) for runs in parts)
        return []
