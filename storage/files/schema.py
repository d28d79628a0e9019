"""The store's tables. Every row has an `id` and a `created`; an id's newest row is current."""

from typing import Any

import pyarrow as pa

FORMAT = 1
Row = dict[str, Any]

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_PROBLEM = {
    "problem_id": _TEXT,
    "instance_id": _TEXT,
    "instance": _TEXT,
    "n": _WHOLE,
    "metric": _TEXT,
    "angle_weight": _REAL,
}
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
    },
    "references": {**_PROBLEM, "kind": _TEXT, "value": _REAL, "seconds": _REAL},
    "instances": {
        "name": _TEXT,
        "n": _WHOLE,
        "ids": pa.list_(_TEXT),
        "x": pa.list_(_REAL),
        "y": pa.list_(_REAL),
        "sphere": pa.bool_(),
        "costs": pa.list_(_REAL),
    },
    "sweeps": {
        "sweep_id": _TEXT,
        "name": _TEXT,
        "origin": _TEXT,
        "reference_kind": _TEXT,
        "problems": pa.list_(_TEXT),
        "planned": _WHOLE,
        "reused": _WHOLE,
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
    },
}
SCHEMAS = {
    table: pa.schema({"id": _TEXT, **columns, "created": pa.timestamp("us")})
    for table, columns in _COLUMNS.items()
}
