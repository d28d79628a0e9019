"""Define what passes between the driver and the workers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qtsp.kernels.arrays import Tour
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.tracing import Trace
from storage.states import ENDED_WELL, RunStatus
from sweeps.cluster.provenance import Worker
from sweeps.specs.run_spec import Limits, RunSpec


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

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the tour as bytes, as a short array is slow to pickle, and is sent twice."""
        tour = None if self.tour is None else self.tour.astype(np.int32).tobytes()
        return _unpickled, (self.status.value, self.message, tour, *self[3:])

    @property
    def has_failed(self) -> bool:
        """Tell whether it ended badly, with neither a tour nor a bound."""
        return self.status not in ENDED_WELL and self.cost is None and self.bound is None


def _unpickled(status: str, message: str | None, tour: bytes | None, *rest: Any) -> Result:
    stops = None if tour is None else np.frombuffer(tour, np.int32).astype(np.int64)
    return Result(RunStatus(status), message, stops, *rest)


class Reply(NamedTuple):
    """These are the results of a batch's first runs.

    A worker hands the rest back when its time is up.
    """

    results: list[Result]
    memo: Memo
    worker: Worker | None
    busy_seconds: list[float]  # how long each run kept the worker, without loading kernels


class SandboxJob(NamedTuple):
    """All of a run but its seed. The sandbox keeps it, as loading takes longer than a short run."""

    run: RunSpec
    instance: Instance | None  # or None, for that of the job before
    limits: Limits


class SandboxSeeds(NamedTuple):
    """The seeds with which to do the job. After the first, none is begun later than `until`."""

    seeds: list[int]
    until: float  # on the monotonic clock, which a machine's processes share
    memo: Memo


class SandboxReply(NamedTuple):
    """What one of those runs gave, and when it was done."""

    result: Result
    began: float
    ended: float
    goes_on: bool  # with the next seed
    is_clean: bool  # whether it left nothing running
    learnt: Memo  # in all the runs, and sent with the last
