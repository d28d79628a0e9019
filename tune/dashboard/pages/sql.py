"""Run a user's query, within limits."""

import threading
from typing import NamedTuple

import duckdb
import pyarrow as pa

from qtsp.errors import InputError
from qtsp.io.formatting import Row, unique_names
from storage.files.sql import Connection, Database, select

SECONDS = 10
MEGABYTES = 1000
PAGE_ROWS = 1000
CSV_ROWS = 100_000
MAX_BYTES = 50 * 2**20  # of a result
VIEWS = ("runs", "traces", "counters", "trials", "reference_values", "instances", "sweeps", "nodes")
EXAMPLES = {
    "The best pipelines": "SELECT metric, pipeline, geomean(ratio) AS ratio,\n"
    "  avg(seconds) AS seconds, count(*) AS runs\nFROM runs GROUP BY ALL ORDER BY ratio",
    "The best tour of each instance": "SELECT instance, metric, min(cost) AS cost,\n"
    "  arg_min(pipeline, cost) AS pipeline\nFROM runs GROUP BY ALL ORDER BY ALL",
    "The studies' fronts": "SELECT study, pipeline, instances, ratio, seconds, test_ratio\n"
    "FROM trials WHERE on_front ORDER BY study, seconds",
    "What failed": "SELECT pipeline, instance, status, message FROM runs WHERE status <> 'ok'",
}


class Answer(NamedTuple):
    """This is a query's first rows, and whether there are more."""

    names: list[str]
    rows: list[Row]
    is_cut: bool


def columns(database: Database) -> dict[str, list[str]]:
    return {view: database.query(f"FROM {view} LIMIT 0").column_names for view in VIEWS}


def answer(database: Database, sql: str, max_rows: int) -> Answer:
    limits = {"memory_limit": f"{MEGABYTES}MB", "temp_directory": "", "threads": 2}
    table = database.read(lambda connection: _first_rows(connection, sql, max_rows + 1), **limits)
    names = unique_names(table.column_names)
    try:
        rows = table.slice(0, max_rows).rename_columns(names).to_pylist()
    except (ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"a value cannot be shown ({error}); cast it to TEXT") from error
    return Answer(names, rows, len(table) > max_rows)


def _first_rows(connection: Connection, sql: str, count: int) -> pa.Table:
    late = threading.Event()

    def cut_off() -> None:
        late.set()
        connection.interrupt()

    timer = threading.Timer(SECONDS, cut_off)
    timer.start()
    try:
        reader = select(connection, sql).limit(count).to_arrow_reader(256)
        batches = []
        for batch in reader:
            batches.append(batch)
            if sum(each.nbytes for each in batches) > MAX_BYTES:
                raise InputError(f"the result is over {MAX_BYTES >> 20} MB; ask for less")
        return pa.Table.from_batches(batches, reader.schema)
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        if late.is_set():
            raise InputError(f"the query was cut off after {SECONDS} s") from error
        if "Out of Memory" in str(error):
            raise InputError(f"the query was cut off at {MEGABYTES} MB") from error
        raise
    finally:
        timer.cancel()
