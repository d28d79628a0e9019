"""Copy experiments into a new store, or merge them into one that holds other work.

The source is read under edits that delete all that is not wanted. The target has edits that delete
the new calls, until all their rows have arrived. So a copy that is killed has added no experiment.
"""

from contextlib import ExitStack
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from storage.catalog.legacy_runs import inferred_rows
from storage.catalog.nodes import stored_nodes, time_scale
from storage.catalog.notes import unscaled_notes
from storage.catalog.selections import Names, records_of
from storage.files.heartbeat import copy_heartbeat
from storage.files.journals import copy_journal
from storage.files.location import Location, create
from storage.files.rewriting import edited_files, edited_rows, write_rows
from storage.files.schema import SCHEMAS, identity_of
from storage.files.sources import copy_sources
from storage.files.sql import Connection, Database
from storage.files.writer import TICK, utc_now
from storage.housekeeping import archive, editing
from storage.housekeeping.editing import Experiment, Listener
from storage.housekeeping.finishing import (
    check_records,
    finish,
    pending_edits,
    sole_editor,
    write_edits,
)
from storage.result_rows import Copied

# Calls come first, so that the target's edits hide all that follows.
_TABLES = ("sweeps", "reuses", "references", "instances", "runs", "trials")
_NEEDED_CALLS = "SELECT sweep_id FROM kept_calls UNION SELECT source FROM heirs"


def copy(
    source: Database, location: Location, sweep: Names, study: Names, listener: Listener
) -> Copied:
    if (location.root, location.folder) == (source.location.root, source.location.folder):
        raise InputError(f"{location.name} is the store that is copied; name another as the target")
    if pending_edits(source):
        with sole_editor(source.location):
            finish(source, listener.on_progress)
    check_records(source)
    calls = editing.every_call(source)
    wanted = _wanted(calls, records_of(source, sweep, study))
    create(location)
    target = Database(location, source.on_damage)
    with sole_editor(location), ExitStack() as stack:
        finish(target, listener.on_progress)
        present = editing.every_call(target)
        wanted = _to_merge(wanted, calls, present, listener)
        for experiment in wanted:
            editing.refuse_if_running(location, experiment, listener)
            stack.enter_context(editing.holding(location, experiment, experiment.studies))
        editing.make_records_whole(target)
        is_an_archive = archive.claim(location, is_empty=bool(sweep or study) and not present)
        copied = _merge(source, target, wanted, present, is_an_archive, listener)
        if is_an_archive:
            archive.write_files(target, listener.on_note)
    for note in unscaled_notes(target) + _version_notes(target, copied["experiments"]):
        listener.on_note(note)
    return copied


def _wanted(calls: list[Row], records: list[Row]) -> list[Experiment]:
    """Return all experiments, or those with these records.

    Then a sweep has only its latest call. A study has all, as they tell what it has spent.
    """
    heads = dict.fromkeys(
        (call["parent"] or call["name"], call["origin"]) for call in records or calls
    )
    named = {(record["name"], record["origin"]) for record in records}
    wanted = []
    for name, origin in heads:
        own = editing.experiment_in(calls, name, origin).calls
        if records and origin == "sweep":
            own = own[-1:]
        elif records and (name, origin) not in named:  # only some of its contenders are
            own = [call for call in own if not call["parent"] or (call["name"], origin) in named]
        wanted.append(Experiment(name, origin, own))
    return wanted


def _to_merge(
    wanted: list[Experiment], calls: list[Row], present: list[Row], listener: Listener
) -> list[Experiment]:
    """Leave out what the target has in a later state or under another name, and refuse a clash."""
    names = {call["sweep_id"]: call["name"] for call in present}
    merged = []
    clashes = []
    for experiment in wanted:
        ours = _history(calls, experiment)
        theirs = _history(present, experiment)
        if (name := names.get(ours[-1], experiment.name)) != experiment.name:
            listener.on_note(f"the target has {experiment.name!r} already, as {name!r}")
        elif not theirs or theirs[-1] in ours:
            own = [
                one for one in experiment.calls if names.get(one["sweep_id"]) in (None, one["name"])
            ]
            merged.append(experiment._replace(calls=own))
        elif ours[-1] in theirs:
            listener.on_note(f"the target has {experiment.name!r} already, and has run it since")
        else:
            clashes.append(repr(experiment.name))
    if clashes:
        raise InputError(
            f"both stores have {', '.join(clashes)}, but with other work under that name. Nothing "
            "was copied. Give one side another name with `qtsp store rename OLD NEW --store "
            "STORE`, or choose what to copy with --sweep and --study"
        )
    return merged


def _history(calls: list[Row], experiment: Experiment) -> list[str]:
    return [call["sweep_id"] for call in calls if (call["name"], call["origin"]) == experiment[:2]]


