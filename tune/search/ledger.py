"""A model-based search's arms as trials of an Optuna study.

An arm is one trial, from its first run. Optuna is told once the arm is out of contention. A told
trial cannot change, so the store's `trials` view, not Optuna, has any runs after that.
"""

from collections.abc import Callable, Iterable
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from qtsp.pipelines.pipeline import Pipeline
from tune.search import trials
from tune.search.arms import Arm
from tune.search.front import measured
from tune.search.space import Configuration, Space
from tune.search.terms import Estimate, Measurement, Run, Standing, Terms


class ModelSampler(BaseSampler):
    """Gives a trial the parameters that the model chose for it."""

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


class Ledger:
    def __init__(self, study: optuna.Study, space: Space, terms: Terms) -> None:
        self._study, self._space, self._terms = study, space, terms
        study.sampler = self._sampler = ModelSampler()
        self.arms = {each.pipeline.text: Arm(each, is_default=True) for each in space.defaults()}
        self.trials = 0

    def arm(self, configuration: Configuration) -> Arm:
        return self.arms.setdefault(configuration.pipeline.text, Arm(configuration))

    def take_in(self, stored: Iterable[tuple[Run, Measurement]]) -> None:
        """Runs from the store, of any pipeline. Those outside the space are of no use."""
        outside: set[str] = set()
        for run, measurement in stored:
            if (text := run.pipeline.text) not in self.arms and text not in outside:
                if found := self._space.locate(run.pipeline):
                    self.arm(found)
                else:
                    outside.add(text)
            if text in self.arms:
                self.arms[text].note(run.instance, measurement)

    def resume(self, parse: Callable[[str], Pipeline], retry_failed: bool) -> list[Arm]:
        """Adopt the study's trials. Return the arms that were cut short, or are to be retried."""
        for _ in self._study.get_trials(deepcopy=False, states=[TrialState.WAITING]):
            self._study.tell(self._study.ask(), state=TrialState.FAIL)  # another sampler's queue
        again = []
        for trial in trials.finished(self._study):
            self.trials += 1
            arm, outcome = self._arm_of(trial, parse), trial.user_attrs["outcome"]
            if arm and arm.number is None:
                arm.number, arm.first_number = trial.number, trials.first_number(trial)
                arm.cpu_seconds = outcome["new_cpu_seconds"]
                if outcome["state"] in trials.FAILURES:
                    arm.failure = arm.failure or (len(arm.results), Measurement(outcome["state"]))
                if arm.failure and retry_failed:
                    arm.failure, arm.number, self.trials = None, None, self.trials - 1
                    again.append(arm)
        for trial in trials.unfinished(self._study):
            if arm := self._arm_of(trial, parse):
                arm.first_number = trials.first_number(trial)  # the store may have a row of it
                again.append(arm)
        return again

    def open(self, arm: Arm) -> None:
        self._sampler.choice = params = arm.configuration.params
        trial = self._study.ask()
        self._space.sample(trial, params)
        trial.set_user_attr("pipeline", arm.text)
        if arm.is_default:
            trial.set_user_attr("default", list(params))
        if arm.first_number is not None:
            trial.set_user_attr("repeats", arm.first_number)
        arm.trial, arm.number, arm.first_number = trial, trial.number, trials.first_number(trial)
        self.trials += 1

    def tell(self, arm: Arm, estimate: Estimate | None) -> None:
        assert arm.trial
        standing = self.standing(arm, estimate)
        if arm.failure:
            point = trials.WORST_RATIO, self._terms.time_limit or 0.0
        else:
            point = estimate[:2] if estimate and standing.state == "partial" else measured(arm)
        trials.tell(
            self._study,
            arm.trial,
            point,
            state=standing.state,
            log_ratios=standing.log_ratios,
            seconds=standing.seconds,
            new_cpu_seconds=arm.cpu_seconds,
            wall_seconds=self._terms.clock(),
        )
        arm.trial = None

    def standing(self, arm: Arm, estimate: Estimate | None) -> Standing:
        assert arm.number is not None and arm.first_number is not None
        runs = [run for _, run in sorted(arm.results.items())]
        return Standing(
            arm.number,
            arm.first_number,
            arm.text,
            arm.configuration.params,
            arm.state(len(self._terms.sizes)),
            arm.is_default,
            [run.log_ratio for run in runs],
            [run.seconds for run in runs],
            arm.cpu_seconds,
            None if arm.failure else estimate,
        )

    def _arm_of(self, trial: FrozenTrial, parse: Callable[[str], Pipeline]) -> Arm | None:
        text = trial.user_attrs["pipeline"]
        found = None if text in self.arms else self._space.locate(parse(text))
        return self.arm(found) if found else self.arms.get(text)
