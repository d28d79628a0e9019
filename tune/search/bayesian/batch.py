"""Choose one batch of runs, greedily, from one prediction."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from storage.surrogate.design import EncodedConfigs
from tune.search.bayesian.acquisition import ValueOfInformation, challengers
from tune.search.bayesian.budget import BudgetTracker
from tune.search.bayesian.history import ConfigRecord
from tune.search.bayesian.surrogate import Prediction
from tune.search.scenario import Scenario

MAX_PICKS = 150
TOO_RISKY = 0.5
CAUTION = 1.5  # standard deviations of log time, which a run must have to spare
SURELY_SHORT = 10  # so many runs of such a configuration would fit within the time limit
AFFORDABLE = 5  # so many runs of a new configuration must fit within the budget


class Pick(NamedTuple):
    """This is a decision to run a configuration on its next few instances of one band of sizes."""

    config: int  # its row among the selector's `points`
    band: int
    runs: int
    seconds: float  # that each is expected to take


class BatchSelector:
    """This chooses a batch. Its `points` are the known configurations, and then new candidates.

    As in the prediction, there is a row for each point in each band of sizes in turn. The caller
    schedules each pick at once.
    """

    def __init__(
        self,
        configs: list[ConfigRecord],
        points: EncodedConfigs,
        max_n: Ints,
        prediction: Prediction,
        budget: BudgetTracker,
        scenario: Scenario,
    ) -> None:
        """Prepare a batch. `max_n` is the greatest size that each template takes."""
        self.prediction = prediction
        self.points = points
        self._budget = budget
        self._scenario = scenario
        self._bands = bands = scenario.bands
        self.config_of, self._band_of = np.divmod(np.arange(len(prediction.risk)), len(bands))
        self._templates = points.templates[self.config_of]
        self._instances = bands.counts[self._band_of]
        self._read_history(configs)
        self.alive &= bands.greatest[self._band_of] <= max_n[self._templates]
        time = prediction.time
        self._seconds = np.exp(time.mean + time.variance / 2)
        self._at_worst = np.exp(time.mean + CAUTION * np.sqrt(time.variance + time.noise))
        cap = scenario.time_limit or math.inf
        # One that has not shown how long it takes gets one run, or more if it is surely short.
        first = np.where(self._at_worst < cap / SURELY_SHORT, budget.runs_per_pick, 1)
        self._most = np.where(self._done > 0, self._instances, first.clip(max=self._instances))
        usable = self.alive & (self._are_hopeful(cap) | (self._done > 0))
        self.incumbents, self.rows = challengers(prediction, usable, scenario.target, len(bands))
        # Where nothing fits the target, the search stays near the quickest.
        longest = np.full(len(bands), scenario.target.high)
        np.maximum.at(longest, self._band_of[self.incumbents], self._seconds[self.incumbents])
        self._may_fit = np.exp(time.mean - np.sqrt(time.variance)) <= longest[self._band_of]
        self._scheduled_runs = 0
        self._scheduled_seconds = 0.0

    def _read_history(self, configs: list[ConfigRecord]) -> None:
        bands = self._bands
        shape = len(self.points.templates), len(bands)
        done = np.zeros(shape, int)
        pending = np.zeros(shape, int)
        alive = np.ones(shape, bool)
        new = np.ones(shape, bool)
        for row, config in enumerate(configs):
            np.add.at(done[row], bands.of_instance[config.measurements.instances], 1)
            np.add.at(pending[row], bands.of_instance[list(config.pending)], 1)
            alive[row, config.bands_left(bands) :] = False
            new[row] = config.number is None
        self._done = done.ravel()
        self._runs = (done + pending).ravel()
        self.alive = alive.ravel()
        self._new = new.ravel()

    def _are_hopeful(self, cap: float) -> Flags:
        prediction = self.prediction
        by_band = [prediction.by_instance[:, each].max(axis=1) for each in self._bands.members]
        slowest = np.exp(prediction.time.mean) * np.array(by_band)[self._band_of, self._templates]
        is_affordable = self._seconds < self._budget.seconds / AFFORDABLE
        return (prediction.risk < TOO_RISKY) & (slowest < cap) & is_affordable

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

    def intensify(self, rows: Ints) -> Iterator[Pick]:
        """Narrow some rows' intervals. Where time is free, they meet every instance."""
        while (eligible := self._eligible()[rows]).any() and not self._is_full:
            runs, costs = self._next_runs()
            if math.isinf(self._budget.seconds) and not self._scenario.runs:
                runs = self._most - self._runs
            value = runs / (self._runs * (self._runs + runs) + 1e-9) / costs
            row = int(rows[np.where(eligible, value[rows], -1).argmax()])
            yield self._pick(row, int(runs[row]))

    def _acquisition(self, rng: np.random.Generator) -> ValueOfInformation:
        runs = self._runs[self.rows]
        acquisition = ValueOfInformation(
            self.prediction, self.rows, runs, rng, self._scenario.target, len(self._bands)
        )
        for index, in_flight in enumerate((self._runs - self._done)[self.rows].tolist()):
            if in_flight:
                acquisition.condition_on_pending(index, in_flight)
        return acquisition

    def _eligible(self) -> Flags:
        """Tell which may have a run.

        One that the store gave all its runs can still begin its trial.
        """
        next_instance = self._bands.instance_at(self._band_of, self._runs)
        longest = self._at_worst * self.prediction.by_instance[self._templates, next_instance]
        fits = (self._runs < self._most) & (longest <= self._budget.longest_run) & self._may_fit
        return self.alive & (fits | (self._new & (self._done == self._instances)))

    def _next_runs(self) -> tuple[Floats, Floats]:
        """Return how many runs each pipeline would get, and their cost."""
        least = self._budget.runs_per_pick
        runs = np.minimum(self._budget.step(self._seconds), np.maximum(least, self._runs))
        runs = np.maximum(1, np.minimum(runs, self._most - self._runs))
        each, new_config_cost = self._budget.costs(self._seconds)
        return runs, runs * each + new_config_cost * self._new

    def _pick(self, row: int, runs: int) -> Pick:
        config = int(self.config_of[row])
        band = int(self._band_of[row])
        instances = self._bands.instance_at(band, self._runs[row] + np.arange(runs))
        slowness = self.prediction.by_instance[self._templates[row], instances].mean()
        seconds = float(self._seconds[row] * slowness)
        self._runs[row] += runs
        self._new[self.config_of == config] = False
        self._scheduled_runs += runs
        self._scheduled_seconds += runs * seconds
        return Pick(config, band, runs, seconds)

    @property
    def _is_full(self) -> bool:
        return self._budget.round_is_full(self._scheduled_runs, self._scheduled_seconds)
