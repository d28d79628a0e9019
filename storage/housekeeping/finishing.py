"""Rewrite a store's files to match its edits. Whoever comes next finishes what a kill has left."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import pyarrow as pa
from filelock import Timeout

from qtsp.errors import QtspError
from qtsp.io.formatting import Row
from storage.errors import StoreError
from storage.files import heartbeat
from storage.files.journals import copy_journal, delete_journal
from storage.files.location import Location
from storage.files.locks import exclusive, file_lock
from storage.files.rewriting import OnProgress, damaged, edited_files
from storage.files.schema import SCHEMAS
from storage.files.sources import delete_sources
from storage.files.sql import Database
from storage.files.writer import COMPACTION_LOCK, as_parquet

POLL_SECONDS = 0.1
PATIENCE_SECONDS = 60.0  # for another command, or for a compaction
STARTING_SECONDS = 5.0  # for which a call that is just beginning is waited for
_AT_RISK = """
SELECT sweep_id FROM kept_calls WHERE origin = 'study' AND list_has_any(problems,
    (SELECT list(DISTINCT problem_id) FROM file_runs SEMI JOIN deleted_calls USING (sweep_id)))
"""


@contextmanager
def sole_editor(location: Location, seconds: float = PATIENCE_SECONDS) -> Iterator[None]:
    """Keep other housekeeping out, and also compaction, which could bring old rows back."""
    end = time.monotonic() + seconds
    while True:
        with ExitStack() as stack:
            try:
                [lease] = stack.enter_context(exclusive(location, [".housekeeping"], lambda: None))
                lease.forget_predecessors()
                stack.enter_context(file_lock(location, COMPACTION_LOCK))
            except Timeout:
                if time.monotonic() > end:
                    raise StoreError(
                        f"another command is changing the store {location.name}; try again later"
                    ) from None
            else:
                yield
                return
        time.sleep(POLL_SECONDS)


def pending_edits(database: Database) -> list[Row]:
    """Return the edits that the records do not show yet."""
    return database.rows("FROM stored_edits WHERE sweep_id IS NOT NULL")


def finish_if_free(location: Location, notify: Callable[[str], None]) -> None:
    """Finish any edits, unless someone else is at it."""
    with suppress(QtspError):  # they stay in effect, and the next command says what is wrong
        if location.listing("edits"):
            with sole_editor(location, seconds=0):
                finish(Database(location, notify))


def finish_edits_of(names: list[str], location: Location) -> None:
    """Finish the edits, if they concern one of these studies, whose journal may have to move."""
    database = Database(location, lambda damage: None)
    edits = pending_edits(database) if location.listing("edits") else []
    if any(edit["old_name"] in names or edit["name"] in names for edit in edits):
        with sole_editor(location):
            finish(database)


def finish(database: Database, on_progress: OnProgress = lambda step, share: None) -> bool:
    """Apply the edits to the files, as their sole editor. Tell whether the runs were done too.

    Those must wait while a running call may yet come to rest on one that is to go.
    """
    location = database.location
    if not location.listing("edits"):
        return True
    check_records(database)
    if edits := pending_edits(database):
        _finish_records(database.view(None), edits, on_progress)
    if _may_be_taken(database):
        return False
    _rewrite(database.view(None), ["instances", "runs"], on_progress)
    for path in location.listing("edits"):
        location.remove(path)
    return True


def check_records(database: Database) -> None:
    """Refuse to go on while it is not known what each experiment rests on."""
    database.query("SELECT count(*) FROM (FROM stored_sweeps UNION ALL BY NAME FROM stored_reuses)")
    for path, reason in database.files.damaged.items():
        if path.split("/")[-2] in ("sweeps", "reuses", "edits"):
            raise damaged(path, reason)


def _finish_records(database: Database, edits: list[Row], on_progress: OnProgress) -> None:
    """Rewrite all but runs and instances. Edits of no call then stand for the work on those."""
    location = database.location
    paths = location.listing("edits")
    earlier = database.rows("FROM stored_edits WHERE sweep_id IS NULL")
    kept = {(row["name"], row["origin"]) for row in database.rows("FROM kept_calls")}
    for old, new, origin in {(edit["old_name"], edit["name"], edit["origin"]) for edit in edits}:
        if (old, origin) not in kept:
            move_files(location, old, new, origin)
    delete_sources(location, {edit["sweep_id"] for edit in edits if edit["name"] is None})
    _rewrite(database, ["trials", "references", "reuses", "sweeps"], on_progress)
    write_edits(
        location,
        earlier + [edit | {"sweep_id": None, "origin": None, "details": None} for edit in edits],
    )
    for path in paths:
        location.remove(path)


def write_edits(location: Location, edits: list[Row]) -> str:
    data = as_parquet("edits", pa.Table.from_pylist(edits, SCHEMAS["edits"]))
    return location.put(f"edits/{uuid.uuid4().hex}.parquet", data)


def move_files(location: Location, old: str, new: str | None, origin: str) -> None:
    """Move an experiment's heartbeat and journal to a new name, or without one delete them."""
    if new:
        heartbeat.copy_heartbeat(location, old, location, new, origin)
    heartbeat.delete_heartbeats(location, old, origin)
    if origin == "study":
        if new:
            copy_journal(location, old, location, new)
        delete_journal(location, old)


def _may_be_taken(database: Database) -> bool:
    """Tell whether a running call may have seen runs that are to go, and not yet have said so.

    A sweep says what it reuses with its record. A study may take a run at any time.
    """
    end = time.monotonic() + STARTING_SECONDS
    while calls := {facts.get("call") for facts in heartbeat.running(database.location)}:
        if calls <= set(database.column("SELECT sweep_id FROM kept_calls")):
            return not calls.isdisjoint(database.column(_AT_RISK))
        if time.monotonic() > end:
            return True
        time.sleep(POLL_SECONDS)
    return False


def _rewrite(database: Database, tables: list[str], on_progress: OnProgress) -> None:
    for table in tables:
        for file in edited_files(database, table, partial(on_progress, f"rewriting {table}")):
            if file.is_changed:
                file.write_to(database.location)
                database.location.remove(file.path)
