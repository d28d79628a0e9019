"""What a method is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import Times, now
from qtsp.model.costs import turn
from qtsp.model.instance import Instance

DEFAULT_SOLVER = "HiGHS"
Result = TypeVar("Result")
Memo = dict[str, tuple[Any, Times]]


@dataclass
class Context:
    """A method's first argument. Tours are arrays of the stops 0 … n − 1.

    Plug-ins may rely on `instance`, `n`, `cost`, `turn`, `rng`, `seed` and `deadline`.
    """

    instance: Instance
    deadline: Deadline = field(default_factory=Deadline)
    seed: int = 1
    solver: str = DEFAULT_SOLVER
    memo: Memo = field(default_factory=dict)
    on_progress: Callable[[float], None] = lambda cost: None
    on_bound: Callable[[float], None] = lambda bound: None
    threads: int = 1
    bound: float | None = None  # a lower bound, if the method proved one
    reused: Times = field(default_factory=Times)
    kept: list[Tour] = field(default_factory=list)  # to fall back on, if the method is left behind

    def __post_init__(self) -> None:
        # The first release took `bound` and `reused` in the places of `on_bound` and `threads`.
        if not callable(self.on_bound):
            self.bound = self.on_bound
            self.on_bound = lambda bound: None
        if isinstance(self.threads, Times):
            self.reused = self.threads
            self.threads = 1

    @property
    def n(self) -> int:
        return self.instance.stops

    @property
    def costs(self) -> Costs:
        return self.instance.costs

    @property
    def stop(self) -> Ints:
        return self.deadline.flag

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def cost(self, tour: Any) -> float:
        """The cost of a tour."""
        return self.instance.cost(np.asarray(tour))

    def turn(self, before: int, at: int, after: int) -> float:
        """The cost of passing `at` between `before` and `after`."""
        return turn(self.costs, int(before), int(at), int(after))

    def shared(self, key: str, compute: Callable[[], Result]) -> Result:
        """Compute something once for all runs on this instance, and charge each run its time."""
        if key in self.memo and self.memo[key][1].wall < self.deadline.remaining:
            result, times = self.memo[key]
            self.reused = self.reused.plus(times)
            self.deadline.charge(times.wall)
            return result
        start = self.clock()
        result = compute()
        if not self.deadline.expired:
            self.memo[key] = result, self.clock().minus(start)
        return result

    def clock(self) -> Times:
        """A clock that also advances by the measured time of reused work."""
        return now().plus(self.reused)
