"""Keep the books of a model-based search: its history, its trials, its budget and its runs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from enum import Enum, auto
from itertools import islice

import numpy as np
import optuna

from qtsp.pipelines.pipeline import Pipeline
from storage.states import TrialState
from storage.surrogate.design import EncodedConfigs
from tune.search import trials
from tune.search.base import Estimate, Run, RunResult, TrialSummary
from tune.search.bayesian.budget import BudgetTracker
from tune.search.bayesian.history import ConfigRecord
from tune.search.bayesian.optuna_sync import TrialRecorder
from tune.search.scenario import Scenario
from tune.search.space import Space

SLOW_SHARE = 0.05  # of a budget of time, from which one run of a default is slow
DEFAULTS_SHARE = 0.3  # of a budget of time or of runs, at most
MAX_FAILED_STARTS = 20  # beyond the defaults, before a study gives up


class _Phase(Enum):
    """This says how far a search has come."""

    NEW = auto()
    RUNNING = auto()
    ENDED = auto()  # an earlier call spent the same budgets


class ModelBasedSearch(ABC):
    """This follows the protocol `tune.search.base.Search`.

    A subclass plans the runs, and reads the answer off its model.
    """

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        self._study = study
        self._space = space
        self._scenario = scenario
        self._rng = np.random.default_rng([scenario.seed, len(study.get_trials(deepcopy=False))])
        self._recorder = TrialRecorder(study, space, scenario)
        self._budget = BudgetTracker(scenario)
        self._pending: dict[tuple[ConfigRecord, int], float] = {}  # with their expected seconds
        self._again: dict[ConfigRecord, int] = {}  # with the runs that each needs
        self._estimates: dict[ConfigRecord, Estimate] = {}
        self._front: list[ConfigRecord] = []
        self._runs: list[Run] = []  # what the present call of `ask` has decided on
        self._phase = _Phase.NEW
        self._has_news = True  # whether a result has come since the last plan

    @abstractmethod
    def _plan(self) -> None:
        """Schedule the next runs, if the budget allows any."""

    @abstractmethod
    def _read_answer(self) -> None:
        """Set the front and the estimates, such that the same runs give the same answer."""

    def resume(
        self,
        stored: Iterable[tuple[Run, RunResult]],
        parse: Callable[[str], Pipeline],
        charged: dict[str, float],
        retry_failed: bool,
    ) -> None:
        """Start from the stored runs and the study's trials. `charged` is by pipeline."""
        ended = trials.has_ended(self._study, self._scenario)
        self._again = self._recorder.resume(stored, parse, () if ended else charged, retry_failed)
        for config in self._configs:
            config.cpu_seconds = max(config.cpu_seconds, charged.get(config.text, 0.0))
            self._budget.add_past(config.runs if config.cpu_seconds else 0, config.cpu_seconds)
        if ended and not self._again:
            self._phase = _Phase.ENDED

    @property
    def share_used(self) -> float:
        if self._phase is _Phase.ENDED:
            return 1.0
        by_trials = self._recorder.trials / (self._scenario.trials or math.inf)
        return max(self._budget.finished_share, min(by_trials, self._budget.run_share))

    def ask(self, max_in_flight: int, workers: int = 1) -> list[Run]:
        self._budget.set_capacity(max_in_flight, workers)
        self._runs = []
        if self._phase is _Phase.NEW:
            self._phase = _Phase.RUNNING
            self._begin()
        self._complete_owed_runs()
        if self._has_news and self._wants_more_runs and self._phase is not _Phase.ENDED:
            self._has_news = False
            self._plan()
        return self._runs

    def tell(self, run: Run, run_result: RunResult) -> None:
        config = self._recorder.configs[run.pipeline.text]
        config.add_result(run.instance, run_result)
        config.cpu_seconds += run_result.seconds
        self._budget.finish_run(self._pending.pop((config, run.instance)), run_result.seconds)
        self._has_news = True
        has_ended = config.state(len(self._scenario.sizes)) != TrialState.PARTIAL
        if config.trial and not config.pending and has_ended:
            self._recorder.tell(config, None)

    def summaries(self) -> list[TrialSummary]:
        by_number = {}
        for config in self._configs:
            if config.number is not None and (config.results or config.failure):
                summary = self._recorder.summary(config, self._estimates.get(config))
                summary.on_front = config in self._front and not config.failure
                by_number[config.number] = summary
        for trial in trials.finished(self._study):
            if trial.number not in by_number:
                by_number[trial.number] = trials.summary_of(trial)
        return list({each.first_number: each for _, each in sorted(by_number.items())}.values())

    def close(self, ended: bool) -> None:
        if any(config.results for config in self._configs):
            self._read_answer()
        for config in self._configs:
            if config.trial and (config.results or config.failure):
                self._recorder.tell(config, self._estimates.get(config))
        trials.abandon_running(self._study)
        if ended and self._phase is not _Phase.ENDED:
            self._study.set_user_attr(trials.ENDED_AT, self._scenario.budgets)

    @property
    def _configs(self) -> list[ConfigRecord]:
        return list(self._recorder.configs.values())

    @property
    def _wants_more_runs(self) -> bool:
        return len(self._pending) < self._budget.max_in_flight

    @property
    def _trials_left(self) -> float:
        return (self._scenario.trials or math.inf) - self._recorder.trials

    def _begin(self) -> None:
        """Schedule one run of each default that the budget can spare."""
        for config, runs in self._again.items():
            self._schedule(config, runs, 0.0)
        defaults = [
            config for config in self._configs if config.is_default and config.number is None
        ]
        guesses = {config: self._guess(config.configuration.point)[0] for config in defaults}
        quick_first = self._without_slow_relatives(guesses)
        if self._scenario.runs:
            del quick_first[math.ceil(DEFAULTS_SHARE * self._scenario.runs) :]
        spare = (DEFAULTS_SHARE - self._budget.share) * self._budget.seconds
        fitting = np.cumsum([guesses[config] for config in quick_first]) <= spare
        affordable = {config for config, fits in zip(quick_first, fitting, strict=True) if fits}
        for config in defaults:
            known = config.results or config.failure
            if known or (config in affordable and guesses[config] <= self._budget.longest_run):
                self._schedule(config, 0 if known else 1, guesses[config])

    def _without_slow_relatives(self, guesses: dict[ConfigRecord, float]) -> list[ConfigRecord]:
        """Sort defaults by their time. Of the slow ones, keep one for each construction."""
        kept = []
        slow_starts = set()
        for config in sorted(guesses, key=guesses.__getitem__):
            start = config.configuration.pipeline.stages[0].text
            if start not in slow_starts:
                kept.append(config)
            if guesses[config] > SLOW_SHARE * self._budget.seconds:
                slow_starts.add(start)
        return kept

    def _complete_owed_runs(self) -> None:
        """Give every instance to each trial if there is no racing.

        The defaults get them too if runs are free.
        """
        count = len(self._scenario.sizes)
        if self._has_news and (self._budget.are_runs_free or not self._scenario.racing):
            for config in self._configs:
                owed = config.trial and (config.is_default or not self._scenario.racing)
                if owed and config.results and config.runs < count:
                    self._schedule(config, count, next(iter(config.results.values())).seconds)

    def _look_for_a_start(self, points: EncodedConfigs) -> None:
        """Try what should be quickest, while nothing has given a tour yet."""
        may_go_on = self._recorder.trials < MAX_FAILED_STARTS + len(self._space.templates)
        if len(points.templates) and not self._pending and may_go_on:
            guesses = self._guess(points)
            config = self._config_at(points, int(guesses.argmin()))
            self._schedule(config, 1, guesses.min())
        for config in self._configs:
            if not self._pending and config.is_default and config.number is None:
                self._schedule(config, 1, 0.0)

    def _config_at(self, points: EncodedConfigs, row: int) -> ConfigRecord:
        return self._recorder.config(
            self._space.at(int(points.templates[row]), points.positions[row])
        )

    def _guess(self, points: EncodedConfigs) -> np.ndarray:
        return self._space.rough_seconds(points, self._scenario.sizes[0])

    def _may_run(self, config: ConfigRecord, instance: int) -> bool:
        return not config.failure

    def _schedule(
        self, config: ConfigRecord, runs: int, seconds: float, order: Iterable[int] | None = None
    ) -> None:
        """Ask for a configuration's next runs, on the first instances in `order` that it lacks.

        Begin its trial if it has none, and the budget allows.
        """
        runs = int(min(runs, self._budget.runs_left))
        if config.number is None:
            if self._trials_left <= 0 or not (runs or config.results or config.failure):
                return
            self._recorder.open(config)
        order = range(len(self._scenario.sizes)) if order is None else order
        unmet = (i for i in order if i not in config.results and i not in config.pending)
        possible = (instance for instance in unmet if self._may_run(config, instance))
        for instance in list(islice(possible, runs)):
            config.pending.add(instance)
            self._pending[config, instance] = seconds
            self._budget.start_run(seconds)
            self._runs.append(Run(config.configuration.pipeline, instance))
