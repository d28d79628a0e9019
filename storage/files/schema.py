"""Define the store's tables. Each row has an `id` and a `created`; an id's newest is current."""

import pyarrow as pa

FORMAT = 4  # each format only adds columns and tables, which read as null in an older one

_TEXT = pa.string()
_REAL = pa.float64()
_WHOLE = pa.int64()
_PROBLEM = {
    "problem_id": _TEXT,
    "instance_id": _TEXT,
    "instance": _TEXT,
    "n": _WHOLE,
    "metric": _TEXT,
    "angle_weight": _REAL,
}
_ENDS = {"path_start": _WHOLE, "path_end": _WHOLE}  # places in the file, from 1
_COLUMNS = {
    "runs": {
        "key": _TEXT,
        **_PROBLEM,
        "pipeline": _TEXT,
        "params": _TEXT,
        "seed": _WHOLE,
        "time_limit": _REAL,
        "solver": _TEXT,
        "status": _TEXT,
        "message": _TEXT,
        "cost": _REAL,
        "bound": _REAL,
        "seconds": _REAL,
        "wall_seconds": _REAL,
        "tour": pa.list_(pa.int32()),
        "sweep": _TEXT,
        "sweep_id": _TEXT,
        "origin": _TEXT,
        "host": _TEXT,
        "cpu": _TEXT,
        "versions": _TEXT,
        "time_scale": _REAL,
        "trace_seconds": pa.list_(_REAL),
        "trace_costs": pa.list_(_REAL),
        **_ENDS,
        "directed": pa.bool_(),
        "seedless": pa.bool_(),
        "counter_names": pa.list_(_TEXT),
        "counter_values": pa.list_(_REAL),
        "has_edges": pa.bool_(),
    },
    # The call `sweep_id` rests on those runs of the call `source` that were created at these times.
    "reuses": {"sweep_id": _TEXT, "source": _TEXT, "runs": pa.list_(pa.timestamp("us"))},
    "references": {
        **_PROBLEM,
        "kind": _TEXT,
        "value": _REAL,
        "seconds": _REAL,
        "cut_off_at": _REAL,
        "proved": pa.bool_(),
        **_ENDS,
        "sweep_id": _TEXT,
    },
    "nodes": {"host": _TEXT, "cpu": _TEXT, "speed": _REAL, "time_scale": _REAL},
    "instances": {
        "name": _TEXT,
        "n": _WHOLE,
        "ids": pa.list_(_TEXT),
        "x": pa.list_(_REAL),
        "y": pa.list_(_REAL),
        "sphere": pa.bool_(),
        "costs": pa.list_(_REAL),
        "allowed_edges": pa.list_(pa.int32()),  # two places for each, counted from 1
        "fixed_edges": pa.list_(pa.int32()),
    },
    "sweeps": {
        "sweep_id": _TEXT,
        "name": _TEXT,
        "origin": _TEXT,
        "reference_kind": _TEXT,
        "problems": pa.list_(_TEXT),
        "planned": _WHOLE,
        "reused": _WHOLE,
        "study_id": _TEXT,
        "held_out": pa.list_(_TEXT),
        "details": _TEXT,
        "method_versions": _TEXT,
        "parent": _TEXT,
        "method_defaults": _TEXT,
        "instance_names": pa.list_(_TEXT),
        "instance_ids": pa.list_(_TEXT),
        "time_factor": _REAL,  # by which copying has multiplied the time scales of its runs
    },
    # What becomes of a call, while the other files do not show it yet. Without a name, it goes.
    "edits": {
        "sweep_id": _TEXT,
        "origin": _TEXT,
        "study_id": _TEXT,
        "old_name": _TEXT,
        "name": _TEXT,
        "parent": _TEXT,
        "details": _TEXT,
    },
    "trials": {
        "study": _TEXT,
        "number": _WHOLE,
        "metric": _TEXT,
        "pipeline": _TEXT,
        "params": _TEXT,
        "state": _TEXT,
        "is_default": pa.bool_(),
        "instances": _WHOLE,
        "ratio": _REAL,
        "seconds": _REAL,
        "cpu_seconds": _REAL,
        "test_ratio": _REAL,
        "test_ratio_low": _REAL,
        "test_ratio_high": _REAL,
        "test_seconds": _REAL,
        "study_id": _TEXT,
        "on_front": pa.bool_(),
        "ratio_low": _REAL,
        "ratio_high": _REAL,
        "estimated_ratio": _REAL,
        "estimated_ratio_low": _REAL,
        "estimated_ratio_high": _REAL,
        "estimated_seconds": _REAL,
        "study_cpu_seconds": _REAL,
    },
}
_ADDED_FROM = {
    "runs": "time_scale",
    "references": "cut_off_at",
    "sweeps": "study_id",
    "trials": "study_id",
}


def _schema(table: str, columns: dict[str, pa.DataType]) -> pa.Schema:
    """Lay a table's columns out. `created` keeps the position that it has always had."""
    fields = [("id", _TEXT), *columns.items()]
    index = 1 + [*columns, ""].index(_ADDED_FROM.get(table, ""))
    return pa.schema([*fields[:index], ("created", pa.timestamp("us")), *fields[index:]])


SCHEMAS = {table: _schema(table, columns) for table, columns in _COLUMNS.items()}
# A row is written after those that it needs, and readers list the tables in the reverse order.
WRITING_ORDER = ("edits", "instances", "nodes", "references", "reuses", "sweeps", "runs", "trials")


def identity_of(table: str) -> list[str]:
    """Return the columns in which only two copies of one row agree."""
    return ["id", "created", "sweep_id"] if table == "references" else ["id", "created"]


def conformed(table: str, rows: pa.Table) -> pa.Table:
    """Give rows of any format this one's columns."""
    schema = SCHEMAS[table]
    if not {"id", "created"} <= set(rows.column_names) <= set(schema.names):
        raise OSError("it is not one of the store's files")
    absent = pa.nulls(len(rows))
    columns = [rows[name] if name in rows.column_names else absent for name in schema.names]
    return pa.table(columns, schema.names).cast(schema)
