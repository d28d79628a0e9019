"""Search by Bayesian optimisation, in batches.

Each time, fit the surrogate, draw candidates, and pick the runs with most value for their time. The
last part of the budget intensifies: it gives the front's members more instances.
"""

import numpy as np
import optuna

from storage.statistics import pareto_indices
from storage.surrogate.design import EncodedConfigs
from tune.search.bayesian.batch import MAX_PICKS, BatchSelector, Pick
from tune.search.bayesian.budget import USUAL_PICK
from tune.search.bayesian.candidates import Candidates
from tune.search.bayesian.front import estimates, front_of
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.bayesian.loop import ModelBasedSearch
from tune.search.bayesian.surrogate import Surrogate
from tune.search.scenario import Scenario
from tune.search.space import Space

MAX_GROUPS = 400  # of a configuration's runs, in the model; twice as many with several sizes
INTENSIFY_FROM = 0.9  # of a budget of time or of runs
FINAL_STEPS = 6  # of the fit from which the front is read


class BayesianSearch(ModelBasedSearch):
    """This is the default search, for the front of ratio and time."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        super().__init__(study, space, scenario)
        self._surrogate = Surrogate(space, scenario)
        self._candidates = Candidates(space, self._rng)
        self._incumbents: EncodedConfigs | None = None
        self._challengers: set[ConfigRecord] = set()  # of the last batch

    def _begin(self) -> None:
        self._candidates.exclude(points_of(self._configs))
        super()._begin()
        self._visit_each_band()

    def _visit_each_band(self) -> None:
        """Run the quickest default in each band that has no run, to learn how times grow."""
        bands = self._scenario.bands
        met = [i for config in self._configs for i in (*config.results, *config.pending)]
        begun = [each for each in self._configs if each.is_default and each.number is not None]
        for band in np.setdiff1d(np.arange(len(bands)), bands.of_instance[met]):
            instance = int(bands.members[band][0])
            if able := [config for config in begun if self._may_run(config, instance)]:
                guesses = self._space.rough_seconds(points_of(able), bands.centres[band])
                if guesses.min() <= self._budget.longest_run:
                    self._schedule(able[guesses.argmin()], 1, guesses.min(), [instance])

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
        fresh = self._draw()
        selector = self._selector(self._surrogate, configs, fresh)
        self._incumbents = selector.points.take(selector.config_of[selector.incumbents])
        rows = selector.config_of[selector.rows]
        self._challengers = {configs[row] for row in rows if row < len(configs)}
        self._update_front(self._surrogate, configs, selector)
        due = self._budget.trials_due() - self._recorder.trials
        for pick in selector.explore(due, self._trials_left, self._rng):
            row = pick.config
            config = configs[row] if row < len(configs) else self._config_at(selector.points, row)
            self._schedule_pick(config, pick)
        for config in self._configs:
            is_idle = not (config.pending or config in self._challengers)
            if config.trial and config.results and is_idle:
                self._recorder.tell(config, self._estimates.get(config))

    def _draw(self) -> EncodedConfigs:
        """Draw candidates. Hundreds of workers need a finer grid before the present one is full."""
        fresh = self._candidates.draw(self._incumbents)
        if self._budget.runs_per_pick > USUAL_PICK:
            while len(fresh.templates) < MAX_PICKS / 2 and self._candidates.refine():
                fresh = self._candidates.draw(self._incumbents)
        return fresh

    def _intensify(self) -> None:
        configs, selector = self._read_front()
        if selector:
            on_front = np.array([config in self._front for config in configs])
            finalists = on_front[selector.config_of]
            if len(self._scenario.bands) > 1:
                has_trial = np.array([config.number is not None for config in configs])
                best_in_band = selector.incumbents
                finalists[best_in_band] |= has_trial[selector.config_of[best_in_band]]
            for pick in selector.intensify(np.flatnonzero(finalists)):
                self._schedule_pick(configs[pick.config], pick)

    def _schedule_pick(self, config: ConfigRecord, pick: Pick) -> None:
        instances = self._scenario.bands.members[pick.band].tolist()
        self._schedule(config, pick.runs, pick.seconds, instances)

    def _may_run(self, config: ConfigRecord, instance: int) -> bool:
        """Rule a configuration out only for the sizes that its timeout or its `max_n` concerns."""
        bands = self._scenario.bands
        fits = self._scenario.sizes[instance] <= config.configuration.pipeline.max_n
        return fits and bands.of_instance[instance] < config.bands_left(bands)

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
        """Estimate the means over all the instances, of the configurations that can take them."""
        prediction = selector.prediction
        if len(self._scenario.bands) > 1:
            prediction = surrogate.over_all_sizes(configs, prediction)
        largest = max(self._scenario.sizes)
        known = estimates(configs, prediction, surrogate.level_variance)
        self._estimates |= {
            config: estimate
            for config, estimate in known.items()
            if largest <= config.configuration.pipeline.max_n
        }
        self._front = [configs[row] for row in front_of(configs, prediction, self._scenario)]

    def _selector(
        self, surrogate: Surrogate, configs: list[ConfigRecord], fresh: EncodedConfigs | None
    ) -> BatchSelector:
        prediction = surrogate.predict(configs, fresh)
        points = points_of(configs, fresh)
        max_n = self._space.max_n
        return BatchSelector(configs, points, max_n, prediction, self._budget, self._scenario)

    def _modelled(self) -> list[ConfigRecord]:
        """Return the configurations with runs.

        Of very many, prefer challengers, defaults and the most run.
        """
        configs = [
            config for config in self._configs if config.runs or config.failure or config.is_default
        ]
        most = MAX_GROUPS * min(2, len(self._scenario.bands))
        if sum(map(self._groups_of, configs)) > most:
            wanted = self._challengers | set(self._front) | _near_the_front(configs)
            configs.sort(
                key=lambda config: (
                    not (config in wanted or config.pending),
                    not config.is_default,
                    -config.runs,
                    self._rng.random(),
                )
            )
            fitting = np.cumsum([self._groups_of(config) for config in configs]) <= most
            configs = configs[: fitting.sum()]
        return sorted(configs, key=lambda config: config.text)

    def _groups_of(self, config: ConfigRecord) -> int:
        bands = self._scenario.bands
        if len(bands) == 1:
            return 1
        return max(1, len(np.unique(bands.of_instance[config.measurements.instances])))

    def _config_at(self, points: EncodedConfigs, row: int) -> ConfigRecord:
        self._candidates.exclude(points.take([row]))
        return super()._config_at(points, row)


def _near_the_front(configs: list[ConfigRecord]) -> set[ConfigRecord]:
    """Choose roughly by raw means, where the surrogate has not seen every configuration yet."""
    rated = [config for config in configs if len(config.results) > 1 and not config.failure]
    means = np.array([config.measurements.means for config in rated]).reshape(-1, 2)
    return {rated[index] for index in pareto_indices(means[:, 0], means[:, 1])}
