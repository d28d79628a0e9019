"""Where batches are carried out: on Ray, or in this process."""

import math
import pickle
import time
from contextlib import ExitStack
from typing import Any, Protocol

from qtsp.errors import InputError
from sweeps.cluster.connection import connect
from sweeps.cluster.provenance import code_version
from sweeps.execution.messages import Batch, Reply
from sweeps.specs.jobs import Limits

POLL_SECONDS = 0.2
Finished = list[tuple[Batch, Reply | str]]  # a reply, or why the worker was lost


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
        from sweeps.execution.worker import work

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
        self._task = ray.remote(num_cpus=1, max_retries=0)(_make_task())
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
        payload = pickle.dumps((batch, self._limits))  # opened only once the code is known to match
        self._flying[self._task.remote(code_version(), payload)] = batch

    def collect(self) -> Finished:
        ready, _ = self._ray.wait(list(self._flying), timeout=POLL_SECONDS)
        if ready:
            ready, _ = self._ray.wait(list(self._flying), num_returns=len(self._flying), timeout=0)
        self._count_cpus()
        return [(self._flying.pop(task), self._outcome(task)) for task in ready]

    def _outcome(self, task: Any) -> Reply | str:
        try:
            host, theirs, reply = self._ray.get(task)
        except self._ray.exceptions.RayError as error:
            lines = str(error).strip().split("\n")
            in_task = isinstance(error, self._ray.exceptions.RayTaskError)
            return f"{type(error).__name__}: {lines[-1 if in_task else 0]}"
        if theirs != code_version():
            raise InputError(
                f"the node {host} has {theirs}, but this driver has {code_version()}; "
                "install the same wheel and Python on every node"
            )
        return pickle.loads(reply)

    def _count_cpus(self) -> None:
        """Nodes may join or leave at any time."""
        if time.monotonic() - self._counted_at > 1:
            self._cpus = int(self._ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()

    def _cancel(self) -> None:
        for task in self._flying:
            self._ray.cancel(task, force=True)


def _make_task() -> Any:
    """A nested function travels by value, so even a node without qtsp can say so."""

    def qtsp_batch(expected: str, payload: bytes) -> tuple[str, str, bytes]:
        import pickle
        import platform

        try:
            from sweeps.cluster.provenance import code_version

            if code_version() != expected:
                return platform.node(), code_version(), b""
            from sweeps.execution.worker import work
        except ImportError as error:
            return platform.node(), f"no working qtsp ({error})", b""
        batch, limits = pickle.loads(payload)
        return platform.node(), expected, pickle.dumps(work(batch, limits, expendable=True))

    return qtsp_batch
