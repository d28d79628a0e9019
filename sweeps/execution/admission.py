"""Wait for a cluster's nodes to pass their first probe, before the work begins."""

import math

from qtsp.pipelines.warmup import Warmup
from sweeps.cluster.provenance import Worker
from sweeps.execution.pools import POLL_SECONDS
from sweeps.execution.roster import Roster

STRAGGLE_SECONDS = 10.0  # after the first node is ready; the others then join when they are


class Admission:
    """This works like `Compilation`, but counts in nodes."""

    def __init__(self, roster: Roster, warmups: list[Warmup]) -> None:
        self._roster = roster
        roster.prepare(warmups)
        self._probes = list(roster.probes)
        self.total = len(self._probes)
        self._end = math.inf

    @property
    def workers(self) -> list[Worker]:
        return [state.worker for state in self._roster.ready if state.worker]

    def left(self) -> int:
        """Wait a moment, and return how many nodes are still awaited."""
        cluster = self._roster.cluster
        for call in cluster.ended(self._roster.probes, POLL_SECONDS):
            self._roster.end_probe(call)
        self._roster.review()
        if self._roster.ready:
            self._end = min(self._end, cluster.now() + STRAGGLE_SECONDS)
        if cluster.now() > self._end:
            return 0
        return sum(call in self._roster.probes for call in self._probes)
