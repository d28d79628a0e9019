"""Define the scenario: what a search is given, besides its space."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qtsp.kernels.arrays import Ints
from qtsp.pipelines.timeouts import GRACE
from storage.statistics import pareto_indices
from storage.surrogate.sizes import SizeBands

MAX_BANDS = 4
PRICE_OF_LATENESS = 0.05  # so that a tenth more time must bring half a per cent


class TimeRange(NamedTuple):
    """These are the least and the greatest time that the user may want to allow a run."""

    low: float = 0.0
    high: float = math.inf

    @property
    def is_single(self) -> bool:
        return self.low == self.high

    def front(self, ratios: ArrayLike, seconds: ArrayLike) -> Ints:
        """Return the indices of the points that are best within some time of the range.

        They come quickest first. If no point is quick enough, the quickest stands for them. For
        a single time, one that is a little late fits too, if its ratio makes up for that.
        """
        seconds = np.asarray(seconds, float)
        if self.is_single:
            lateness = np.maximum(seconds / self.high, 1)
            ratios = np.asarray(ratios) * lateness**PRICE_OF_LATENESS
            seconds = np.where(lateness <= GRACE, self.high, seconds)
        quickest = seconds[np.isfinite(ratios)].min(initial=math.inf)
        fitting = np.where(seconds <= max(self.high, quickest), ratios, np.inf)
        return pareto_indices(fitting, np.maximum(seconds, self.low))


ANY_TIME = TimeRange()


@dataclass(frozen=True)
class Scenario:
    """These are the training instances' sizes, in the order of their use, and the budgets."""

    sizes: list[int]
    trials: int | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    runs: int | None = None
    past_runs: int = 0  # that the study made before it was resumed, or keeps for its yardstick
    target: TimeRange = ANY_TIME
    time_limit: float | None = None
    racing: bool = True
    seed: int = 1
    clock: Callable[[], float] = field(default_factory=lambda: stopwatch())
    whole_budgets: list[Any] | None = None  # if these are what `without` left of them

    @cached_property
    def bands(self) -> SizeBands:
        return SizeBands(self.sizes, MAX_BANDS)

    @property
    def budgets(self) -> list[Any]:
        """Return the budgets and the target as the journal of an ended study records them."""
        if self.whole_budgets:
            return self.whole_budgets
        budgets: list[Any] = [self.trials, self.cpu_seconds, self.wall_seconds]
        if self.runs or self.target != ANY_TIME:  # an older journal has neither
            budgets += [self.runs, None if self.target == ANY_TIME else list(self.target)]
        return budgets

    def without(self, share: float) -> "Scenario":
        """Keep a share of the runs and of the time back."""
        return replace(
            self,
            cpu_seconds=self.cpu_seconds and (1 - share) * self.cpu_seconds,
            wall_seconds=self.wall_seconds and (1 - share) * self.wall_seconds,
            runs=self.runs and self.runs - int(share * self.runs),
            whole_budgets=self.budgets,
        )

    def share(self, trials: float, cpu_seconds: float, new_runs: int = 0) -> float:
        """Return the share that is spent of the budget which is nearest its end."""
        spent = (
            (trials, self.trials),
            (cpu_seconds, self.cpu_seconds),
            (self.clock(), self.wall_seconds),
            (self.past_runs + new_runs, self.runs),
        )
        return max(amount / budget for amount, budget in spent if budget)

    def runs_left(self, new_runs: int) -> float:
        return max(0, (self.runs or math.inf) - self.past_runs - new_runs)


def stopwatch(before: float = 0.0) -> Callable[[], float]:
    start = time.monotonic()
    return lambda: before + time.monotonic() - start
