"""Search by Bayesian optimisation, in batches.

Each time, fit the surrogate, draw candidates, and pick the runs with most value for their time. The
last part of the budget intensifies: it gives the front's members more instances.
"""

import numpy as np
import optuna

from storage.analysis.statistics import pareto_indices
from tune.search.bayesian.batch import BatchSelector
from tune.search.bayesian.candidates import Candidates
from tune.search.bayesian.front import estimates, front_of, measured
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.bayesian.loop import ModelBasedSearch
from tune.search.bayesian.surrogate import Surrogate
from tune.search.scenario import Scenario
from tune.search.space import EncodedConfigs, Space

MAX_CONFIGS = 400  # in the model
INTENSIFY_FROM = 0.9  # of a budget of time or of runs
FINAL_STEPS = 6  # of the fit from which the front is read


class BayesianSearch(ModelBasedSearch):
    """This is the default search, for the front of ratio and time."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        super().__init__(study, space, scenario)
        self._surrogate = Surrogate(space, scenario)
        self._candidates = Candidates(space, self._rng)
        self._incumbents: EncodedConfigs | None = None
        self._rank: dict[ConfigRecord, int] = {}  # among the last batch's challengers

    def _begin(self) -> None:
        self._candidates.exclude(points_of(self._configs))
        super()._begin()

    def _plan(self) -> None:
        budget = self._budget
        if budget.share >= 1 and (self._pending or self._recorder.trials):
            return
        if not any(config.results for config in self._configs):
            self._look_for_a_start(self._candidates.draw(None))
            return
        all_tried = self._trials_left <= 0
        spent = all_tried and budget.run_share >= 1
        if spent or budget.share >= INTENSIFY_FROM:
            self._intensify()
        if not spent and not self._runs:
            self._explore()
            while not self._runs and not all_tried and self._candidates.refine():
                self._explore()
            if not self._runs:
                self._intensify()

    def _explore(self) -> None:
        configs = self._modelled()
        self._surrogate.fit(configs)
        fresh = self._candidates.draw(self._incumbents)
        selector = self._selector(self._surrogate, configs, fresh)
        self._incumbents = selector.points.take(selector.incumbents)
        self._rank = {
            configs[row]: rank for rank, row in enumerate(selector.rows) if row < len(configs)
        }
        self._update_front(self._surrogate, configs, selector)
        due = self._budget.trials_due() - self._recorder.trials
        for row, runs, seconds in selector.explore(due, self._trials_left, self._rng):
            config = configs[row] if row < len(configs) else self._config_at(selector.points, row)
            self._schedule(config, runs, seconds)
        for config in self._configs:
            if config.trial and config.results and not config.pending and config not in self._rank:
                self._recorder.tell(config, self._estimates.get(config))

    def _intensify(self) -> None:
        configs, selector = self._read_front()
        if selector:
            for row, runs, seconds in selector.intensify(
                [configs.index(config) for config in self._front]
            ):
                self._schedule(configs[row], runs, seconds)

    def _read_answer(self) -> None:
        self._read_front()

    def _read_front(self) -> tuple[list[ConfigRecord], BatchSelector | None]:
        """Read the front off a surrogate fitted afresh, so the same runs give the same answer."""
        if not any(config.results for config in self._configs):
            return [], None
        configs = self._modelled()
        surrogate = Surrogate(self._space, self._scenario)
        surrogate.fit(configs, FINAL_STEPS)
        selector = self._selector(surrogate, configs, None)
        self._update_front(surrogate, configs, selector)
        return configs, selector

    def _update_front(
        self, surrogate: Surrogate, configs: list[ConfigRecord], selector: BatchSelector
    ) -> None:
        self._estimates |= estimates(configs, selector.prediction, surrogate.level_variance)
        self._front = [
            configs[row] for row in front_of(configs, selector.prediction, self._scenario)
        ]

    def _selector(
        self, surrogate: Surrogate, configs: list[ConfigRecord], fresh: EncodedConfigs | None
    ) -> BatchSelector:
        return BatchSelector(
            configs, fresh, surrogate.predict(configs, fresh), self._budget, self._scenario
        )

    def _modelled(self) -> list[ConfigRecord]:
        """Return the configurations with runs.

        Of very many, prefer challengers, defaults and the most run.
        """
        configs = [
            config for config in self._configs if config.runs or config.failure or config.is_default
        ]
        if len(configs) > MAX_CONFIGS:
            near = _near_the_front(configs)
            configs.sort(
                key=lambda config: (
                    not (
                        config in self._rank
                        or config in self._front
                        or config.pending
                        or config in near
                    ),
                    not config.is_default,
                    -config.runs,
                    self._rng.random(),
                )
            )
        return sorted(configs[:MAX_CONFIGS], key=lambda config: config.text)

    def _config_at(self, points: EncodedConfigs, row: int) -> ConfigRecord:
        self._candidates.exclude(points.take([row]))
        return super()._config_at(points, row)


def _near_the_front(configs: list[ConfigRecord]) -> set[ConfigRecord]:
    """Choose roughly by raw means, where the surrogate has not seen every configuration yet."""
    rated = [config for config in configs if len(config.results) > 1 and not config.failure]
    means = np.array([measured(config) for config in rated]).reshape(-1, 2)
    return {rated[index] for index in pareto_indices(means[:, 0], means[:, 1])}
