"""What passes between the driver and the workers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qtsp.kernels.arrays import Tour
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from sweeps.cluster.provenance import Worker
from sweeps.specs.jobs import Job


@dataclass
class Batch:
    """Jobs on one instance, in an order that lets them share what `memo` holds."""

    instance: Instance
    jobs: list[Job]
    memo: Memo = field(default_factory=dict)
    losses: int = 0  # how often a worker died with these jobs


class Result(NamedTuple):
    status: str  # ok, timeout, error or crash
    message: str | None = None
    tour: Tour | None = None
    cost: float | None = None
    bound: float | None = None
    seconds: float | None = None
    wall_seconds: float | None = None


class Reply(NamedTuple):
    """The results of a batch's first jobs. A worker hands the rest back when its time is up."""

    results: list[Result]
    memo: Memo
    worker: Worker | None
    busy_seconds: list[float]  # how long each job kept the worker, without loading kernels
