"""Record the search's configurations as trials of an Optuna study.

A configuration is one trial, from its first run. Optuna is told once it is no longer a challenger.
A told trial cannot change, so the store's `trials` view, not Optuna, has any runs after that.
"""

from collections.abc import Callable, Container, Iterable
from typing import Any

import optuna
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial, create_trial
from optuna.trial import TrialState as OptunaState

from qtsp.pipelines.pipeline import Pipeline
from storage.states import TrialState
from storage.statistics import Point
from tune.search import trials
from tune.search.base import Estimate, Run, RunResult, RunState, TrialSummary
from tune.search.bayesian.history import ConfigRecord, Failure
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space


class TrialRecorder:
    """This holds the run history, and opens and tells its trials."""

    def __init__(self, study: optuna.Study, space: Space, scenario: Scenario) -> None:
        self._study = study
        self._space = space
        self._scenario = scenario
        study.sampler = RandomSampler()  # never asked, but the default one is slow to set up
        self.configs = {
            each.pipeline.text: ConfigRecord(each, is_default=True) for each in space.defaults()
        }
        self.trials = 0

    def config(self, configuration: Configuration) -> ConfigRecord:
        return self.configs.setdefault(configuration.pipeline.text, ConfigRecord(configuration))

    def _add_stored_runs(self, stored: Iterable[tuple[Run, RunResult]]) -> None:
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

    def resume(
        self,
        stored: Iterable[tuple[Run, RunResult]],
        parse: Callable[[str], Pipeline],
        own: Container[str],
        retry_failed: bool,
    ) -> dict[ConfigRecord, int]:
        """Adopt the stored runs and the study's trials.

        Return the configurations to take up again, each with the runs that it needs. They were cut
        short, are to be retried, have lost runs, or are among the study's `own` and lack a trial.
        """
        for trial in trials.finished(self._study):  # in their order, and also those of an ablation
            self._config_of(trial, parse)
        self._add_stored_runs(stored)
        for _ in self._study.get_trials(deepcopy=False, states=[OptunaState.WAITING]):
            self._study.tell(self._study.ask(), state=OptunaState.FAIL)  # another sampler's queue
        again = {}
        for trial in trials.finished(self._study):
            self.trials += 1
            config = self._config_of(trial, parse)
            outcome = trial.user_attrs["outcome"]
            if config and config.number is None:
                config.number = trial.number
                config.first_number = trials.first_number(trial)
                config.cpu_seconds = outcome["new_cpu_seconds"]
                if outcome["state"] in trials.FAILURES:
                    unmet = min(
                        set(range(len(self._scenario.sizes))) - set(config.results), default=0
                    )
                    config.failure = config.failure or Failure(unmet, RunState(outcome["state"]))
                if config.failure and retry_failed:
                    config.failure = None
                    config.timeouts.clear()
                    config.number = None
                    self.trials = self.trials - 1
                    again[config] = 1
                lost = len(outcome["log_ratios"]) - len(config.results)
                if lost > 0 and not config.failure:
                    again[config] = lost
        for trial in trials.unfinished(self._study):
            if config := self._config_of(trial, parse):
                config.first_number = trials.first_number(trial)  # the store may have a row of it
                again[config] = 0 if config.results else 1
        for text in sorted(filter(own.__contains__, self.configs)):
            if self.configs[text].number is None:
                again.setdefault(self.configs[text], 0)
        return again

    def open(self, config: ConfigRecord) -> None:
        """Begin a trial, in one record of the journal. Each `suggest` would write another."""
        params = config.configuration.params
        labels: dict[str, Any] = {"pipeline": config.text}
        if config.is_default:
            labels["default"] = list(params)
        if config.first_number is not None:
            labels["repeats"] = config.first_number
        running = create_trial(
            state=OptunaState.RUNNING,
            params=params,
            distributions=self._space.distributions(params),
            user_attrs=labels,
        )
        self._study.add_trial(running)
        number = self._study.get_trials(deepcopy=False)[-1].number
        trial = optuna.Trial(self._study, number)  # a journal holds one study, so numbers are ids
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
            point = config.measurements.means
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
            is_balanced=self._scenario.bands.are_balanced(list(config.results)),
        )

    def _config_of(
        self, trial: FrozenTrial, parse: Callable[[str], Pipeline]
    ) -> ConfigRecord | None:
        text = trial.user_attrs["pipeline"]
        located = (
            None if text in self.configs else self._space.locate(parse(text), or_defaults=True)
        )
        return self.config(located) if located else self.configs.get(text)
