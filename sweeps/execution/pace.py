"""Find a node that is far slower than the others, from the times of like runs."""

from collections import defaultdict
from statistics import median

from sweeps.execution.messages import Batch, Reply

FAR_SLOWER = 5.0  # times the wall time on other nodes
MIN_DELAY_SECONDS = 0.05  # a smaller difference may be a single pause
MAX_KINDS = 10_000


class Pace:
    """This keeps each node's latest wall time for a pipeline at a size."""

    def __init__(self) -> None:
        self._seconds: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)

    def is_slow(self, node: str, batch: Batch, reply: Reply) -> bool | None:
        """Judge a batch by its first run. Return None if no other node has done its like."""
        run = batch.runs[0]
        seconds = reply.results[0].wall_seconds
        if run.pipeline is None or seconds is None:
            return None
        if len(self._seconds) > MAX_KINDS:
            self._seconds.clear()
        by_node = self._seconds[run.pipeline.text, batch.instance.n]
        by_node[node] = seconds
        others = [theirs for other, theirs in by_node.items() if other != node]
        if not others:
            return None
        return seconds > FAR_SLOWER * median(others) + MIN_DELAY_SECONDS
