"""Find a node that is far slower than the others, from the times of like runs."""

from collections import defaultdict
from statistics import median

from storage.states import RunStatus
from sweeps.execution.messages import Batch, Reply
from sweeps.specs.run_spec import RunSpec

FAR_SLOWER = 5.0  # times the wall time on other nodes
WELL_WITHIN = 2.0  # times its wall time elsewhere, from which a timeout is in doubt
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
        self._seconds[run.pipeline.text, batch.instance.n][node] = seconds
        usual = self._elsewhere(node, run, batch.instance.n)
        return None if usual is None else seconds > FAR_SLOWER * usual + MIN_DELAY_SECONDS

    def has_doubtful_timeout(self, node: str, batch: Batch, reply: Reply) -> bool:
        """Tell whether a run met its time limit, while other nodes end its like well within it."""
        for run, result in zip(batch.runs, reply.results, strict=False):
            if result.status == RunStatus.TIMEOUT and result.wall_seconds:
                usual = self._elsewhere(node, run, batch.instance.n)
                if usual is not None and result.wall_seconds > WELL_WITHIN * usual:
                    return True
        return False

    def _elsewhere(self, node: str, run: RunSpec, n: int) -> float | None:
        by_node = self._seconds.get((str(run.pipeline), n), {})
        others = [seconds for other, seconds in by_node.items() if other != node]
        return median(others) if others else None
