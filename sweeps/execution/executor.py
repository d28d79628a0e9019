"""Feeds batches to a pool, and deals with what comes back unfinished or not at all."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from sweeps.cluster.remote import Lost
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.pools import Finished, Pool
from sweeps.specs.jobs import Job

MOST_JOBS = 500  # sent to a worker at once
MOST_LOSSES = 4


class Done(NamedTuple):
    instance: Instance
    job: Job
    result: Result
    machine: dict[str, str]
    memo: Memo


class Executor:
    """The pool is opened only when there is something for it to do."""

    def __init__(self, open_pool: Callable[[], Pool]) -> None:
        self._open_pool = open_pool
        self._pool: Pool | None = None
        self._queue: deque[Batch] = deque()
        self._held_back: dict[int, list[Job]] = {}  # by the identity of the batch in flight

    @property
    def pool(self) -> Pool:
        self._pool = self._pool or self._open_pool()
        return self._pool

    @property
    def capacity(self) -> int:
        """How many batches keep every worker busy."""
        return len(self._held_back) + self.pool.room

    @property
    def busy(self) -> bool:
        return bool(self._queue or self._held_back)

    def add(self, batches: Iterable[Batch]) -> None:
        self._queue.extend(batches)

    def wait(self) -> Finished:
        """Fill the pool and wait a moment. Pass the outcome to `settle`."""
        while self._queue and self.pool.room > 0:
            whole = self._queue.popleft()
            batch = replace(whole, jobs=whole.jobs[:MOST_JOBS])
            self._held_back[id(batch)] = whole.jobs[MOST_JOBS:]
            self.pool.submit(batch)
        return self.pool.collect()

    def settle(self, finished: Finished) -> list[Done]:
        done = []
        for batch, reply in finished:
            held_back = self._held_back.pop(id(batch))
            if isinstance(reply, Lost):
                reply = self._after_loss(batch, reply.reason)
                left = held_back
            else:
                left = batch.jobs[len(reply.results) :] + held_back
            self._requeue(replace(batch, jobs=left, memo=reply.memo))
            pairs = zip(batch.jobs, reply.results, strict=False)
            done += [Done(batch.instance, *pair, reply.machine, reply.memo) for pair in pairs]
        return done

    def _requeue(self, batch: Batch) -> None:
        """The memo now holds the shared prefix, so idle workers can take a part each."""
        idle = max(1, self.pool.room - len(self._queue))
        size = max(1, -(-len(batch.jobs) // idle))
        for start in reversed(range(0, len(batch.jobs), size)):
            self._queue.appendleft(replace(batch, jobs=batch.jobs[start : start + size]))

    def _after_loss(self, batch: Batch, reason: str) -> Reply:
        """Run the batch again in a sandbox, then job by job, and at last blame the one job."""
        losses = batch.losses + 1
        if losses >= MOST_LOSSES:
            crashes = [Result("crash", f"its worker was lost {losses} times: {reason}")]
            return Reply(crashes * len(batch.jobs), batch.memo, {})
        parts = [batch.jobs] if losses == 1 else [[job] for job in batch.jobs]
        self._queue.extendleft(replace(batch, jobs=jobs, losses=losses) for jobs in parts)
        return Reply([], batch.memo, {})
