"""Narrow a database to some experiments: their records, and just the rows that these rest on."""

from collections.abc import Sequence

import pyarrow as pa

from qtsp.io.formatting import Row
from storage.catalog.calls import contender_calls, named_call
from storage.catalog.legacy_runs import inferred_references, inferred_reuses, needs_inference
from storage.files.schema import SCHEMAS
from storage.files.sql import Database, Selection

Names = str | Sequence[str] | None
_TEXTS = ("sweep_id", "name", "origin", "experiment", "references_of")
_SELECTED = pa.schema(
    [
        *((name, pa.string()) for name in _TEXTS),
        ("first_seed", pa.int64()),
        ("time_unit", pa.float64()),
    ]
)


def select(database: Database, sweep: Names = None, study: Names = None) -> Database:
    """Return a database that holds only these experiments. Without any, it is the whole store."""
    calls = records_of(database, sweep, study)
    return narrowed(database, calls) if calls else database


def records_of(database: Database, sweep: Names, study: Names) -> list[Row]:
    return [
        named_call(database.whole, name, origin)
        for origin, names in (("sweep", sweep), ("study", study))
        for name in dict.fromkeys([names] if isinstance(names, str) else names or ())
    ]


def narrowed(database: Database, calls: list[Row], in_own_time: bool = True) -> Database:
    """Return a database that holds only the experiments with these records.

    If all were copied from one store, they are `in_own_time`, which is that store's.
    """
    factors = {call["time_factor"] or 1.0 for call in calls}
    time_unit = factors.pop() if in_own_time and len(factors) == 1 else 1.0
    whole = database.whole
    selected = {}
    reuses = []
    references = []
    for experiment in calls:
        for call in (experiment, *contender_calls(whole, experiment).values()):
            selected[call["sweep_id"]] = call | {
                "experiment": experiment["name"],
                "references_of": call["details"].get("parent_id", call["sweep_id"]),
                "first_seed": call["details"].get("seeds", [None])[0],
                "time_unit": time_unit,
            }
            if needs_inference(whole, call):
                reuses += inferred_reuses(whole, call)
                references += inferred_references(whole, call)
    tables = {
        "selected_calls": pa.Table.from_pylist(list(selected.values()), _SELECTED),
        "inferred_reuses": pa.Table.from_pylist(reuses, SCHEMAS["reuses"]),
        "inferred_references": pa.Table.from_pylist(references, SCHEMAS["references"]),
    }
    return whole.view(Selection(calls, tables))


def the_study(database: Database) -> Row | None:
    """Return the record of the study that a database holds, if it holds nothing else."""
    calls = database.selection.calls if database.selection else []
    return calls[0] if len(calls) == 1 and calls[0]["origin"] == "study" else None
