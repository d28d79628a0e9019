"""Optuna's own storage: one journal file per study, on a local disk, with one driver at a time."""

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import optuna
from filelock import Timeout
from optuna.samplers import BaseSampler, NSGAIISampler, RandomSampler, TPESampler
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState

from qtsp.errors import InputError
from qtsp.kernels.sources import digest
from storage.errors import StoreError
from storage.files.location import is_store, locate
from storage.files.locks import exclusive
from tune.spec import StudyPlan

OBJECTIVES = ["ratio", "seconds"]


def studies_folder(store: str | os.PathLike[str]) -> Path:
    if os.fspath(store).startswith("s3://"):
        raise InputError(f"studies need a local store, not {store}; give --store a folder")
    location = locate(store)
    is_store(location)  # refuses a newer format
    return Path(location.root, "studies")


def open_journal(path: Path) -> JournalStorage:
    return JournalStorage(JournalFileBackend(str(path), lock_obj=JournalFileOpenLock(str(path))))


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


@contextmanager
def hold_study(plan: StudyPlan, store: str | os.PathLike[str]) -> Iterator[optuna.Study]:
    """Create or reopen the plan's study, and keep other drivers out of it."""
    name = plan.spec.name
    path = (
        studies_folder(store) / f"{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}-{digest(name)[:8]}.log"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _only_driver(path, name), quiet_optuna():
            _repair(path)
            yield _open(plan, open_journal(path))
    except OSError as error:
        raise StoreError(f"cannot write the study {path}: {error}; mend that and resume") from error


@contextmanager
def _only_driver(path: Path, name: str) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(locate(path.parent), f"{path.stem}.driver"))
        except Timeout:
            raise InputError(
                f"the study {name!r} is being run by another driver; wait, or choose another name"
            ) from None
        yield


def _repair(path: Path) -> None:
    """Clear what a killed driver leaves: its write lock, and half a line."""
    Path(f"{path}.lock").unlink(missing_ok=True)
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)


def _open(plan: StudyPlan, storage: JournalStorage) -> optuna.Study:
    name, identity = plan.spec.name, json.loads(json.dumps(plan.identity))
    study = optuna.create_study(
        storage=storage, study_name=name, directions=["minimize"] * 2, load_if_exists=True
    )
    if "identity" not in study.user_attrs:
        study.set_metric_names(OBJECTIVES)
        study.set_user_attr("identity", identity)
    for part, value in study.user_attrs["identity"].items():
        if identity[part] != value:
            raise InputError(
                f"the study {name!r} exists, and its {part} changed since; "
                "give the spec a new name (stored runs are still reused)"
            )
    # Samplers store no state, so the same seed would repeat the start-up points.
    study.sampler = _sampler(
        plan.sampler, int(digest(plan.spec.seed, len(study.trials)), 16) % 2**32
    )
    requeue_unfinished(study)
    return study


def _sampler(name: str, seed: int) -> BaseSampler:
    if name == "tpe":
        return TPESampler(seed=seed, multivariate=True, group=True)
    return NSGAIISampler(seed=seed, population_size=20) if name == "nsgaii" else RandomSampler(seed)


def requeue_unfinished(study: optuna.Study) -> None:
    """Fail the trials that a driver left running, and queue their parameters again."""
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
        if "pipeline" in trial.user_attrs and not trial.user_attrs.get("default"):
            study.enqueue_trial(trial.params)
