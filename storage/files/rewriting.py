"""Pass a table's files through SQL one at a time, to edit them in place or to copy them."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from storage.errors import StoreError
from storage.files.location import Location
from storage.files.schema import SCHEMAS, conformed
from storage.files.sql import Connection, Database
from storage.files.writer import as_parquet, open_file

BATCH_ROWS = 50_000
# SQL sees only these columns of the tables whose rows are large.
_VISIBLE = {
    "runs": ["id", "created", "sweep_id", "sweep", "origin", "time_scale", "message"],
    "instances": ["id", "created"],
}
OnProgress = Callable[[str, float], None]  # hears of the present step, and of its share done


class EditedFile(NamedTuple):
    """A file, and what SQL made of its rows. Each of those has its `place` in the file."""

    table: str
    path: str
    file: pq.ParquetFile
    edited: pa.Table
    is_changed: bool

    def write_to(self, location: Location) -> None:
        """Write the edited rows. Files are named by their content, so a repeat adds none."""
        places = self.edited["place"].to_numpy()
        start = 0
        for batch in self._batches() if len(places) else ():
            first, last = np.searchsorted(places, [start, start + len(batch)])
            rows = conformed(self.table, pa.table(batch)).take(places[first:last] - start)
            start += len(batch)
            columns = dict(zip(rows.column_names, rows.columns, strict=True))
            columns |= {name: self.edited[name][first:last] for name in _visible(self.table)}
            write_rows(location, self.table, pa.table(columns).cast(SCHEMAS[self.table]))

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            yield from self.file.iter_batches(BATCH_ROWS)
        except (OSError, pa.ArrowException) as error:
            raise damaged(self.path, error) from error


def write_rows(location: Location, table: str, rows: pa.Table) -> None:
    if len(rows):
        data = as_parquet(table, rows)
        location.put(f"{table}/{hashlib.sha256(data).hexdigest()[:32]}.parquet", data)


def edited_files(
    database: Database,
    table: str,
    on_share: Callable[[float], None],
    then: Callable[[pa.Table], pa.Table] = lambda rows: rows,
) -> Iterator[EditedFile]:
    """Yield each file under the database's edits, and `then` under a further change.

    A file that vanishes has been merged into another, which comes later.
    """
    seen: set[str] = set()
    has_vanished = True
    while has_vanished:
        has_vanished = False
        sizes = database.location.files(table)
        done = sum(sizes[path] for path in seen & sizes.keys())
        for path in sorted(sizes.keys() - seen - database.files.damaged.keys()):
            on_share(done / (sum(sizes.values()) or 1))
            done += sizes[path]
            seen.add(path)
            try:
                yield _edited(database, table, path, then)
            except FileNotFoundError:
                has_vanished = True
    on_share(1)


def edited_rows(database: Database, table: str, rows: pa.Table) -> pa.Table:
    def apply(connection: Connection) -> pa.Table:
        connection.register("some_rows", rows.append_column("place", pa.arange(0, len(rows))))
        return connection.sql(f"FROM edited_{table}('some_rows') ORDER BY place").to_arrow_table()

    return database.read(apply)


def _edited(
    database: Database, table: str, path: str, then: Callable[[pa.Table], pa.Table]
) -> EditedFile:
    visible = _visible(table)
    try:
        file = open_file(database.location, path)
        held = [name for name in visible if name in file.schema_arrow.names]
        rows = conformed(table, file.read(held)).select(visible)
    except FileNotFoundError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise damaged(path, error) from error
    edited = then(edited_rows(database, table, rows))
    is_changed = not edited.select(visible).cast(rows.schema).equals(rows)
    return EditedFile(table, path, file, edited, is_changed)


def damaged(path: str, reason: object) -> StoreError:
    return StoreError(
        f"{path} is damaged ({reason}). Restore it or move it out of the store, and run the same "
        "command again"
    )


def _visible(table: str) -> list[str]:
    return _VISIBLE.get(table, SCHEMAS[table].names)
