"""Present the store's studies, as the one storage that optuna-dashboard takes."""

import threading
from datetime import UTC, datetime
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, json_to_distribution
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial, create_trial
from optuna.trial import TrialState as OptunaState

from qtsp.io.formatting import Row
from storage.analysis.studies import train_point, trials_by_study
from storage.answers.importance import importance_for_ratio, importance_for_time
from storage.catalog.calls import latest_call
from storage.files.journals import journal_name
from storage.files.sql import Database
from storage.states import TrialState
from tune.records.journal import Journal
from tune.search.hyperparameters import Hyperparameter
from tune.search.trials import FAILURES, OBJECTIVES, quiet_optuna

_LABELS = ("number", "pipeline", "state", "instances", "estimated_ratio", "estimated_seconds")


class OptunaAdapter:
    """This is an Optuna storage that follows the store.

    It is made from the view `trials`, and anew when that changes. A trial that ran on every
    instance has its measured values, and a partial one the model's estimate. The rest are pruned.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._version: list[str] | None = None
        self._numbers: dict[str, int] = {}  # a study keeps its address
        self._journals: dict[str, tuple[datetime, Row, dict[int, FrozenTrial]]] = {}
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

    def number_of(self, name: str) -> int | None:
        """Return a study's id in optuna-dashboard."""
        self.refresh()
        return self._numbers.get(name)

    def importances(self, number: int) -> dict[str, Any]:
        """Return importances in the form of optuna-dashboard's own, but by the report's method."""
        trials = next(
            (rows for name, rows in self._trials.items() if self._numbers[name] == number), []
        )
        ranges = self._ranges_of(trials) if trials else {}
        call = latest_call(self._database, trials[0]["study"], "study") if trials else None
        details = call["details"] if call else {}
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
                for shares in (importance_for_ratio(details), importance_for_time(details))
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
                originals = self._journal_of(rows)[1]
                study.add_trials(_as_trial(row, ranges, originals) for row in rows)
            else:
                optuna.delete_study(study_name=name, storage=storage)
        return storage

    def _journal_of(self, trials: list[Row]) -> tuple[Row, dict[int, FrozenTrial]]:
        """Return the space and the trials in a study's journal, read again if it has gone on."""
        name = trials[0]["study"]
        latest = max(row["created"] for row in trials)
        if self._journals.get(name, (None,))[0] != latest:
            journal = Journal(self._database.location, journal_name(name)).storage
            space: Row = {}
            originals = {}
            for study in journal.get_all_studies():
                space = study.user_attrs.get("identity", {}).get("space", {})
                stored = journal.get_all_trials(journal.get_study_id_from_name(name), False)
                originals = {trial.number: trial for trial in stored}
            self._journals[name] = latest, space, originals
        return self._journals[name][1:]

    def _ranges_of(self, trials: list[Row]) -> dict[str, BaseDistribution]:
        """Read the parameters' ranges from the journal. Without one, each lists its values."""
        ranges = {
            param: json_to_distribution(text)
            for param, text in self._journal_of(trials)[0].items()
            if isinstance(text, str) and text.startswith('{"name"')
        }
        values: dict[str, dict[Any, None]] = {}
        for row in trials:
            for param, value in row["params"].items():
                values.setdefault(param, {})[value] = None
        return {
            param: ranges[param]
            if param in ranges
            and all(Hyperparameter(param, ranges[param]).holds(value) for value in seen)
            else CategoricalDistribution(list(seen))
            for param, seen in values.items()
        }


def _as_trial(
    row: Row, ranges: dict[str, BaseDistribution], originals: dict[int, FrozenTrial]
) -> FrozenTrial:
    state = OptunaState.FAIL if row["state"] in FAILURES else OptunaState.PRUNED
    is_estimated = row["state"] == TrialState.PARTIAL and row["estimated_ratio"]
    if row["state"] == TrialState.COMPLETE or is_estimated:
        state = OptunaState.COMPLETE
    values = train_point(row) if is_estimated else (row["ratio"], row["seconds"])
    trial = create_trial(
        state=state,
        values=list(values) if state == OptunaState.COMPLETE else None,
        params=row["params"],
        distributions={param: ranges[param] for param in row["params"]},
        user_attrs={name: row[name] for name in _LABELS if row[name] is not None},
    )
    stored_at = row["created"].replace(tzinfo=UTC).astimezone().replace(tzinfo=None)
    original = originals.get(row["number"])
    trial.datetime_start = (original and original.datetime_start) or stored_at
    trial.datetime_complete = (original and original.datetime_complete) or stored_at
    return trial
