"""Calls our own functions on another node, but only if it runs the same code."""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from qtsp.errors import InputError
from sweeps.cluster.provenance import code_version


class Lost(NamedTuple):
    """A task that gave no result."""

    reason: str


def checked_call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Start a Ray task, with Ray's `options`. Ray retries nothing itself."""
    payload = pickle.dumps((function, arguments))  # opened only once the code is known to match
    task = _task().options(**options) if options else _task()
    return task.remote(code_version(), payload)


def outcome_of(task: Any) -> Any:
    """A finished task's result, or `Lost`."""
    import ray

    try:
        host, theirs, result = ray.get(task)
    except ray.exceptions.RayError as error:
        lines = str(error).strip().split("\n")
        in_task = isinstance(error, ray.exceptions.RayTaskError)
        return Lost(f"{type(error).__name__}: {lines[-1 if in_task else 0]}")
    if theirs != code_version():
        raise InputError(
            f"the node {host} has {theirs}, but this driver has {code_version()}; "
            "install the same wheel and Python on every node"
        )
    return pickle.loads(result)


@cache
def _task() -> Any:
    """A nested function travels by value, so even a node without qtsp can say so."""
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

    return ray.remote(num_cpus=1, max_retries=0)(qtsp_task)
