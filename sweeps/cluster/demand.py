"""Show an autoscaler, if there is one, how many more CPUs a driver could use."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from sweeps.cluster.remote import TASK_OPTIONS

MAX_CPUS = 1000  # at a time; more are asked for as these arrive
TOLERANCE = 0.8  # a request is left as it is while this share of it is still wanted


class Demand:
    """This keeps empty tasks in Ray's queue, which only a node that is yet to join can run.

    They add to other jobs' demand, and end with their driver. Ray's `request_resources` does
    neither, as it sets one value for the whole cluster.
    """

    def __init__(self) -> None:
        self._tasks: list[Any] = []
        self._nodes: list[str] = []

    def ask_for(self, cpus: int, beyond: Iterable[str]) -> None:
        """Ask for so many CPUs beyond those of some nodes, which are given by their ids."""
        import ray

        nodes = sorted(beyond)
        cpus = min(cpus, MAX_CPUS)
        is_current = nodes == self._nodes
        if is_current and TOLERANCE * len(self._tasks) <= cpus <= len(self._tasks):
            return
        kept = cpus if is_current else 0
        for task in self._tasks[kept:]:
            ray.cancel(task)
        del self._tasks[kept:]
        self._nodes = nodes
        if missing := cpus - len(self._tasks):
            elsewhere = {"ray.io/node-id": f"!in({','.join(nodes)})"}
            on_a_new_node = _empty_task().options(label_selector=elsewhere)
            self._tasks += [on_a_new_node.remote() for _ in range(missing)]


@cache
def _empty_task() -> Any:
    import ray

    def qtsp_wants_a_cpu() -> None:
        pass

    return ray.remote(**TASK_OPTIONS)(qtsp_wants_a_cpu)
