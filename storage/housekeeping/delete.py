"""Delete an experiment, with every run that no other rests on."""

from collections.abc import Callable

import pyarrow as pa

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from storage.catalog.legacy_runs import inferred_rows
from storage.files.journals import delete_lease
from storage.files.quoting import among
from storage.files.schema import SCHEMAS
from storage.files.sql import Database
from storage.housekeeping import editing
from storage.housekeeping.editing import Experiment, Listener
from storage.housekeeping.finishing import finish, move_files, sole_editor, write_edits
from storage.result_rows import Deletion

# A run that was tried again counts once.
_LOST = """
SELECT count(*) FROM (
    SELECT hash(id, key) FROM file_runs SEMI JOIN deleted_calls USING (sweep_id)
    EXCEPT SELECT hash(id, key) FROM stored_runs SEMI JOIN deleted_calls USING (sweep_id))
"""
_KEPT = "SELECT sweep, count(DISTINCT hash(id, key)) FROM stored_runs WHERE {} GROUP BY ALL"
_TRIALS = "SELECT count(*) FROM trials WHERE {}"


def delete(
    database: Database,
    name: str,
    origin: str | None,
    confirm: Callable[[Deletion], bool],
    listener: Listener,
) -> Deletion | None:
    """Delete it if that is confirmed, and return what went."""
    location = database.location
    if editing.finish_interrupted(database, name, None, listener):
        return None
    experiment = editing.find(database, name, origin)
    editing.refuse_if_running(location, experiment, listener)
    deletion = _preview(database, experiment)
    if not confirm(deletion):
        return None
    with sole_editor(location), editing.holding(location, experiment, experiment.studies):
        finish(database, listener.on_progress)
        if editing.find(database, name, origin) != experiment:
            raise InputError(f"{name!r} has changed meanwhile, and is kept; run the command again")
        editing.make_records_whole(database)
        if experiment.calls:
            write_edits(location, _edits(database, experiment))
        else:
            move_files(location, name, None, experiment.origin)
        if not finish(database, listener.on_progress):
            listener.on_note(
                "a running sweep or study may still take some of these runs, so their space is "
                "freed when it ends"
            )
    for study in experiment.studies:
        delete_lease(location, study)
    return deletion


def _edits(database: Database, experiment: Experiment) -> list[Row]:
    edits = editing.edits_of(experiment.calls, database)
    return edits + editing.contender_edits(database, experiment, None)


def _preview(database: Database, experiment: Experiment) -> Deletion:
    edits = pa.Table.from_pylist(_edits(database, experiment), SCHEMAS["edits"])
    after = database.with_rows(inferred_rows(database) | {"edits": edits})
    ids = [call["sweep_id"] for call in experiment.calls]
    kept = after.pairs(_KEPT.format(among("sweep_id", ids)))
    return Deletion(
        name=experiment.name,
        kind=experiment.kind,
        calls=sum(call["name"] == experiment.name for call in experiment.calls),
        runs=after.column(_LOST)[0],
        trials=database.column(_TRIALS.format(among("study", experiment.studies)))[0],
        kept_runs=sum(kept.values()),
        kept_for=sorted(kept),
    )
