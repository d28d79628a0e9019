"""Search by Bayesian optimisation, in batches.

Each time, fit the surrogate, draw candidates, and pick the runs with most value for their time. The
last part of the budget intensifies: it gives the front's members more instances.
"""

import math
from collections.abc import Callable, Iterable
from enum import Enum, auto
from itertools import islice

import numpy as np
import optuna

from qtsp.pipelines.pipeline import Pipeline
from storage.analysis.statistics import pareto_indices
from storage.states import TrialState
from tune.search import trials
from tune.search.base import Estimate, Run, RunResult, TrialSummary
from tune.search.bayesian.batch import BatchSelector
from tune.search.bayesian.budget import BudgetTracker
from tune.search.bayesian.candidates import Candidates
from tune.search.bayesian.front import estimates, front_of, measured
from tune.search.bayesian.history import ConfigRecord
from tune.search.bayesian.optuna_sync import TrialRecorder
from tune.search.bayesian.surrogate import Surrogate
from tune.search.scenario import Scenario
from tune.search.space import EncodedConfigs, Space

MAX_CONFIGS = 400  # in the model
INTENSIFY_FROM = 0.9  # of a budget of time
DEFAULTS_SHARE = 0.3  # of a budget of time, at most
FINAL_STEPS = 6  # of the fit from which the front is read
MAX_FAILED_STARTS = 20  # beyond the defaults, before a study gives up


class _Phase(Enum):
    """This says how far a search has come."""

    NEW = auto()
    RUNNING = auto()
    ENDED = auto()  # an earlier call spent the same budgets


