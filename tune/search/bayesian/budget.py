"""Track a search's budgets, and turn them into what each batch may spend."""

import math

import numpy as np

from qtsp.kernels.arrays import Floats
from tune.search.scenario import ANY_TIME, Scenario

ROUNDS = 30
MIN_RUNS = 6  # in a batch, so that planning costs little beside them
USUAL_PICK = 2  # runs
PICKS_IN_FLIGHT = 300  # that must suffice to keep all workers busy
OVERSHOOT = 0.04  # of the CPU budget, by which the last runs may be expected to pass it
MAX_RUN_SHARE = 0.1  # of the CPU budget
OVERHEAD_SECONDS = 1e-3  # of a run, which keeps the quickest pipelines from getting all runs
NEW_CONFIG_SHARE = (
    1e-3  # of the budget: a charge, which keeps their number within the model's reach
)
ALL_TRIALS_BY = 0.7  # of the runs; the rest go to the pipelines already tried
WEIGHT_OF_TIME = 0.3  # under a budget of trials alone, a run's cost is its seconds to this power


class BudgetTracker:
    """This counts what a search has spent, and what is in flight.

    Without a budget of runs, one of trials also buys them: a quarter of the instances for each,
    from 4 to 16.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        count = len(scenario.sizes)
        each = min(count, max(4, min(16, count // 4))) if scenario.racing else count
        self.max_runs = scenario.runs or (scenario.trials or math.inf) * each
        self.cpu_seconds = 0.0
        self.pending_seconds = 0.0
        self.runs = 0
        self.max_in_flight = 1
        self.workers = 1
        self._in_flight = 0
        self._new_runs = 0  # since the study was resumed
        self._new_seconds = 0.0
        self._began = scenario.clock()

    @property
    def seconds(self) -> float:
        """Return the CPU seconds that the whole study can have."""
        wall = (self._scenario.wall_seconds or math.inf) * self.workers
        return min(self._scenario.cpu_seconds or math.inf, wall)

    @property
    def are_runs_free(self) -> bool:
        """Tell whether only trials are counted, and any time is of interest."""
        scenario = self._scenario
        return math.isinf(self.seconds) and not scenario.runs and scenario.target == ANY_TIME

    @property
    def share(self) -> float:
        """Return the share that is spent of the time or of the runs, with those in flight."""
        return self._scenario.share(0, self.cpu_seconds + self.pending_seconds, self._new_runs)

    @property
    def finished_share(self) -> float:
        return self._scenario.share(0, self.cpu_seconds, self._new_runs - self._in_flight)

    @property
    def runs_left(self) -> float:
        return self._scenario.runs_left(self._new_runs)

    @property
    def seconds_left(self) -> float:
        return math.inf if math.isinf(self.seconds) else (1 - self.share) * self.seconds

    @property
    def overhead_seconds(self) -> float:
        """Return what a run takes of a wall budget, beyond the time that it is charged."""
        finished = self._new_runs - self._in_flight
        if not (self._scenario.wall_seconds and finished):
            return 0.0
        elapsed = (self._scenario.clock() - self._began) * self.workers
        return max(0.0, elapsed - self._new_seconds) / finished

    @property
    def run_share(self) -> float:
        return self.runs / self.max_runs

    @property
    def longest_run(self) -> float:
        scenario = self._scenario
        if math.isinf(self.seconds):
            return math.inf
        left = (1 + OVERSHOOT - self.share) * self.seconds
        wall = (scenario.wall_seconds or math.inf) * min(
            2 * MAX_RUN_SHARE, 1 + OVERSHOOT - self.share
        )
        return min(left, wall, MAX_RUN_SHARE * self.seconds)

    @property
    def runs_per_pick(self) -> int:
        """Return how many runs a little-known pipeline gets at once.

        Hundreds of workers would idle while the model is fitted, if it were always two.
        """
        spared = self.max_runs / self._scenario.trials / 2 if self._scenario.trials else math.inf
        return int(max(USUAL_PICK, min(self.max_in_flight / PICKS_IN_FLIGHT, spared)))

    def add_past(self, runs: int, seconds: float) -> None:
        """Count what the study had spent before it was resumed."""
        self.runs += runs
        self.cpu_seconds += seconds

    def start_run(self, expected_seconds: float) -> None:
        self.runs += 1
        self._new_runs += 1
        self._in_flight += 1
        self.pending_seconds += expected_seconds

    def finish_run(self, expected_seconds: float, seconds: float) -> None:
        self.cpu_seconds += seconds
        self._new_seconds += seconds
        self._in_flight -= 1
        self.pending_seconds -= expected_seconds
        if not self._in_flight:
            self.pending_seconds = 0.0  # and not a rounding error

    def set_capacity(self, max_in_flight: int, workers: int) -> None:
        self.max_in_flight = max_in_flight
        self.workers = workers

    def trials_due(self) -> float:
        """Return how many trials the study should have begun by the end of the next batch."""
        if not self._scenario.trials:
            return math.inf
        ahead = self.run_share + max(1 / ROUNDS, max(MIN_RUNS, self.max_in_flight) / self.max_runs)
        share = max(ahead, self.share) / (ALL_TRIALS_BY if self._scenario.racing else 1)
        return math.ceil(self._scenario.trials * min(1, share))

    def costs(self, seconds: Floats) -> tuple[Floats, float]:
        """Return the cost of a run of each pipeline, and of trying a new one, in like units."""
        if math.isinf(self.seconds):
            return (seconds + OVERHEAD_SECONDS) ** WEIGHT_OF_TIME, 0.0
        return seconds + OVERHEAD_SECONDS, NEW_CONFIG_SHARE * self.seconds

    def step(self, seconds: Floats) -> Floats:
        """Return how many runs of each pipeline make a tenth of a batch."""
        by_time = self.seconds / (seconds + self._overhead_in_a_batch)
        return np.maximum(1, np.floor(np.minimum(by_time, self.max_runs) / ROUNDS / 10))

    def round_is_full(self, runs: int, seconds: float) -> bool:
        seconds += runs * self._overhead_in_a_batch
        share = max(runs / self.max_runs, seconds / self.seconds)
        return self.share >= 1 or (
            runs >= max(MIN_RUNS, self.max_in_flight) and share >= 1 / ROUNDS
        )

    @property
    def _overhead_in_a_batch(self) -> float:
        return max(OVERHEAD_SECONDS, self.overhead_seconds)
