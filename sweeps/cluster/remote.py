"""Call our own functions on another node, but only if it runs the same code."""

import pickle
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

from qtsp.errors import InputError
from sweeps.cluster.provenance import code_version


class TaskFailure(NamedTuple):
    """This stands for a task that gave no result."""

    reason: str
    with_its_node: bool = False  # and so through no fault of its own


class OtherCode(InputError):
    """A node has other code than the driver."""

    def __init__(self, host: str, theirs: str) -> None:
        super().__init__(
            f"the node {host} has {theirs}, but this driver has {code_version()}; "
            "install the same wheel and Python on every node"
        )
        self.theirs = theirs


def checked_call(node: str, cpus: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """Start a Ray task on a node, given by its id. Ray retries nothing itself."""
    payload = pickle.dumps((function, arguments))  # opened only once the code is known to match
    return _task_on(node, cpus).remote(code_version(), payload)


@lru_cache(maxsize=4096)
def _task_on(node: str, cpus: int) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    there = NodeAffinitySchedulingStrategy(node, soft=False)
    return _task().options(num_cpus=cpus, scheduling_strategy=there)


def outcome_of(task: Any) -> Any:
    """Return a finished task's result, or `TaskFailure`."""
    import ray

    try:
        host, theirs, result = ray.get(task)
    except ray.exceptions.RayError as error:
        lines = str(error).strip().split("\n")
        in_task = isinstance(error, ray.exceptions.RayTaskError)
        gone = isinstance(
            error, ray.exceptions.NodeDiedError | ray.exceptions.TaskUnschedulableError
        )
        return TaskFailure(f"{type(error).__name__}: {lines[-1 if in_task else 0]}", gone)
    if theirs != code_version():
        raise OtherCode(host, theirs)
    return pickle.loads(result)


@cache
def _task() -> Any:
    """Declare the task. A nested function travels by value, so a node without qtsp can say so."""
    import ray

    def qtsp_task(expected: str, payload: bytes) -> tuple[str, str, bytes]:
        import pickle
        import platform

        try:
            from sweeps.cluster.provenance import code_version

            if code_version() != expected:
                return platform.node(), code_version(), b""
            function, arguments = pickle.loads(payload)
        except ImportError as error:
            return platform.node(), f"no working qtsp ({error})", b""
        return platform.node(), expected, pickle.dumps(function(*arguments))

    options: dict[str, Any] = {"num_cpus": 1, "max_retries": 0, "enable_task_events": False}
    return ray.remote(**options)(qtsp_task)
