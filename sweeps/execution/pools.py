"""Where batches are carried out: on Ray, or in this process."""

import math
import time
from contextlib import ExitStack
from typing import Any, Protocol

from sweeps.cluster.connection import connect
from sweeps.cluster.remote import Lost, checked_call, outcome_of
from sweeps.execution.messages import Batch, Reply
from sweeps.execution.worker import work
from sweeps.specs.jobs import Limits

POLL_SECONDS = 0.2
Finished = list[tuple[Batch, Reply | Lost]]


class Pool(Protocol):
    @property
    def workers(self) -> int:
        """How many batches can run at once, just now."""

    @property
    def room(self) -> int:
        """How many more batches to submit."""

    def submit(self, batch: Batch) -> None: ...

    def collect(self) -> Finished:
        """Wait a moment for batches to finish."""


class InlinePool:
    workers = 1

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._waiting: list[Batch] = []

    @property
    def room(self) -> int:
        return 1 - len(self._waiting)

    def submit(self, batch: Batch) -> None:
        self._waiting.append(batch)

    def collect(self) -> Finished:
        batches, self._waiting = self._waiting, []
        return [(batch, work(batch, self._limits, expendable=False)) for batch in batches]


class RayPool:
    """Ray retries nothing itself: the executor counts losses, and decides."""

    def __init__(
        self, limits: Limits, stack: ExitStack, address: str | None, cap: int | None
    ) -> None:
        stack.enter_context(connect(address, cap))
        import ray

        self._ray, self._limits, self._cap = ray, limits, cap
        self._flying: dict[Any, Batch] = {}
        self._cpus, self._counted_at = 0, -math.inf
        self._count_cpus()
        stack.callback(self._cancel)

    @property
    def workers(self) -> int:
        return max(1, min(self._cpus, self._cap or self._cpus))

    @property
    def room(self) -> int:
        """A queued batch per worker hides the driver's latency, unless it would break the cap."""
        return self.workers * (2 if self.workers >= self._cpus else 1) - len(self._flying)

    def submit(self, batch: Batch) -> None:
        self._flying[checked_call(work, batch, self._limits, True)] = batch

    def collect(self) -> Finished:
        ready, _ = self._ray.wait(list(self._flying), timeout=POLL_SECONDS)
        if ready:
            ready, _ = self._ray.wait(list(self._flying), num_returns=len(self._flying), timeout=0)
        self._count_cpus()
        return [(self._flying.pop(task), outcome_of(task)) for task in ready]

    def _count_cpus(self) -> None:
        """Nodes may join or leave at any time."""
        if time.monotonic() - self._counted_at > 1:
            self._cpus = int(self._ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()

    def _cancel(self) -> None:
        for task in self._flying:
            self._ray.cancel(task, force=True)
