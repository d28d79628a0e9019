"""Define what passes between the driver and the workers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qtsp.kernels.arrays import Tour
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.tracing import Trace
from storage.states import ENDED_WELL, RunStatus
from sweeps.cluster.provenance import Worker
from sweeps.specs.run_spec import RunSpec


@dataclass
class Batch:
    """These are runs on one instance, in an order that lets them share what `memo` holds."""

    instance: Instance
    runs: list[RunSpec]
    memo: Memo = field(default_factory=dict)
    losses: int = 0  # how often a worker died with these runs
    failed_on: frozenset[str] = frozenset()  # the nodes on which they were lost, or failed

    @property
    def is_retry(self) -> bool:
        return bool(self.losses or self.failed_on)


class Result(NamedTuple):
    """This says how a run ended, and what it gave."""

    status: RunStatus
    message: str | None = None
    tour: Tour | None = None
    cost: float | None = None
    bound: float | None = None
    seconds: float | None = None
    wall_seconds: float | None = None
    trace: Trace | None = None
    counters: dict[str, float] | None = None

    @property
    def has_failed(self) -> bool:
        """Tell whether it ended badly, with neither a tour nor a bound."""
        return self.status not in ENDED_WELL and self.cost is None and self.bound is None


class Reply(NamedTuple):
    """These are the results of a batch's first runs.

    A worker hands the rest back when its time is up.
    """

    results: list[Result]
    memo: Memo
    worker: Worker | None
    busy_seconds: list[float]  # how long each run kept the worker, without loading kernels
