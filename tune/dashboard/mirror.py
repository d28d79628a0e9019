"""The store's journals, as the one storage that optuna-dashboard takes."""

import threading
from copy import deepcopy
from pathlib import Path

import optuna
from optuna.storages import InMemoryStorage
from optuna.storages.journal import JournalStorage
from optuna.trial import TrialState

from tune.journal import OBJECTIVES, open_journal


class Mirror:
    """The finished trials of all the store's journals, copied into the one storage that
    optuna-dashboard takes. The journals themselves are only read.
    """

    def __init__(self, folder: Path | None) -> None:
        self.storage = InMemoryStorage()
        self._folder, self._lock = folder, threading.Lock()
        self._journals: dict[Path, JournalStorage] = {}
        self._copied: set[tuple[str, int]] = set()

    def refresh(self) -> None:
        with self._lock:
            for path in sorted(self._folder.glob("*.log")) if self._folder else ():
                if path not in self._journals:
                    self._journals[path] = open_journal(path)
                for name in optuna.get_all_study_names(self._journals[path]):
                    self._copy(optuna.load_study(study_name=name, storage=self._journals[path]))

    def _copy(self, source: optuna.Study) -> None:
        name = source.study_name
        copy = optuna.create_study(
            storage=self.storage, study_name=name, directions=source.directions, load_if_exists=True
        )
        if not copy.metric_names:
            copy.set_metric_names(OBJECTIVES)
        for trial in source.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
            if (name, trial.number) not in self._copied:
                labels = {
                    "number": trial.number,
                    "pipeline": trial.user_attrs["pipeline"],
                    "state": trial.user_attrs["outcome"]["state"],
                }
                shown = deepcopy(trial)
                shown.user_attrs = labels
                copy.add_trial(shown)
                self._copied.add((name, trial.number))
