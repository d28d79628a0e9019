"""Optuna's trials as rows of the store's `trials` table."""

import json

from optuna.trial import FrozenTrial

from qtsp.kernels.sources import digest
from storage.files.schema import Row
from tune.spec import StudyPlan


def trial_row(plan: StudyPlan, trial: FrozenTrial) -> Row:
    outcome = trial.user_attrs["outcome"]
    measured = outcome["state"] in ("complete", "raced")
    return {
        "id": digest(plan.spec.name, trial.number),
        "study": plan.spec.name,
        "number": trial.number,
        "metric": plan.train[0].metric,
        "pipeline": trial.user_attrs["pipeline"],
        "params": json.dumps(trial.params),
        "state": outcome["state"],
        "is_default": "default" in trial.user_attrs,
        "instances": len(outcome["seconds"]),
        "ratio": trial.values[0] if measured else None,
        "seconds": trial.values[1] if measured else None,
        "cpu_seconds": outcome["new_cpu_seconds"],
    }
