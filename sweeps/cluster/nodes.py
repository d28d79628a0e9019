"""List a cluster's nodes, and work that is done once on each."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.warmup import Warmup
from sweeps.cluster.provenance import Worker, this_worker
from sweeps.cluster.remote import TaskFailure, checked_call, outcome_of

STRAGGLE_SECONDS = 60.0  # after the first node is ready; then work starts without the others


class Node(NamedTuple):
    """This is a live node of the cluster."""

    id: str
    host: str
    address: str
    cpus: int


def live_nodes() -> list[Node]:
    import ray

    return [
        Node(
            n["NodeID"],
            n["NodeManagerHostname"],
            n["NodeManagerAddress"],
            int(n["Resources"].get("CPU", 0)),
        )
        for n in ray.nodes()
        if n["Alive"]
    ]


def on_nodes(
    nodes: Iterable[Node], function: Callable[..., Any], *arguments: Any
) -> dict[Any, Node]:
    """Call `function(*arguments, cpus)` on each, and return the nodes by task."""
    return {checked_call(node.id, 0, function, *arguments, node.cpus): node for node in nodes}


def ask_for_cpus(count: int) -> None:
    """Tell an autoscaler, if there is one. It sees only this, and the tasks in Ray's queues."""
    from ray.autoscaler.sdk import request_resources

    request_resources(num_cpus=count)


def get_ready(warmups: list[Warmup], cpus: int) -> Worker:
    compile_ahead(warmups, cpus)
    return this_worker()


class ClusterCompilation:
    """This works like `Compilation`, but counts in nodes. Each also measures its speed."""

    def __init__(self, warmups: list[Warmup]) -> None:
        self._tasks = list(
            on_nodes([node for node in live_nodes() if node.cpus], get_ready, warmups)
        )
        self.total = len(self._tasks)
        self._end = float("inf")
        self.workers: list[Worker] = []

    def left(self) -> int:
        import ray

        ready, self._tasks = ray.wait(self._tasks, num_returns=len(self._tasks), timeout=0.2)
        for task in ready:
            self._end = min(self._end, time.monotonic() + STRAGGLE_SECONDS)
            if not isinstance(worker := outcome_of(task), TaskFailure):
                self.workers.append(worker)
        return len(self._tasks) if time.monotonic() < self._end else 0
