"""Measure each node's speed against the store's first node.

Otherwise a slow node could decide a front.
"""

import math
from collections.abc import Callable

from qtsp.io.formatting import Row
from storage.analysis.status import scaling_note
from sweeps.cluster.provenance import Worker

# Speeds closer than this count as equal. One CPU model differs from itself mostly by its load.
ALIKE = 1.05
ALIKE_ON_ONE_MODEL = 1.35


class TimeScales:
    """This gives each node's scale. A node is measured once, and `store` takes its row."""

    def __init__(
        self, stored: list[Row], store: Callable[[Row], None], notify: Callable[[str], None]
    ) -> None:
        self._nodes = {row["id"]: row for row in stored}
        self._store = store
        self._notify = notify
        self._has_said = False

    def of(self, worker: Worker) -> float:
        """Return what to multiply the worker's seconds by."""
        if worker.node not in self._nodes:
            row: Row = {"id": worker.node, "speed": worker.speed}
            row |= {name: worker.machine[name] for name in ("host", "cpu")}
            self._nodes[worker.node] = row | {"time_scale": self._scale(row)}
            self._store(self._nodes[worker.node])
        scale = self._nodes[worker.node]["time_scale"]
        if scale != 1 and not self._has_said:
            self._has_said = True
            self._notify(scaling_note(next(iter(self._nodes.values()))["host"], [scale]))
        return scale

    def _scale(self, node: Row) -> float:
        for other in self._nodes.values():
            margin = ALIKE_ON_ONE_MODEL if other["cpu"] == node["cpu"] else ALIKE
            if abs(math.log(node["speed"] / other["speed"])) < math.log(margin):
                return other["time_scale"]
        return node["speed"] / next(iter(self._nodes.values()), node)["speed"]
