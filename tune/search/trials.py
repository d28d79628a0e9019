"""Define what we keep in Optuna's trials, whichever sampler made them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import optuna
from optuna import Study, Trial
from optuna.trial import FrozenTrial
from optuna.trial import TrialState as OptunaState

from storage.states import TrialState
from storage.statistics import Point
from tune.search.base import Estimate, TrialSummary
from tune.search.scenario import Scenario

ENDED_AT = "ended at"  # the study's attribute that holds the budgets under which it ended
OBJECTIVES = ["ratio", "seconds"]
WORST_RATIO = 3.0  # told for a failed trial, unless worse ones are known
FAILURES = (TrialState.FAILED, TrialState.CAPPED, TrialState.INFEASIBLE)


def finished(study: Study) -> list[FrozenTrial]:
    """Return the trials that count: those with an outcome, and which no later trial repeats."""
    trials = study.get_trials(deepcopy=False, states=[OptunaState.COMPLETE])
    whole = [trial for trial in trials if {"outcome", "pipeline"} <= set(trial.user_attrs)]
    return list({first_number(trial): trial for trial in whole}.values())


def has_ended(study: Study, scenario: Scenario) -> bool:
    """Tell whether an earlier call spent these budgets."""
    return study.user_attrs.get(ENDED_AT) == scenario.budgets


def first_number(trial: FrozenTrial | Trial) -> int:
    return trial.user_attrs.get("repeats", trial.number)


def tell(study: Study, trial: Trial, point: Point, **outcome: Any) -> FrozenTrial:
    """Finish a trial.

    Only a complete trial's `point` is measured. The others' are for samplers to learn from.
    """
    told = "measured" if outcome["state"] == TrialState.COMPLETE else "not measured"
    trial.set_user_attr("outcome", outcome | {"values": told})
    return study.tell(trial, point)


def summary_of(trial: FrozenTrial) -> TrialSummary:
    outcome = trial.user_attrs["outcome"]
    state = TrialState(outcome["state"])
    is_estimated = state in (TrialState.RACED, TrialState.PARTIAL)
    return TrialSummary(
        number=trial.number,
        first_number=first_number(trial),
        pipeline=trial.user_attrs["pipeline"],
        params=trial.params,
        state=state,
        is_default="default" in trial.user_attrs,
        log_ratios=outcome["log_ratios"],
        seconds=outcome["seconds"],
        cpu_seconds=outcome["new_cpu_seconds"],
        estimate=Estimate(*trial.values) if is_estimated else None,
    )


def abandon_running(study: Study) -> None:
    for trial in study.get_trials(deepcopy=False, states=[OptunaState.RUNNING]):
        study.tell(trial.number, state=OptunaState.FAIL)


def unfinished(study: Study) -> list[FrozenTrial]:
    """Return the abandoned trials whose pipeline no trial has finished since, once each."""
    abandon_running(study)
    done = {trial.user_attrs["pipeline"] for trial in finished(study)}
    failed = study.get_trials(deepcopy=False, states=[OptunaState.FAIL])
    latest = {trial.user_attrs.get("pipeline"): trial for trial in failed}
    return [trial for text, trial in latest.items() if text and text not in done]


@contextmanager
def quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
