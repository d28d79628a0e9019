"""Call our own functions on another node, but only if it runs the same code."""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from itertools import islice
from typing import Any, NamedTuple

from qtsp.errors import InputError
from sweeps.cluster.provenance import code_version

TASK_OPTIONS: dict[str, Any] = {"num_cpus": 1, "max_retries": 0, "enable_task_events": False}


class TaskFailure(NamedTuple):
    """This stands for a task that gave no result."""

    reason: str
    is_nodes_fault: bool = False  # for certain; otherwise it may be the task's own


class OtherCode(InputError):
    """A node has other code than the driver."""

    def __init__(self, host: str, theirs: str) -> None:
        super().__init__(
            f"the node {host} has {theirs}, but this driver has {code_version()}; "
            "install the same wheel and Python on every node"
        )
        self.theirs = theirs


class RemoteCall:
    """This is a Ray task on one node, given by its id. Ray retries nothing itself."""

    def __init__(self, node: str, cpus: int, function: Callable[..., Any], *arguments: Any) -> None:
        payload = pickle.dumps((function, arguments))  # opened only once the code is known to match
        self._stream = _task_on(node, cpus).remote(code_version(), payload)
        self.reference = self._stream.completed()
        self._submitted_at = time.monotonic()
        self._started_at: float | None = None

    @property
    def age(self) -> float:
        return time.monotonic() - self._submitted_at

    @property
    def has_started(self) -> bool:
        if self._started_at is None and self._stream.next_ready():
            self._started_at = time.monotonic()
        return self._started_at is not None

    @property
    def seconds_waiting(self) -> float:
        """Return how long it has waited for a worker, or 0 once it has one."""
        return 0.0 if self.has_started else self.age

    @property
    def seconds_running(self) -> float:
        """Return the time since it was first seen to have started."""
        if not self.has_started:
            return 0.0
        assert self._started_at is not None
        return time.monotonic() - self._started_at

    def outcome(self) -> Any:
        """Return the result of a call that has ended, or a `TaskFailure`."""
        import ray

        try:
            items = list(islice(self._stream, 2))  # the sign of its start, and its result
            host, theirs, result = pickle.loads(ray.get(items[1] if items[1:] else self.reference))
        except ray.exceptions.RayError as error:
            lines = str(error).strip().split("\n")
            in_task = isinstance(error, ray.exceptions.RayTaskError)
            is_gone = isinstance(
                error, ray.exceptions.NodeDiedError | ray.exceptions.TaskUnschedulableError
            )
            reason = lines[-1] if in_task else f"{type(error).__name__}: {lines[0]}"
            return TaskFailure(reason, is_gone)
        if theirs != code_version():
            raise OtherCode(host, theirs)
        return pickle.loads(result)

    def cancel(self) -> None:
        """Withdraw the call. If it runs, its worker is killed."""
        import ray

        ray.cancel(self._stream, force=True)


def ended(calls: Iterable[RemoteCall], seconds: float, gather: float = 0.0) -> list[RemoteCall]:
    """Wait so long for a call to end, and `gather` seconds for all. Return those that have."""
    import ray

    by_reference = {call.reference: call for call in calls}
    references = list(by_reference)
    if not references:
        time.sleep(seconds)
        return []
    ready: list[Any] = []
    if gather:
        ready, _ = ray.wait(references, num_returns=len(references), timeout=gather)
    if not ready and ray.wait(references, timeout=max(0.0, seconds - gather))[0]:
        ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
    return [by_reference[reference] for reference in ready]


@lru_cache(maxsize=4096)
def _task_on(node: str, cpus: int) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    there = NodeAffinitySchedulingStrategy(node, soft=False)
    return _task().options(num_cpus=cpus, scheduling_strategy=there)


@cache
def _task() -> Any:
    """Declare the task. A nested function travels by value, so a node without qtsp can say so.

    It is a generator, whose first item tells the driver that it has started.
    """
    import ray

    def qtsp_task(expected: str, payload: bytes) -> Iterator[bytes]:
        import pickle
        import platform

        yield b""
        try:
            from sweeps.cluster.provenance import code_version

            version = code_version()
            call = pickle.loads(payload) if version == expected else None
        except ImportError as error:
            version = f"no working qtsp ({error})"
            call = None
        result = pickle.dumps(call[0](*call[1])) if call else b""
        yield pickle.dumps((platform.node(), version, result))

    return ray.remote(**TASK_OPTIONS)(qtsp_task)
