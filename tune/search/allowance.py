"""A model-based search's budgets, turned into what each round may spend."""

import math

import numpy as np

from qtsp.kernels.arrays import Floats
from tune.search.terms import Terms

ROUNDS = 30
FEWEST_RUNS = 6  # in a round, so that planning costs little beside them
OVERDRAFT = 0.04  # of the CPU budget, by which the last runs may be expected to pass it
LONGEST_RUN = 0.1  # of the CPU budget
OVERHEAD_SECONDS = 1e-3  # of a run, which keeps the quickest pipelines from getting all runs
NEW_ARM_SHARE = 1e-3  # of the budget: a fee, which keeps their number within the model's reach
ALL_TRIALS_BY = 0.7  # of the runs; the rest go to the pipelines already tried
WEIGHT_OF_TIME = 0.3  # under a budget of trials alone, a run's price is its seconds to this power


class Allowance:
    """A budget of trials also buys runs: a quarter of the instances for each, from 4 to 16."""

    def __init__(self, terms: Terms) -> None:
        self._terms, count = terms, len(terms.sizes)
        each = min(count, max(4, min(16, count // 4))) if terms.racing else count
        self._most_runs = terms.trials * each if terms.trials else math.inf
        self.cpu_seconds, self.promised_seconds, self.runs = 0.0, 0.0, 0
        self.room = self.workers = 1

    @property
    def seconds(self) -> float:
        """The CPU seconds that the whole study can have."""
        wall = (self._terms.wall_seconds or math.inf) * self.workers
        return min(self._terms.cpu_seconds or math.inf, wall)

    @property
    def time_share(self) -> float:
        """With the runs in flight."""
        return self._terms.share(0, self.cpu_seconds + self.promised_seconds)

    @property
    def run_share(self) -> float:
        return self.runs / self._most_runs

    @property
    def longest_run(self) -> float:
        terms = self._terms
        left = (1 + OVERDRAFT - self.time_share) * self.seconds
        wall = (terms.wall_seconds or math.inf) * min(
            2 * LONGEST_RUN, 1 + OVERDRAFT - self.time_share
        )
        return min(left, wall, LONGEST_RUN * self.seconds)

    def trials_due(self) -> float:
        """How many trials the study should have begun by the end of the next round."""
        if not self._terms.trials:
            return math.inf
        ahead = self.run_share + max(1 / ROUNDS, max(FEWEST_RUNS, self.room) / self._most_runs)
        share = max(ahead, self.time_share) / (ALL_TRIALS_BY if self._terms.racing else 1)
        return math.ceil(self._terms.trials * min(1, share))

    def prices(self, seconds: Floats) -> tuple[Floats, float]:
        """Of a run of each pipeline, and of trying a new one, in like units."""
        if math.isinf(self.seconds):
            return (seconds + OVERHEAD_SECONDS) ** WEIGHT_OF_TIME, 0.0
        return seconds + OVERHEAD_SECONDS, NEW_ARM_SHARE * self.seconds

    def step(self, seconds: Floats) -> Floats:
        """How many runs of each pipeline make a tenth of a round."""
        by_time = self.seconds / (seconds + OVERHEAD_SECONDS)
        return np.maximum(1, np.floor(np.minimum(by_time, self._most_runs) / ROUNDS / 10))

    def round_is_full(self, runs: int, seconds: float) -> bool:
        share = max(runs / self._most_runs, (seconds + runs * OVERHEAD_SECONDS) / self.seconds)
        return self.time_share >= 1 or (runs >= max(FEWEST_RUNS, self.room) and share >= 1 / ROUNDS)
