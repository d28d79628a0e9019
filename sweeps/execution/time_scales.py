"""Measure each node's speed against the store's first node.

Otherwise a slow node could decide a front.
"""

from collections.abc import Callable

from qtsp.io.formatting import Row
from storage.catalog.nodes import time_scale
from storage.catalog.notes import scaling_note
from sweeps.cluster.provenance import Worker


class TimeScales:
    """This gives each node's scale. A node is measured once, and `store` takes its row."""

    def __init__(
        self, stored: list[Row], store: Callable[[Row], object], notify: Callable[[str], None]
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
            row["time_scale"] = time_scale(self._nodes.values(), row["cpu"], worker.speed)
            self._nodes[worker.node] = row
            self._store(self._nodes[worker.node])
        scale = self._nodes[worker.node]["time_scale"]
        if scale != 1 and not self._has_said:
            self._has_said = True
            self._notify(scaling_note(next(iter(self._nodes.values()))["host"], [scale]))
        return scale
