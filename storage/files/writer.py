"""Buffers rows, writes them as immutable Parquet files, and compacts the small ones."""

import time
import uuid
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import Timeout

from storage.files.location import Location, create
from storage.files.locks import file_lock
from storage.files.schema import SCHEMAS, Row

FLUSH_SECONDS = 1.0
SMALL_BYTES = 4 * 2**20
MOST_SMALL_FILES = 24


class Writer:
    """Any number of writers may share a store. Leaving the `with` block writes what is left."""

    def __init__(self, location: Location) -> None:
        create(location)
        self._location = location
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._small: dict[str, list[str]] = defaultdict(list)
        self._flushed_at = time.monotonic()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        self.flush()
        if error_type is None:
            for table in list(self._small):
                self._compact(table)

    def add(self, table: str, row: Row) -> None:
        self._rows[table].append({**row, "created": datetime.now(UTC).replace(tzinfo=None)})

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        # A row is written after the rows that it refers to.
        for table in ("instances", "sweeps", "references", "runs", "trials"):
            if rows := self._rows[table]:
                self._write(table, pa.Table.from_pylist(rows, SCHEMAS[table]))
                rows.clear()
                if len(self._small[table]) >= MOST_SMALL_FILES:
                    self._compact(table)
        self._flushed_at = time.monotonic()

    def _write(self, table: str, rows: pa.Table) -> None:
        buffer = pa.BufferOutputStream()
        pq.write_table(rows, buffer, compression="zstd", write_page_checksum=True)
        data = buffer.getvalue().to_pybytes()
        path = self._location.put(f"{table}/{uuid.uuid4().hex}.parquet", data)
        if len(data) < SMALL_BYTES:
            self._small[table].append(path)

    def _compact(self, table: str) -> None:
        """Merge anyone's small files under a lock. Where there are no locks, merge our own."""
        own, self._small[table] = self._small[table], []
        with suppress(Timeout), file_lock(self._location, ".compaction.lock") as locked:
            sizes = self._location.files(table) if locked else dict.fromkeys(own, 0)
            self._merge(table, [path for path, size in sizes.items() if size < SMALL_BYTES])

    def _merge(self, table: str, paths: list[str]) -> None:
        """Write the merged file, then delete its parts. Views count a repeated row once."""
        parts = {}
        for path in paths:
            with suppress(OSError, pa.ArrowException):  # a damaged file stays, for readers to name
                parts[path] = read_file(self._location, path).cast(SCHEMAS[table])
        if len(parts) < 2:
            return
        rows = pa.concat_tables(parts.values())
        places = rows.select(["id", "created"]).append_column("place", pa.arange(0, len(rows)))
        firsts = places.group_by(["id", "created"]).aggregate([("place", "min")])["place_min"]
        self._write(table, rows.take(firsts.sort()))
        for path in parts:
            self._location.delete(path)


def read_file(location: Location, path: str) -> pa.Table:
    """Read one file whole, checking each page's checksum."""
    with location.filesystem.open_input_file(path) as stream:
        return pq.ParquetFile(stream, page_checksum_verification=True).read()