def _merge(
    source: Database,
    target: Database,
    wanted: list[Experiment],
    present: list[Row],
    is_an_archive: bool,
    listener: Listener,
) -> Copied:
    location = target.location
    kept = {call["sweep_id"]: call for experiment in wanted for call in experiment.calls}
    view = _keeping(source, set(kept))
    new_ids = kept.keys() - {call["sweep_id"] for call in present}
    new_calls = [call for call in kept.values() if call["sweep_id"] in new_ids]
    factor = _merge_nodes(source, target)
    filters = {table: _NewRows(view, target, table, factor, is_an_archive) for table in _TABLES}
    hiding = (
        write_edits(location, editing.edits_of(new_calls, source, target)) if new_calls else None
    )
    for table, new_rows in filters.items():
        if table in view.unstored:
            rows = new_rows(edited_rows(view, table, view.unstored[table]))
            write_rows(location, table, rows.drop_columns("place").cast(SCHEMAS[table]))
        on_share = partial(listener.on_progress, f"copying {table}")
        for file in edited_files(view, table, on_share, new_rows):
            file.write_to(location)
    copy_sources(source.location, location, set(kept))
    for experiment in wanted:
        for name in experiment.studies:
            copy_journal(source.location, name, location, name)
        copy_heartbeat(
            source.location, experiment.name, location, experiment.name, experiment.origin
        )
    if hiding:
        location.remove(hiding)
    if factor != 1 and filters["runs"].count:
        listener.on_note(
            f"the source's first machine has {factor:.2f} times the speed of the target's, so "
            "times are scaled by that beside the target's. A copied experiment alone keeps its own"
        )
    names = [call["parent"] or call["name"] for call in new_calls]
    return Copied(experiments=list(dict.fromkeys(names)), runs=filters["runs"].count)


def _keeping(source: Database, ids: set[str]) -> Database:
    """Return a view of the source in which all other calls are deleted."""
    others = [call for call in editing.every_call(source) if call["sweep_id"] not in ids]
    edits = pa.Table.from_pylist(editing.edits_of(others, source), SCHEMAS["edits"])
    return source.with_rows(inferred_rows(source) | {"edits": edits})


class _NewRows:
    """Picks those of a table's rows that the target lacks, and puts their times on its scale."""

    def __init__(
        self, source: Database, target: Database, table: str, factor: float, is_for_an_archive: bool
    ) -> None:
        self._source = source
        self._table = table
        self._factor = factor
        self._is_for_an_archive = is_for_an_archive
        # Any copy of an instance serves.
        identity = "id" if table == "instances" else ", ".join(identity_of(table))
        self._hashes = f"SELECT hash({identity}) FROM "
        self._held = np.sort(target.query(f"{self._hashes} stored_{table}")[0].to_numpy())
        self._calls = pa.array([*source.column(_NEEDED_CALLS), None], pa.string())
        self.count = 0

    def __call__(self, rows: pa.Table) -> pa.Table:
        if "sweep_id" in rows.column_names:  # without the calls that have begun meanwhile
            rows = rows.filter(pc.is_in(rows["sweep_id"], self._calls))
        hashes, firsts = np.unique(self._hashes_of(rows), return_index=True)
        places = np.searchsorted(self._held, hashes)
        is_new = places == np.searchsorted(self._held, hashes, side="right")
        self._held = np.insert(self._held, places[is_new], hashes[is_new])
        self.count += int(is_new.sum())
        rows = self._scaled(rows.take(np.sort(firsts[is_new])))
        return archive.without_own_paths(self._table, rows) if self._is_for_an_archive else rows

    def _hashes_of(self, rows: pa.Table) -> np.ndarray:
        def read(connection: Connection) -> np.ndarray:
            connection.register("some_rows", rows)
            sql = f"{self._hashes} some_rows ORDER BY place"
            return connection.sql(sql).to_arrow_table()[0].to_numpy()

        return self._source.read(read)

    def _scaled(self, rows: pa.Table) -> pa.Table:
        name = {"runs": "time_scale", "sweeps": "time_factor"}.get(self._table)
        if not name or self._factor == 1:
            return rows
        column = rows[name].fill_null(1.0) if self._table == "sweeps" else rows[name]
        return rows.set_column(
            rows.column_names.index(name), name, pc.multiply(column, self._factor)
        )


def _merge_nodes(source: Database, target: Database) -> float:
    """Add the source's nodes. Return the factor that puts its times on the target's scale."""
    ours = stored_nodes(source)
    theirs = {node["id"]: node for node in stored_nodes(target)}
    if not ours:
        return 1.0
    first = ours[0]
    known = theirs.get(first["id"], {}).get("time_scale")
    factor = (known or time_scale(theirs.values(), first["cpu"], first["speed"])) / first[
        "time_scale"
    ]
    # The target's first node must stay the first.
    after = max([utc_now(), *(node["created"] for node in theirs.values())])
    rows = [
        node | {"time_scale": node["time_scale"] * factor, "created": after + place * TICK}
        for place, node in enumerate(ours, 1)
        if node["id"] not in theirs
    ]
    write_rows(target.location, "nodes", pa.Table.from_pylist(rows, SCHEMAS["nodes"]))
    return factor


def _version_notes(target: Database, names: list[str]) -> list[str]:
    """Mention the methods of which the new experiments have another version than the others."""
    used = {
        method: [each for each in versions if each.experiments]
        for method, versions in target.versions().of_method.items()
    }
    return [
        f"the target now has {len(versions)} versions of {method}. A view of all of it shows the "
        f"latest; `qtsp versions {method}` lists them"
        for method, versions in used.items()
        if len(versions) > 1 and any(set(names) & set(each.experiments) for each in versions)
    ]
