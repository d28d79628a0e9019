"""Choose one batch of runs, greedily, from one prediction."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from tune.search.bayesian.acquisition import ValueOfInformation, challengers
from tune.search.bayesian.budget import BudgetTracker
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.bayesian.surrogate import Prediction
from tune.search.scenario import Scenario
from tune.search.space import EncodedConfigs

MAX_PICKS = 150
TOO_RISKY = 0.5
CAUTION = 1.5  # standard deviations of log time, which a run must have to spare
SURELY_SHORT = 10  # so many runs of such a configuration would fit within the time limit
AFFORDABLE = 5  # so many runs of a new configuration must fit within the budget


class Pick(NamedTuple):
    """This is a decision to run a configuration on its next few instances."""

    row: int
    runs: int
    seconds: float  # that each is expected to take


class BatchSelector:
    """This chooses a batch. Its rows are the known configurations, and then the new candidates.

    The caller schedules each pick at once.
    """

    def __init__(
        self,
        configs: list[ConfigRecord],
        fresh: EncodedConfigs | None,
        prediction: Prediction,
        budget: BudgetTracker,
        scenario: Scenario,
    ) -> None:
        self.prediction = prediction
        self._budget = budget
        self._scenario = scenario
        self.points = points_of(configs, fresh)

        def by_row(values: list[int]) -> Ints:
            return np.pad(values, (0, len(self.points.templates) - len(configs)))

        self._done = by_row([len(config.results) for config in configs])
        self._runs = by_row([config.runs for config in configs])
        self._new = by_row([config.number is not None for config in configs]) == 0
        self._seconds = np.exp(prediction.time.mean + prediction.time.variance / 2)
        self._at_worst = np.exp(
            prediction.time.mean
            + CAUTION * np.sqrt(prediction.time.variance + prediction.time.noise)
        )
        cap = scenario.time_limit or math.inf
        slowest = (
            np.exp(prediction.time.mean) * prediction.by_instance.max(axis=1)[self.points.templates]
        )
        self._alive = by_row([config.failure is not None for config in configs]) == 0
        # One that has not shown how long it takes gets one run, or two if it is surely short.
        first = 1 + (self._at_worst < cap / SURELY_SHORT)
        self._most = np.where(
            self._done > 0, len(scenario.sizes), first.clip(max=len(scenario.sizes))
        )
        hopeful = (
            (prediction.risk < TOO_RISKY)
            & (slowest < cap)
            & (self._seconds < budget.seconds / AFFORDABLE)
        )
        usable = self._alive & (hopeful | (self._done > 0))
        self.incumbents, self.rows = (
            challengers(prediction, usable, scenario.target)
            if usable.any()
            else (np.zeros(0, int),) * 2
        )
        # Where nothing fits the target, the search stays near the quickest.
        longest = self._seconds[self.incumbents].max(initial=scenario.target.high)
        soonest = np.exp(prediction.time.mean - np.sqrt(prediction.time.variance))
        self._may_fit = soonest <= longest
        self._scheduled_runs = 0
        self._scheduled_seconds = 0.0

    def explore(
        self, new_trials: float, trials_left: float, rng: np.random.Generator
    ) -> Iterator[Pick]:
        """Pick the runs that have most value for their cost.

        Under a budget of trials, begin `new_trials` of them. If no challenger can have a run, try
        what is least known.
        """
        rows = self.rows
        due = new_trials if self._scenario.trials else 0
        acquisition = self._acquisition(rng) if len(rows) else None
        for _ in range(MAX_PICKS):
            if self._is_full and (due <= 0 or self._budget.share >= 1):
                return
            runs, costs = self._next_runs()
            eligible = self._eligible() & (self._new if due > 0 else ~self._new | (new_trials > 0))
            if not eligible.any():  # the pace gives way, but not the budget
                eligible = self._eligible() & (~self._new | (trials_left > 0))
            if acquisition and eligible[rows].any():
                value = (
                    (acquisition.value(runs[rows]) + 1e-15)
                    * (1 - self.prediction.risk[rows])
                    / costs[rows]
                )
                index = int(np.where(eligible[rows], value, -1).argmax())
                row = int(rows[index])
                acquisition.condition_on_pending(index, int(runs[row]))
            elif eligible.any() and (
                due > 0 or not self._scenario.trials or not self._scheduled_runs
            ):
                unknown = self.prediction.ratio.variance * (1 - self.prediction.risk) ** 4
                row = int(np.where(eligible, unknown / costs, -1).argmax())
            else:
                return
            new_trials = new_trials - self._new[row]
            due = due - self._new[row]
            trials_left -= self._new[row]
            yield self._pick(row, int(runs[row]))

    def intensify(self, finalists: list[int]) -> Iterator[Pick]:
        """Narrow the finalists' intervals. Where time is free, they meet every instance."""
        rows = np.array(finalists, int)
        while (eligible := self._eligible()[rows]).any() and not self._is_full:
            runs, costs = self._next_runs()
            if math.isinf(self._budget.seconds) and not self._scenario.runs:
                runs = self._most - self._runs
            value = runs / (self._runs * (self._runs + runs) + 1e-9) / costs
            row = int(rows[np.where(eligible, value[rows], -1).argmax()])
            yield self._pick(row, int(runs[row]))

    def _acquisition(self, rng: np.random.Generator) -> ValueOfInformation:
        acquisition = ValueOfInformation(
            self.prediction, self.rows, self._runs[self.rows], rng, self._scenario.target
        )
        for index, in_flight in enumerate((self._runs - self._done)[self.rows].tolist()):
            if in_flight:
                acquisition.condition_on_pending(index, in_flight)
        return acquisition

    def _eligible(self) -> Flags:
        """Tell which may have a run.

        One that the store gave all its runs can still begin its trial.
        """
        next_instance = np.minimum(self._runs, len(self._scenario.sizes) - 1)
        longest = self._at_worst * self.prediction.by_instance[self.points.templates, next_instance]
        fits = (self._runs < self._most) & (longest <= self._budget.longest_run) & self._may_fit
        return self._alive & (fits | (self._new & (self._done == len(self._scenario.sizes))))

    def _next_runs(self) -> tuple[Floats, Floats]:
        """Return how many runs each pipeline would get, and their cost."""
        runs = np.minimum(self._budget.step(self._seconds), np.maximum(2, self._runs))
        runs = np.maximum(1, np.minimum(runs, self._most - self._runs))
        each, new_config_cost = self._budget.costs(self._seconds)
        return runs, runs * each + new_config_cost * self._new

    def _pick(self, row: int, runs: int) -> Pick:
        instances = np.arange(self._runs[row], self._runs[row] + runs).clip(
            max=len(self._scenario.sizes) - 1
        )
        seconds = (
            self._seconds[row]
            * self.prediction.by_instance[self.points.templates[row], instances].mean()
        )
        self._runs[row] += runs
        self._new[row] = False
        self._scheduled_runs += runs
        self._scheduled_seconds += runs * seconds
        return Pick(row, runs, float(seconds))

    @property
    def _is_full(self) -> bool:
        return self._budget.round_is_full(self._scheduled_runs, self._scheduled_seconds)
