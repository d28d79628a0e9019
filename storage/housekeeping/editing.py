"""Find an experiment's calls, keep others off it, and make an edit of them take effect."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from typing import NamedTuple

from filelock import Timeout

from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from storage.catalog.legacy_runs import inferred_rows
from storage.files.heartbeat import is_alive, read_heartbeats
from storage.files.journals import lease_name
from storage.files.lease import LEASE_SECONDS
from storage.files.location import Location, create
from storage.files.locks import exclusive
from storage.files.rewriting import OnProgress, write_rows
from storage.files.sql import Database
from storage.files.writer import TICK, utc_now
from storage.housekeeping.finishing import check_records, finish, sole_editor

ORIGINS = ("sweep", "study")
_CALLS = """
SELECT sweep_id, name, parent, coalesce(origin, 'sweep') AS origin, study_id, details
FROM sweeps ORDER BY created
"""


class Listener(NamedTuple):
    """What hears of a command's notes and of its progress."""

    on_note: Callable[[str], None]
    on_progress: OnProgress


class Experiment(NamedTuple):
    """A sweep, a study or a contender, with all its calls and its contenders', oldest first."""

    name: str
    origin: str
    calls: list[Row]

    @property
    def parent(self) -> str | None:
        return next((call["parent"] for call in self.calls if call["name"] == self.name), None)

    @property
    def kind(self) -> str:
        return "contender" if self.parent else self.origin

    @property
    def studies(self) -> set[str]:
        """Return the names that may have a journal."""
        return {call["name"] for call in self.calls if self.origin == "study"}


def every_call(database: Database) -> list[Row]:
    return database.rows(_CALLS)


def experiment_in(calls: list[Row], name: str, origin: str) -> Experiment:
    own = [one for one in calls if one["origin"] == origin and name in (one["name"], one["parent"])]
    return Experiment(name, origin, own)


def find(database: Database, name: str, origin: str | None) -> Experiment:
    """Return the experiment of that name. A job that failed to begin has only a heartbeat."""
    if origin not in (None, *ORIGINS):
        raise unknown("origin", str(origin), ORIGINS)
    calls = every_call(database)
    known = {(call["name"], call["origin"]) for call in calls}
    known |= read_heartbeats(database.location).keys()
    origins = [each for each in ORIGINS if (name, each) in known and origin in (None, each)]
    if not origins:
        raise unknown(origin or "sweep or study", name, sorted({name for name, _ in known}))
    if len(origins) > 1:
        raise InputError(f"{name!r} is a sweep and a study; say which with --origin")
    return experiment_in(calls, name, origins[0])


def refuse_if_running(location: Location, experiment: Experiment, listener: Listener) -> None:
    name = experiment.parent or experiment.name
    waiting = f"waiting up to {LEASE_SECONDS:g} s to see whether {name!r} is still running"
    if is_alive(location, name, experiment.origin, lambda: listener.on_note(waiting)):
        raise _running(experiment)


@contextmanager
def holding(location: Location, experiment: Experiment, studies: set[str]) -> Iterator[None]:
    """Keep drivers out of some studies, for the sake of an experiment."""
    with ExitStack() as stack:
        try:
            stack.enter_context(exclusive(location, [*map(lease_name, studies)], lambda: None))
        except Timeout:
            raise _running(experiment) from None
        yield


def _running(experiment: Experiment) -> InputError:
    return InputError(
        f"the {experiment.kind} {experiment.name!r} is running; wait for it, or stop it first"
    )


def make_records_whole(database: Database) -> None:
    """Store what the calls of older formats rest on, as an edit changes what that follows from."""
    check_records(database)
    create(database.location)
    for table, rows in inferred_rows(database).items():
        write_rows(database.location, table, rows)


def edits_of(calls: list[Row], *databases: Database) -> list[Row]:
    """Return edits that delete some calls, dated after every row of the databases."""
    latest = [database.latest_created() or datetime.min for database in databases]
    created = max([utc_now(), *latest]) + TICK
    return [
        {name: call[name] for name in ("sweep_id", "origin", "study_id")}
        | {"id": call["sweep_id"], "created": created, "old_name": call["name"]}
        for call in calls
    ]


def contender_edits(database: Database, contender: Experiment, new: str | None) -> list[Row]:
    """Return the edits by which a study lists a contender under a new name, or not at all."""
    if not (parent := contender.parent):
        return []
    record = [
        one for one in every_call(database) if (one["name"], one["origin"]) == (parent, "study")
    ][-1]
    details = json.loads(record["details"])
    old = contender.name.removeprefix(f"{parent}/")
    own = new and new.removeprefix(f"{parent}/")
    renamed = [own if each == old else each for each in details["contenders"]]
    details["contenders"] = [each for each in renamed if each]
    if not details["contenders"]:
        raise InputError(f"{contender.name!r} is the only contender; delete the study {parent!r}")
    [edit] = edits_of([record], database)
    return [edit | {"name": parent, "details": json.dumps(details)}]


def finish_interrupted(database: Database, old: str, new: str | None, listener: Listener) -> bool:
    """Finish what an earlier command has left. Tell whether that was all that is asked now."""
    if not database.location.listing("edits"):
        return False
    with sole_editor(database.location):
        edits = database.rows("FROM stored_edits")
        finish(database, listener.on_progress)
    names = {call["name"] for call in every_call(database)}
    was_begun = any((edit["old_name"], edit["name"]) == (old, new) for edit in edits)
    return was_begun and old not in names
