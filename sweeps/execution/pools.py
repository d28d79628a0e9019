"""Carry out tasks, on Ray or in this process. A task is a list of batches."""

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
from sweeps.cluster.remote import TaskFailure, checked_call, outcome_of
from sweeps.execution.batching import task_seconds
from sweeps.execution.messages import Batch, Reply
from sweeps.execution.worker import work
from sweeps.specs.run_spec import Limits

POLL_SECONDS = 0.2
REFRESH_SECONDS = 1.0
RayTask = list[Batch]
Finished = list[tuple[RayTask, list[Reply] | TaskFailure]]


class Pool(Protocol):
    """This is anything that can carry out tasks."""

    @property
    def workers(self) -> int:
        """Return how many tasks can run at once, just now."""

    def room(self, queued: bool) -> int:
        """Return how many more tasks to submit: for idle workers, or also behind busy ones."""

    def submit(self, task: RayTask) -> None: ...

    def collect(self, backlog: Callable[[], int]) -> Finished:
        """Wait a moment for tasks to finish. `backlog` says how many more workers could be used."""


class InlinePool:
    """This works in a thread, so that a solver keeps neither Ctrl-C nor the store waiting."""

    workers = 1

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._running: tuple[RayTask, Future[list[Reply]]] | None = None

    def room(self, queued: bool) -> int:
        return int(self._running is None)

    def submit(self, task: RayTask) -> None:
        future: Future[list[Reply]] = Future()
        self._running = task, future
        _inline_queue().put((future, task, self._limits))

    def collect(self, backlog: Callable[[], int]) -> Finished:
        if not self._running:
            return []
        task, future = self._running
        if not wait([future], POLL_SECONDS).done:
            return []
        self._running = None
        return [(task, future.result())]


@cache
def _inline_queue() -> "SimpleQueue[tuple[Future[list[Reply]], RayTask, Limits]]":
    """Return the queue of inline tasks. One lasting thread serves it, and owns the sandbox."""

    def serve() -> None:
        count_only_this_thread()
        while True:
            future, task, limits = queue.get()
            try:
                future.set_result(work(task, limits, may_exit=False))
            except BaseException as error:
                future.set_exception(error)

    queue: SimpleQueue[tuple[Future[list[Reply]], RayTask, Limits]] = SimpleQueue()
    threading.Thread(target=serve, daemon=True).start()
    return queue


class RayPool:
    """This places each task on a node itself.

    Ray would keep sending them to one that is cut off, as that looks idle, until all were stuck
    there.
    """

    def __init__(
        self, limits: Limits, stack: ExitStack, address: str | None, cap: int | None
    ) -> None:
        self._may_grow = not is_embedded(address)
        stack.enter_context(connect(address, cap))
        import ray

        self._ray = ray
        self._limits = limits
        self._cap = cap or math.inf
        self._in_flight: dict[Any, tuple[RayTask, str]] = {}
        self._load: Counter[str] = Counter()  # tasks, by node
        self._cpus: dict[str, int] = {}
        self._asked_for = 0
        self._refresh_nodes(0)
        stack.callback(self._leave)

    @property
    def workers(self) -> int:
        return int(min(self._total_cpus, self._cap))

    def room(self, queued: bool) -> int:
        """Count a queued task per worker, within the cap. It hides the driver's latency."""
        if self._cap < self._total_cpus:
            return self.workers - len(self._in_flight)
        depth = 2 if queued else 1
        return sum(max(0, depth * cpus - self._load[node]) for node, cpus in self._cpus.items())

    def submit(self, task: RayTask) -> None:
        node = min(self._cpus, key=lambda node: (self._load[node] + 0.5) / self._cpus[node])
        arguments = task, self._limits, True, task_seconds(self.workers)
        self._in_flight[checked_call(node, 1, work, *arguments)] = task, node
        self._load[node] += 1

    def collect(self, backlog: Callable[[], int]) -> Finished:
        if time.monotonic() - self._counted_at > REFRESH_SECONDS:
            self._refresh_nodes(backlog() if self._may_grow else 0)
        if not self._in_flight:
            time.sleep(POLL_SECONDS)
            return []
        ready, _ = self._ray.wait(list(self._in_flight), timeout=POLL_SECONDS)
        if ready:
            ready, _ = self._ray.wait(
                list(self._in_flight), num_returns=len(self._in_flight), timeout=0
            )
        finished = [self._on_done(reference, outcome_of(reference)) for reference in ready]
        for reference, (_, node) in list(self._in_flight.items()):
            if node not in self._cpus:  # Ray may take minutes more to say so
                self._ray.cancel(reference)
                finished.append(
                    self._on_done(reference, TaskFailure("its node is gone", with_its_node=True))
                )
        return finished

    def _on_done(self, reference: Any, outcome: Any) -> tuple[RayTask, list[Reply] | TaskFailure]:
        task, node = self._in_flight.pop(reference)
        self._load[node] -= 1
        if isinstance(outcome, TaskFailure) and outcome.with_its_node:
            self._cpus.pop(node, None)
        return task, outcome

    def _refresh_nodes(self, backlog: int) -> None:
        """Count the nodes again, as they may join or leave at any time."""
        self._cpus = {node.id: node.cpus for node in live_nodes() if node.cpus}
        self._total_cpus = sum(self._cpus.values())
        self._counted_at = time.monotonic()
        wanted = int(min(self._cap, len(self._in_flight) + backlog)) if backlog else 0
        if not 0.8 * self._asked_for <= wanted <= self._asked_for:
            ask_for_cpus(wanted)
            self._asked_for = wanted

    def _leave(self) -> None:
        with suppress(Exception):  # the head may be gone
            for reference in self._in_flight:
                self._ray.cancel(reference, force=True)
            if self._asked_for:
                ask_for_cpus(0)
