"""Record the search's configurations as trials of an Optuna study.

A configuration is one trial, from its first run. Optuna is told once it is no longer a challenger.
A told trial cannot change, so the store's `trials` view, not Optuna, has any runs after that.
"""

from collections.abc import Callable, Iterable
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial
from optuna.trial import TrialState as OptunaState

from qtsp.pipelines.pipeline import Pipeline
from storage.analysis.statistics import Point
from storage.states import TrialState
from tune.search import trials
from tune.search.base import Estimate, Run, RunResult, RunState, TrialSummary
from tune.search.bayesian.front import measured
from tune.search.bayesian.history import ConfigRecord, Failure
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space


class ModelSampler(BaseSampler):
    """This gives a trial the parameters that the search chose for it."""

    def __init__(self) -> None:
        self.choice: dict[str, Any] = {}

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, Any]:
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self.choice[param_name]


class TrialRecorder:
    """This holds the run history, and opens and tells its trials."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        self._study = study
        self._space = space
        self._scenario = scenario
        study.sampler = self._sampler = ModelSampler()
        self.configs = {
            each.pipeline.text: ConfigRecord(each, is_default=True) for each in space.defaults()
        }
        self.trials = 0

    def config(self, configuration: Configuration) -> ConfigRecord:
        return self.configs.setdefault(configuration.pipeline.text, ConfigRecord(configuration))

    def add_stored_runs(self, stored: Iterable[tuple[Run, RunResult]]) -> None:
        """Add runs from the store, of any pipeline. Those outside the space are of no use."""
        outside: set[str] = set()
        for run, run_result in stored:
            if (text := run.pipeline.text) not in self.configs and text not in outside:
                if located := self._space.locate(run.pipeline):
                    self.config(located)
                else:
                    outside.add(text)
            if text in self.configs:
                self.configs[text].add_result(run.instance, run_result)

    def resume(self, parse: Callable[[str], Pipeline], retry_failed: bool) -> list[ConfigRecord]:
        """Adopt the study's trials.

        Return the configurations that were cut short, or are to be retried.
        """
        for _ in self._study.get_trials(deepcopy=False, states=[OptunaState.WAITING]):
            self._study.tell(self._study.ask(), state=OptunaState.FAIL)  # another sampler's queue
        again = []
        for trial in trials.finished(self._study):
            self.trials += 1
            config = self._config_of(trial, parse)
            outcome = trial.user_attrs["outcome"]
            if config and config.number is None:
                config.number = trial.number
                config.first_number = trials.first_number(trial)
                config.cpu_seconds = outcome["new_cpu_seconds"]
                if outcome["state"] in trials.FAILURES:
                    config.failure = config.failure or Failure(
                        len(config.results), RunState(outcome["state"])
                    )
                if config.failure and retry_failed:
                    config.failure = None
                    config.number = None
                    self.trials = self.trials - 1
                    again.append(config)
        for trial in trials.unfinished(self._study):
            if config := self._config_of(trial, parse):
                config.first_number = trials.first_number(trial)  # the store may have a row of it
                again.append(config)
        return again

    def open(self, config: ConfigRecord) -> None:
        self._sampler.choice = params = config.configuration.params
        trial = self._study.ask()
        self._space.sample(trial, params)
        trial.set_user_attr("pipeline", config.text)
        if config.is_default:
            trial.set_user_attr("default", list(params))
        if config.first_number is not None:
            trial.set_user_attr("repeats", config.first_number)
        config.trial = trial
        config.number = trial.number
        config.first_number = trials.first_number(trial)
        self.trials += 1

    def tell(self, config: ConfigRecord, estimate: Estimate | None) -> None:
        assert config.trial
        summary = self.summary(config, estimate)
        if config.failure:
            point = Point(trials.WORST_RATIO, self._scenario.time_limit or 0.0)
        elif estimate and summary.state == TrialState.PARTIAL:
            point = Point(estimate.ratio, estimate.seconds)
        else:
            point = measured(config)
        trials.tell(
            self._study,
            config.trial,
            point,
            state=summary.state,
            log_ratios=summary.log_ratios,
            seconds=summary.seconds,
            new_cpu_seconds=config.cpu_seconds,
            wall_seconds=self._scenario.clock(),
        )
        config.trial = None

    def summary(self, config: ConfigRecord, estimate: Estimate | None) -> TrialSummary:
        assert config.number is not None and config.first_number is not None
        runs = [run for _, run in sorted(config.results.items())]
        return TrialSummary(
            number=config.number,
            first_number=config.first_number,
            pipeline=config.text,
            params=config.configuration.params,
            state=config.state(len(self._scenario.sizes)),
            is_default=config.is_default,
            log_ratios=[run.log_ratio for run in runs],
            seconds=[run.seconds for run in runs],
            cpu_seconds=config.cpu_seconds,
            estimate=None if config.failure else estimate,
        )

    def _config_of(
        self, trial: FrozenTrial, parse: Callable[[str], Pipeline]
    ) -> ConfigRecord | None:
        text = trial.user_attrs["pipeline"]
        located = None if text in self.configs else self._space.locate(parse(text))
        return self.config(located) if located else self.configs.get(text)
