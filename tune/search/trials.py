"""What we keep in Optuna's trials, whichever sampler made them."""

from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from storage.analysis.statistics import Point
from tune.search.terms import Estimate, Standing

WORST_RATIO = 3.0  # told for a failed trial, unless worse ones are known
FAILURES = ("failed", "capped")


def finished(study: Study) -> list[FrozenTrial]:
    """The trials that count: those with an outcome, and which no later trial repeats."""
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    whole = [trial for trial in trials if {"outcome", "pipeline"} <= set(trial.user_attrs)]
    return list({first_number(trial): trial for trial in whole}.values())


def first_number(trial: FrozenTrial | Trial) -> int:
    return trial.user_attrs.get("repeats", trial.number)


def tell(study: Study, trial: Trial, point: Point, **outcome: Any) -> FrozenTrial:
    """Only a complete trial's `point` is measured. The others' are for samplers to learn from."""
    told = "measured" if outcome["state"] == "complete" else "not measured"
    trial.set_user_attr("outcome", outcome | {"values": told})
    return study.tell(trial, point)


def standing_of(trial: FrozenTrial) -> Standing:
    outcome = trial.user_attrs["outcome"]
    return Standing(
        trial.number,
        first_number(trial),
        trial.user_attrs["pipeline"],
        trial.params,
        outcome["state"],
        "default" in trial.user_attrs,
        outcome["log_ratios"],
        outcome["seconds"],
        outcome["new_cpu_seconds"],
        Estimate(*trial.values) if outcome["state"] in ("raced", "partial") else None,
    )


def abandon_running(study: Study) -> None:
    for trial in study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)


def unfinished(study: Study) -> list[FrozenTrial]:
    """The abandoned trials whose pipeline no trial has finished since, once each."""
    abandon_running(study)
    done = {trial.user_attrs["pipeline"] for trial in finished(study)}
    failed = study.get_trials(deepcopy=False, states=[TrialState.FAIL])
    latest = {trial.user_attrs.get("pipeline"): trial for trial in failed}
    return [trial for text, trial in latest.items() if text and text not in done]
