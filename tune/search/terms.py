"""What a search is given, and what it gives back."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from qtsp.pipelines.pipeline import Pipeline


class Run(NamedTuple):
    pipeline: Pipeline
    instance: int  # its place among the training instances


class Measurement(NamedTuple):
    state: str  # ok, capped or failed
    log_ratio: float = math.nan
    seconds: float = 0.0


@dataclass(frozen=True)
class Terms:
    """The training instances' sizes, in the order in which they are met, and the budgets."""

    sizes: list[int]
    trials: int | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    time_limit: float | None = None
    racing: bool = True
    seed: int = 1
    clock: Callable[[], float] = field(default_factory=lambda: stopwatch())

    def share(self, trials: float, cpu_seconds: float) -> float:
        """The share that is spent of the budget which is nearest its end."""
        spent = (
            (trials, self.trials),
            (cpu_seconds, self.cpu_seconds),
            (self.clock(), self.wall_seconds),
        )
        return max(amount / budget for amount, budget in spent if budget)


def stopwatch(before: float = 0.0) -> Callable[[], float]:
    start = time.monotonic()
    return lambda: before + time.monotonic() - start


class Estimate(NamedTuple):
    """What a pipeline would give on new instances. It is no measurement."""

    ratio: float
    seconds: float
    low: float | None = None  # the ratio's 95% interval
    high: float | None = None


@dataclass
class Standing:
    """A trial as it stands."""

    number: int
    first_number: int  # of the trial that it repeats, or its own
    pipeline: str
    params: dict[str, Any]
    state: str
    is_default: bool
    log_ratios: list[float]
    seconds: list[float]
    cpu_seconds: float
    estimate: Estimate | None = None
    on_front: bool = False


class Search(Protocol):
    @property
    def share_used(self) -> float: ...

    def ask(self, room: int, workers: int = 1) -> list[Run]:
        """What to run next, where `room` runs in flight would keep all workers busy.

        The search has ended when it gives nothing and has been told of all its runs.
        """

    def tell(self, run: Run, measurement: Measurement) -> None: ...

    def standings(self) -> list[Standing]: ...

    def close(self, ended: bool) -> None:
        """Leave Optuna's study with no trial running."""
