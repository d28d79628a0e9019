"""Open a study for one driver: its lock, its journal, and the check that it is the same study."""

import json
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import optuna
from filelock import Timeout

from qtsp.errors import InputError
from storage.catalog.legacy import journal_sampler
from storage.errors import StoreError
from storage.files.journals import journal_name, lease_name
from storage.files.lease import LEASE_SECONDS, Lease
from storage.files.location import Location, create
from storage.files.locks import exclusive
from tune.planning.plan import StudyPlan
from tune.planning.spec import DEFAULT_SAMPLER
from tune.records.journal import Journal
from tune.search.trials import OBJECTIVES, quiet_optuna


@dataclass
class LockedStudy:
    """A study that one driver has opened, with its journal."""

    study: optuna.Study
    journal: Journal
    lease: Lease
    store_runs: Callable[[], None] = lambda: None  # all that have finished

    @property
    def id(self) -> str | None:
        """Return the id that tells this study from an earlier one of its name."""
        return self.study.user_attrs.get("id")

    @property
    def sampler(self) -> str:
        return self.study.user_attrs["sampler"]

    def save(self) -> None:
        """Write the new records, after the runs that they count.

        If this returns, every later driver will find them.
        """
        self.store_runs()
        self.lease.check()
        self.journal.flush()
        self.lease.check()


@contextmanager
def open_studies(
    plans: list[StudyPlan], location: Location, notify: Callable[[str], None] = warnings.warn
) -> Iterator[list[LockedStudy]]:
    """Create or reopen the study of each plan, and keep other drivers out of them."""
    study = plans[0].spec.name
    create(location)
    waiting = (
        f"waiting up to {LEASE_SECONDS:g} s to see whether the last driver of the study "
        f"{study!r} is alive"
    )
    names = [lease_name(plan.name) for plan in plans]
    with ExitStack() as stack:
        try:
            leases = stack.enter_context(exclusive(location, names, lambda: notify(waiting)))
        except Timeout:
            raise InputError(
                f"the study {study!r} is being run by another driver; wait, or choose another name"
            ) from None
        stack.enter_context(quiet_optuna())
        yield [
            stack.enter_context(_under_lease(plan, lease, location, notify))
            for plan, lease in zip(plans, leases, strict=True)
        ]


@contextmanager
def _under_lease(
    plan: StudyPlan, lease: Lease, location: Location, notify: Callable[[str], None]
) -> Iterator[LockedStudy]:
    journal = Journal(location, journal_name(plan.name))
    lease.check()  # or the journal may be a successor's
    locked = LockedStudy(_open(plan, journal), journal, lease)
    for note in journal.notes:
        notify(note)
    journal.begin(lease.epoch if lease.has_unreleased_predecessor else None)
    lease.forget_predecessors()
    try:
        yield locked
    except BaseException:
        with suppress(StoreError):
            locked.save()
        raise
    locked.save()
    journal.close()


def _open(plan: StudyPlan, journal: Journal) -> optuna.Study:
    name = plan.name
    identity = json.loads(json.dumps(plan.identity))
    study = optuna.create_study(
        storage=journal.storage, study_name=name, directions=["minimize"] * 2, load_if_exists=True
    )
    is_new = "identity" not in study.user_attrs
    if is_new:
        study.set_metric_names(OBJECTIVES)
        study.set_user_attr("identity", identity)
    earlier = study.user_attrs["identity"]
    for part, value in (earlier | {"start or end": earlier.get("start or end", [])}).items():
        if identity.get(part) != value:
            owner = plan.owner if part == "space" else "the spec"
            raise InputError(
                f"the study {name!r} exists, and {_change(part, value, identity[part])} since; "
                f"give {owner} a new name (stored runs are still reused)"
            )
    _check_builds(plan, study)
    if is_new or journal.is_damaged:
        study.set_user_attr("id", uuid.uuid4().hex)
    begun_with = journal_sampler(study.user_attrs) or DEFAULT_SAMPLER
    if (sampler := plan.sampler or begun_with) != study.user_attrs.get("sampler"):
        study.set_user_attr("sampler", sampler)
    return study


def _change(part: str, old: Any, new: Any) -> str:
    """Say how one part of a study's identity differs."""
    if part != "space":
        return f"its {part} changed"
    versions = old.get("versions", {})
    if edited := [name for name, now in new["versions"].items() if versions.get(name, now) != now]:
        return (
            f"the version of its method {', '.join(edited)} has changed (as it does with any edit "
            "of a plug-in or program, even of a comment)"
        )
    keys = sorted(key for key in {*old, *new} - {"versions"} if old.get(key) != new.get(key))
    return f"its space changed ({', '.join(keys)})"


def _check_builds(plan: StudyPlan, study: optuna.Study) -> None:
    """Refuse to go on with a program that was rebuilt. An older study learns its builds now."""
    methods = {stage.method for template in plan.space.templates for stage in template.stages}
    builds = {method.name: method.build for method in methods if method.build}
    if builds and "builds" not in study.user_attrs:
        study.set_user_attr("builds", builds)
    for method, build in study.user_attrs.get("builds", {}).items():
        if builds.get(method) != build:
            raise InputError(
                f"the study {plan.name!r} exists, and a program that {method} calls has "
                f"changed since; give {plan.owner} a new name"
            )
