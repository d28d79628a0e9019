"""Where tasks are carried out: on Ray, or in this process. A task is a list of batches."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import cache
from queue import SimpleQueue
from typing import Any, Protocol

from qtsp.kernels.stopwatch import count_only_this_thread
from sweeps.cluster.connection import connect, is_embedded
from sweeps.cluster.nodes import ask_for_cpus, live_nodes
from sweeps.cluster.remote import Lost, checked_call, outcome_of
from sweeps.execution.batching import task_seconds
from sweeps.execution.messages import Batch, Reply
from sweeps.execution.worker import work
from sweeps.specs.jobs import Limits

POLL_SECONDS, CENSUS_SECONDS = 0.2, 1.0
Task = list[Batch]
Finished = list[tuple[Task, list[Reply] | Lost]]


class Pool(Protocol):
    @property
    def workers(self) -> int:
        """How many tasks can run at once, just now."""

    def room(self, queued: bool) -> int:
        """How many more tasks to submit: for idle workers, or also to wait behind busy ones."""

    def submit(self, task: Task) -> None: ...

    def collect(self, backlog: Callable[[], int]) -> Finished:
        """Wait a moment for tasks to finish. `backlog` says how many more workers could be used."""


class InlinePool:
    """It works in a thread, so that a solver keeps neither Ctrl-C nor the store waiting."""

    workers = 1

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._running: tuple[Task, Future[list[Reply]]] | None = None

    def room(self, queued: bool) -> int:
        return int(self._running is None)

    def submit(self, task: Task) -> None:
        self._running = task, Future()
        _inline_queue().put((self._running[1], task, self._limits))

    def collect(self, backlog: Callable[[], int]) -> Finished:
        if not self._running or not wait([self._running[1]], POLL_SECONDS).done:
            return []
        (task, future), self._running = self._running, None
        return [(task, future.result())]


@cache
def _inline_queue() -> "SimpleQueue[tuple[Future[list[Reply]], Task, Limits]]":
    """One thread serves it for good, since the sandbox ends with the thread that started it."""

    def serve() -> None:
        count_only_this_thread()
        while True:
            future, task, limits = queue.get()
            try:
                future.set_result(work(task, limits, expendable=False))
            except BaseException as error:
                future.set_exception(error)

    queue: SimpleQueue[tuple[Future[list[Reply]], Task, Limits]] = SimpleQueue()
    threading.Thread(target=serve, daemon=True).start()
    return queue


class RayPool:
    """We place each task on a node. Ray would keep sending them to one that is cut off, as that
    looks idle, until all were stuck there.
    """

    def __init__(
        self, limits: Limits, stack: ExitStack, address: str | None, cap: int | None
    ) -> None:
        self._may_grow = not is_embedded(address)
        stack.enter_context(connect(address, cap))
        import ray

        self._ray, self._limits, self._cap = ray, limits, cap or math.inf
        self._flying: dict[Any, tuple[Task, str]] = {}
        self._load: Counter[str] = Counter()  # tasks, by node
        self._cpus: dict[str, int] = {}
        self._asked_for = 0
        self._take_census(0)
        stack.callback(self._leave)

    @property
    def workers(self) -> int:
        return int(min(self._total_cpus, self._cap))

    def room(self, queued: bool) -> int:
        """A queued task per worker hides the driver's latency, unless it would break the cap."""
        if self._cap < self._total_cpus:
            return self.workers - len(self._flying)
        depth = 2 if queued else 1
        return sum(max(0, depth * cpus - self._load[node]) for node, cpus in self._cpus.items())

    def submit(self, task: Task) -> None:
        node = min(self._cpus, key=lambda node: (self._load[node] + 0.5) / self._cpus[node])
        arguments = task, self._limits, True, task_seconds(self.workers)
        self._flying[checked_call(node, 1, work, *arguments)] = task, node
        self._load[node] += 1

    def collect(self, backlog: Callable[[], int]) -> Finished:
        if time.monotonic() - self._counted_at > CENSUS_SECONDS:
            self._take_census(backlog() if self._may_grow else 0)
        if not self._flying:
            time.sleep(POLL_SECONDS)
            return []
        ready, _ = self._ray.wait(list(self._flying), timeout=POLL_SECONDS)
        if ready:
            ready, _ = self._ray.wait(list(self._flying), num_returns=len(self._flying), timeout=0)
        finished = [self._landed(reference, outcome_of(reference)) for reference in ready]
        for reference, (_, node) in list(self._flying.items()):
            if node not in self._cpus:  # Ray may take minutes more to say so
                self._ray.cancel(reference)
                finished.append(self._landed(reference, Lost("its node is gone", True)))
        return finished

    def _landed(self, reference: Any, outcome: Any) -> tuple[Task, list[Reply] | Lost]:
        task, node = self._flying.pop(reference)
        self._load[node] -= 1
        if isinstance(outcome, Lost) and outcome.with_its_node:
            self._cpus.pop(node, None)
        return task, outcome

    def _take_census(self, backlog: int) -> None:
        """Nodes may join or leave at any time."""
        self._cpus = {node.id: node.cpus for node in live_nodes() if node.cpus}
        self._total_cpus, self._counted_at = sum(self._cpus.values()), time.monotonic()
        wanted = int(min(self._cap, len(self._flying) + backlog)) if backlog else 0
        if not 0.8 * self._asked_for <= wanted <= self._asked_for:
            ask_for_cpus(wanted)
            self._asked_for = wanted

    def _leave(self) -> None:
        with suppress(Exception):  # the head may be gone
            for reference in self._flying:
                self._ray.cancel(reference, force=True)
            if self._asked_for:
                ask_for_cpus(0)
