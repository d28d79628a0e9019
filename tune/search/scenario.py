"""Define the scenario: what a search is given, besides its space."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Scenario:
    """These are the training instances' sizes, in the order of their use, and the budgets."""

    sizes: list[int]
    trials: int | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    time_limit: float | None = None
    racing: bool = True
    seed: int = 1
    clock: Callable[[], float] = field(default_factory=lambda: stopwatch())

    @property
    def budgets(self) -> list[float | None]:
        """Return the budgets as a study's journal records them, once it has spent them."""
        return [self.trials, self.cpu_seconds, self.wall_seconds]

    def share(self, trials: float, cpu_seconds: float) -> float:
        """Return the share that is spent of the budget which is nearest its end."""
        spent = (
            (trials, self.trials),
            (cpu_seconds, self.cpu_seconds),
            (self.clock(), self.wall_seconds),
        )
        return max(amount / budget for amount, budget in spent if budget)


def stopwatch(before: float = 0.0) -> Callable[[], float]:
    start = time.monotonic()
    return lambda: before + time.monotonic() - start
