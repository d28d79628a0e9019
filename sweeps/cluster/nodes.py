"""Work that is done once on each node of a cluster."""

import time
from collections.abc import Callable
from typing import Any

from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.warmup import Rehearsal
from sweeps.cluster.remote import checked_call, outcome_of

LONGEST_COMPILE = 180.0  # seconds; then the sweep starts without the nodes that lag


def on_each_node(function: Callable[..., Any], *arguments: Any) -> dict[Any, dict[str, Any]]:
    """Call `function(*arguments, cpus)` on each node that has CPUs. Return the nodes by task."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    tasks = {}
    for node in ray.nodes():
        if node["Alive"] and (cpus := int(node["Resources"].get("CPU", 0))):
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            call = checked_call(function, *arguments, cpus, num_cpus=0, scheduling_strategy=there)
            tasks[call] = node
    return tasks


class ClusterCompilation:
    """Like `Compilation`, counted in nodes. One that joins later compiles when it gets work."""

    def __init__(self, rehearsals: list[Rehearsal]) -> None:
        self._tasks = list(on_each_node(compile_ahead, rehearsals)) if rehearsals else []
        self.total, self._end = len(self._tasks), time.monotonic() + LONGEST_COMPILE

    def left(self) -> int:
        import ray

        ready, self._tasks = ray.wait(self._tasks, num_returns=len(self._tasks), timeout=0.2)
        for task in ready:
            outcome_of(task)  # refuses a node with other code
        return len(self._tasks) if time.monotonic() < self._end else 0
