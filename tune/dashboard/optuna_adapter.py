"""Present the store's studies, as the one storage that optuna-dashboard takes."""

import threading
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, json_to_distribution
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial, create_trial
from optuna.trial import TrialState as OptunaState

from qtsp.io.formatting import Row
from storage.analysis.studies import importances, trials_by_study
from storage.files.sql import Database
from storage.states import TrialState
from tune.records.journal import Journal
from tune.records.journal_files import journal_name
from tune.search.hyperparameters import Hyperparameter
from tune.search.trials import OBJECTIVES, quiet_optuna

_STATES = {
    TrialState.COMPLETE: OptunaState.COMPLETE,
    TrialState.FAILED: OptunaState.FAIL,
    TrialState.INFEASIBLE: OptunaState.FAIL,
    TrialState.CAPPED: OptunaState.FAIL,
}
_LABELS = ("number", "pipeline", "state", "instances", "estimated_ratio", "estimated_seconds")


class OptunaAdapter:
    """This is an Optuna storage that follows the store.

    It is made from the view `trials`, and anew when that changes. Only a trial that ran on every
    instance has values: one that was stopped early is pruned, with its estimate as a label.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._version: list[str] | None = None
        self._numbers: dict[str, int] = {}  # a study keeps its address
        self._ranges: dict[tuple[str, str | None], dict[str, BaseDistribution]] = {}
        self._trials: dict[str, list[Row]] = {}
        self.storage = InMemoryStorage()

    def refresh(self) -> None:
        with self._lock:
            version = [
                path
                for table in ("trials", "sweeps")
                for path in self._database.location.files(table)
            ]
            if version != self._version:
                self._version = version
                self._trials = trials_by_study(self._database)
                for name in self._trials:
                    self._numbers.setdefault(name, len(self._numbers))
                self.storage = self._built()

    def number_of(self, name: str) -> int:
        """Return a study's id in optuna-dashboard."""
        with self._lock:
            return self._numbers.setdefault(name, len(self._numbers))

    def importances(self, number: int) -> dict[str, Any]:
        """Return importances in the form of optuna-dashboard's own, but by the report's method."""
        trials = next(
            (rows for name, rows in self._trials.items() if self._numbers[name] == number), []
        )
        ranges = self._ranges_of(trials) if trials else {}
        return {
            "param_importances": [
                [
                    {
                        "name": key,
                        "importance": share,
                        "distribution": type(ranges.get(key)).__name__,
                    }
                    for key, share in shares.items()
                ]
                for shares in importances(trials)
            ]
        }

    def _built(self) -> InMemoryStorage:
        storage = InMemoryStorage()
        for name in self._numbers:
            study = optuna.create_study(
                storage=storage, study_name=name, directions=["minimize"] * 2
            )
            if rows := self._trials.get(name):
                with quiet_optuna():
                    study.set_metric_names(OBJECTIVES)
                ranges = self._ranges_of(rows)
                study.add_trials(_as_trial(row, ranges) for row in rows)
            else:
                optuna.delete_study(study_name=name, storage=storage)
        return storage

    def _ranges_of(self, trials: list[Row]) -> dict[str, BaseDistribution]:
        """Read the parameters' ranges from the journal.

        Without one, each is the list of its values.
        """
        key = name, _ = trials[0]["study"], trials[0]["study_id"]
        if not self._ranges.get(key):
            journal = Journal(self._database.location, journal_name(name)).storage
            spaces = [
                study.user_attrs.get("identity", {}).get("space", {})
                for study in journal.get_all_studies()
            ]
            self._ranges[key] = {
                param: json_to_distribution(text)
                for space in spaces
                for param, text in space.items()
                if isinstance(text, str) and text.startswith('{"name"')
            }
        values: dict[str, dict[Any, None]] = {}
        for row in trials:
            for param, value in row["params"].items():
                values.setdefault(param, {})[value] = None
        ranges = self._ranges[key]
        return {
            param: ranges[param]
            if param in ranges
            and all(Hyperparameter(param, ranges[param]).holds(value) for value in seen)
            else CategoricalDistribution(list(seen))
            for param, seen in values.items()
        }


def _as_trial(row: Row, ranges: dict[str, BaseDistribution]) -> FrozenTrial:
    state = _STATES.get(row["state"], OptunaState.PRUNED)
    return create_trial(
        state=state,
        values=[row["ratio"], row["seconds"]] if state == OptunaState.COMPLETE else None,
        params=row["params"],
        distributions={param: ranges[param] for param in row["params"]},
        user_attrs={name: row[name] for name in _LABELS if row[name] is not None},
    )