class BayesianSearch:
    """This is the default search. See `tune.search.base.Search` for its protocol."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        self._study = study
        self._space = space
        self._scenario = scenario
        self._rng = np.random.default_rng([scenario.seed, len(study.get_trials(deepcopy=False))])
        self._recorder = TrialRecorder(study, space, scenario)
        self._budget = BudgetTracker(scenario)
        self._surrogate = Surrogate(space, scenario)
        self._candidates = Candidates(space, self._rng)
        self._pending: dict[
            tuple[ConfigRecord, int], float
        ] = {}  # the expected seconds of runs in flight
        self._again: list[ConfigRecord] = []
        self._estimates: dict[ConfigRecord, Estimate] = {}
        self._incumbents: EncodedConfigs | None = None
        self._rank: dict[ConfigRecord, int] = {}  # among the last batch's challengers
        self._front: list[ConfigRecord] = []
        self._runs: list[Run] = []  # what the present call of `ask` has decided on
        self._phase = _Phase.NEW
        self._has_news = True  # whether a result has come since the last plan
        self._candidates.exclude(
            EncodedConfigs.joined(config.configuration.point for config in self._configs)
        )

    def resume(
        self,
        stored: Iterable[tuple[Run, RunResult]],
        parse: Callable[[str], Pipeline],
        charged: dict[str, float],
        retry_failed: bool,
    ) -> None:
        """Start from the stored runs and the study's trials. `charged` is by pipeline."""
        self._recorder.add_stored_runs(stored)
        self._again = self._recorder.resume(parse, retry_failed)
        for config in self._configs:
            config.cpu_seconds = max(config.cpu_seconds, charged.get(config.text, 0.0))
            self._candidates.exclude(config.configuration.point)
            self._budget.add_past(config.runs if config.cpu_seconds else 0, config.cpu_seconds)
        ended = self._study.user_attrs.get("ended at") == self._scenario.budgets
        if ended and not self._again:
            self._phase = _Phase.ENDED

    @property
    def share_used(self) -> float:
        by_trials = self._recorder.trials / (self._scenario.trials or math.inf)
        by_time = self._scenario.share(0, self._budget.cpu_seconds)
        return (
            1.0
            if self._phase is _Phase.ENDED
            else max(by_time, min(by_trials, self._budget.run_share))
        )

    def ask(self, max_in_flight: int, workers: int = 1) -> list[Run]:
        self._budget.set_capacity(max_in_flight, workers)
        self._runs = []
        if self._phase is _Phase.NEW:
            self._phase = _Phase.RUNNING
            self._begin()
        self._complete_owed_runs()
        if (
            self._has_news
            and len(self._pending) < max_in_flight
            and self._phase is not _Phase.ENDED
        ):
            self._has_news = False
            self._plan()
        return self._runs

    def tell(self, run: Run, run_result: RunResult) -> None:
        config = self._recorder.configs[run.pipeline.text]
        config.add_result(run.instance, run_result)
        config.cpu_seconds += run_result.seconds
        self._budget.finish_run(self._pending.pop((config, run.instance)), run_result.seconds)
        self._has_news = True
        if (
            config.trial
            and not config.pending
            and config.state(len(self._scenario.sizes)) != TrialState.PARTIAL
        ):
            self._recorder.tell(config, None)

    def summaries(self) -> list[TrialSummary]:
        by_number = {
            trial.number: trials.summary_of(trial) for trial in trials.finished(self._study)
        }
        for config in self._configs:
            if config.number is not None and (config.results or config.failure):
                by_number[config.number] = self._recorder.summary(
                    config, self._estimates.get(config)
                )
                by_number[config.number].on_front = config in self._front and not config.failure
        return list({each.first_number: each for _, each in sorted(by_number.items())}.values())

    def close(self, ended: bool) -> None:
        self._read_front()
        for config in self._configs:
            if config.trial and (config.results or config.failure):
                self._recorder.tell(config, self._estimates.get(config))
        trials.abandon_running(self._study)
        if ended and self._phase is not _Phase.ENDED:
            self._study.set_user_attr("ended at", self._scenario.budgets)

    @property
    def _configs(self) -> list[ConfigRecord]:
        return list(self._recorder.configs.values())

    def _begin(self) -> None:
        """Schedule one run of each default that the budget can spare."""
        for config in self._again:
            self._schedule(config, 1, 0.0)
        defaults = [
            config for config in self._configs if config.is_default and config.number is None
        ]
        guesses = {config: self._guess(config.configuration.point)[0] for config in defaults}
        quick_first = sorted(defaults, key=guesses.__getitem__)
        spare = (DEFAULTS_SHARE - self._budget.time_share) * self._budget.seconds
        fitting = np.cumsum([guesses[config] for config in quick_first]) <= spare
        affordable = {config for config, fits in zip(quick_first, fitting, strict=True) if fits}
        for config in defaults:
            known = config.results or config.failure
            if known or (config in affordable and guesses[config] <= self._budget.longest_run):
                self._schedule(config, 0 if known else 1, guesses[config])

    def _complete_owed_runs(self) -> None:
        """Give every instance to each trial if there is no racing.

        The defaults get them too if there is no budget of time.
        """
        count = len(self._scenario.sizes)
        free = math.isinf(self._budget.seconds)
        if self._has_news and (free or not self._scenario.racing):
            for config in self._configs:
                owed = config.trial and (config.is_default or not self._scenario.racing)
                if owed and config.results and not config.failure and config.runs < count:
                    self._schedule(config, count, next(iter(config.results.values())).seconds)

    def _plan(self) -> None:
        budget = self._budget
        max_trials = self._scenario.trials or math.inf
        if budget.time_share >= 1 and (self._pending or self._recorder.trials):
            return
        if not any(config.results for config in self._configs):
            self._look_for_a_start()
            return
        all_tried = self._recorder.trials >= max_trials
        spent = all_tried and budget.run_share >= 1
        if spent or budget.time_share >= INTENSIFY_FROM:
            self._intensify()
        if not spent and not self._runs:
            self._explore()
            while not self._runs and not all_tried and self._candidates.refine():
                self._explore()
            if not self._runs:
                self._intensify()

    def _look_for_a_start(self) -> None:
        """Try what should be quickest, while nothing has given a tour yet."""
        points = self._candidates.draw(None)
        if (
            len(points.templates)
            and not self._pending
            and self._recorder.trials < MAX_FAILED_STARTS + len(self._space.templates)
        ):
            guesses = self._guess(points)
            config = self._config_at(points, int(guesses.argmin()))
            self._schedule(config, 1, guesses.min())
        for config in self._configs:
            if not self._pending and config.is_default and config.number is None:
                self._schedule(config, 1, 0.0)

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
        left = (self._scenario.trials or math.inf) - self._recorder.trials
        for row, runs, seconds in selector.explore(due, left, self._rng):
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
            configs[row]
            for row in front_of(configs, selector.prediction, len(self._scenario.sizes))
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
        return self._recorder.config(
            self._space.at(int(points.templates[row]), points.positions[row])
        )

    def _guess(self, points: EncodedConfigs) -> np.ndarray:
        return self._space.rough_seconds(points, self._scenario.sizes[0])

    def _schedule(self, config: ConfigRecord, runs: int, seconds: float) -> None:
        """Ask for a configuration's next runs.

        Begin its trial if it has none, and the budget allows.
        """
        if config.number is None:
            if self._recorder.trials >= (self._scenario.trials or math.inf):
                return
            self._recorder.open(config)
        if config.failure:
            return
        unmet = (
            i
            for i in range(len(self._scenario.sizes))
            if i not in config.results and i not in config.pending
        )
        for instance in list(islice(unmet, runs)):
            config.pending.add(instance)
            self._pending[config, instance] = seconds
            self._budget.start_run(seconds)
            self._runs.append(Run(config.configuration.pipeline, instance))


def _near_the_front(configs: list[ConfigRecord]) -> set[ConfigRecord]:
    """Choose roughly by raw means, where the surrogate has not seen every configuration yet."""
    rated = [config for config in configs if len(config.results) > 1 and not config.failure]
    means = np.array([measured(config) for config in rated]).reshape(-1, 2)
    return {rated[index] for index in pareto_indices(means[:, 0], means[:, 1])}
