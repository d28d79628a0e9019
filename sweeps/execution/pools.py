"""Define what carries out tasks, and do it in this process. A task is a list of batches."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache, partial
from queue import SimpleQueue
from typing import NamedTuple, Protocol

from qtsp.kernels.stopwatch import count_only_this_thread
from sweeps.cluster.remote import TaskFailure
from sweeps.execution.cancellation import Cancellation
from sweeps.execution.messages import Batch, Reply
from sweeps.execution.worker import work
from sweeps.specs.run_spec import Limits

POLL_SECONDS = 0.2
CLOSING_SECONDS = 1.0
RayTask = list[Batch]
_Job = tuple[Future[list[Reply]], Callable[[], list[Reply]]]


class EndedTask(NamedTuple):
    """This is a task with a reply for each of its batches, or with the reason for having none."""

    task: RayTask
    replies: list[Reply] | TaskFailure
    node: str = ""
    is_final: bool = True  # or else its failures and timeouts are to be tried on another node


class Pool(Protocol):
    """This is anything that can carry out tasks."""

    @property
    def workers(self) -> int:
        """Return how many tasks can run at once, just now."""

    def room(self, queued: bool) -> int:
        """Return how many more tasks to submit: for idle workers, or also behind busy ones."""

    def submit(self, task: RayTask, expected_seconds: float) -> None: ...

    def collect(self, backlog: Callable[[], int]) -> list[EndedTask]:
        """Wait a moment for tasks to end. `backlog` says how many more workers could be used."""

    def troubles(self) -> list[str]:
        """Say which nodes do no work and why, and what we wait for if none does."""


class InlinePool:
    """This works in a thread, so that a solver keeps neither Ctrl-C nor the store waiting."""

    workers = 1

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._running: tuple[RayTask, Future[list[Reply]]] | None = None
        self._cancellation = Cancellation()

    def close(self) -> None:
        """End the task that is running, if any, so that it holds up no exit and no later call."""
        self._cancellation.request()
        if self._running:
            wait([self._running[1]], CLOSING_SECONDS)

    def room(self, queued: bool) -> int:
        return int(self._running is None)

    def submit(self, task: RayTask, expected_seconds: float) -> None:
        future: Future[list[Reply]] = Future()
        self._running = task, future
        job = partial(work, task, self._limits, may_exit=False, cancellation=self._cancellation)
        _inline_queue().put((future, job))

    def collect(self, backlog: Callable[[], int]) -> list[EndedTask]:
        if not self._running:
            return []
        task, future = self._running
        if not wait([future], POLL_SECONDS).done:
            return []
        self._running = None
        return [EndedTask(task, future.result())]

    def troubles(self) -> list[str]:
        return []


@cache
def _inline_queue() -> SimpleQueue[_Job]:
    """Return the queue of inline tasks. One lasting thread serves it, and owns the sandbox."""

    def serve() -> None:
        count_only_this_thread()
        while True:
            future, job = queue.get()
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

    queue: SimpleQueue[_Job] = SimpleQueue()
    threading.Thread(target=serve, daemon=True).start()
    return queue
