"""Give an experiment another name."""

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.io.text import printable
from storage.catalog.calls import contender_name
from storage.files.journals import delete_lease
from storage.files.sql import Database
from storage.housekeeping import editing
from storage.housekeeping.editing import Experiment, Listener
from storage.housekeeping.finishing import finish, move_files, sole_editor, write_edits


def rename(database: Database, old: str, new: str, origin: str | None, listener: Listener) -> None:
    location = database.location
    if not new or printable(new) != new:
        raise InputError(f"{new!r} cannot be a name")
    if editing.finish_interrupted(database, old, new, listener):
        return
    with sole_editor(location):
        finish(database, listener.on_progress)
        experiment = editing.find(database, old, origin)
        if (parent := experiment.parent) and not new.startswith(f"{parent}/"):
            new = contender_name(parent, new)
        editing.refuse_if_running(location, experiment, listener)
        editing.refuse_if_running(location, experiment._replace(name=new), listener)
        edits = _edits(database, experiment, new)
        names = {edit["name"] for edit in edits} - {parent}
        if taken := names & {call["name"] for call in editing.every_call(database)}:
            raise InputError(f"the store has {min(taken)!r} already; choose another name")
        studies = experiment.studies and experiment.studies | names
        with editing.holding(location, experiment, studies):
            editing.make_records_whole(database)
            if edits:
                write_edits(location, edits)
            else:
                move_files(location, old, new, experiment.origin)
            finish(database, listener.on_progress)
    for study in experiment.studies:
        delete_lease(location, study)


def _edits(database: Database, experiment: Experiment, new: str) -> list[Row]:
    """Rename each call. A contender's name begins with its study's."""
    edits = editing.edits_of(experiment.calls, database)
    for edit, call in zip(edits, experiment.calls, strict=True):
        edit["name"] = new + call["name"].removeprefix(experiment.name)
        edit["parent"] = new if call["parent"] == experiment.name else None
    return edits + editing.contender_edits(database, experiment, new)
