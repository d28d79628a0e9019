"""Buffer rows, write them as immutable Parquet files, and compact the small ones."""

import time
import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import Timeout

from qtsp.io.formatting import Row
from storage.files.index import indexed
from storage.files.location import Location, create
from storage.files.locks import file_lock
from storage.files.schema import SCHEMAS, WRITING_ORDER, conformed, identity_of

FLUSH_SECONDS = 1.0
SMALL_BYTES = 4 * 2**20
MAX_SMALL_FILES = 24
MAX_MERGED_BYTES = 3 * SMALL_BYTES
COMPACTION_LOCK = ".compaction.lock"
TICK = timedelta(microseconds=1)


class Writer:
    """This adds rows to a store.

    Any number of writers may share a store. Leaving the `with` block writes what is left.
    """

    def __init__(self, location: Location, check: Callable[[], None] = lambda: None) -> None:
        """Create the store, if there is none.

        `check` raises if this is no longer the store that was opened.
        """
        create(location)
        self._location = location
        self._check = check
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._small: dict[str, list[str]] = defaultdict(list)
        self._flushed_at = time.monotonic()
        self._latest = datetime.min

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        self.flush()
        if error_type is None:
            for table in list(self._small):
                self._compact(table)

    def add(self, table: str, row: Row) -> datetime:
        """Buffer a row, and return its `created`, which no other row of this writer has."""
        self._rows[table].append({**row, "created": self.timestamp()})
        return self._latest

    def timestamp(self) -> datetime:
        """Return the time in UTC, or just after the latest that was seen, if that is later.

        This is a hybrid logical clock: a row supersedes those that its writer could see, even if
        one of their clocks was wrong.
        """
        self._latest = max(utc_now(), self._latest + TICK)
        return self._latest

    def write_after(self, created: datetime) -> None:
        """Date all further rows after a stored one."""
        self._latest = max(self._latest, created)

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if any(self._rows.values()):
            self._check()
        for table in WRITING_ORDER:
            if rows := self._rows[table]:
                self._write(table, pa.Table.from_pylist(rows, SCHEMAS[table]))
                rows.clear()
                if len(self._small[table]) >= MAX_SMALL_FILES:
                    self._compact(table)
        self._flushed_at = time.monotonic()

    def _write(self, table: str, rows: pa.Table) -> None:
        data = as_parquet(table, rows)
        path = self._location.put(f"{table}/{uuid.uuid4().hex}.parquet", data)
        if len(data) < SMALL_BYTES:
            self._small[table].append(path)

    def _compact(self, table: str) -> None:
        """Merge anyone's small files under a lock. Where there are no locks, merge our own."""
        written = self._small[table]
        self._small[table] = []
        with suppress(Timeout), file_lock(self._location, COMPACTION_LOCK) as locked:
            sizes = self._location.files(table) if locked else dict.fromkeys(written, 0)
            small = sorted(
                (path for path in sizes if sizes[path] < SMALL_BYTES), key=sizes.__getitem__
            )
            totals = zip(small, accumulate(sizes[path] for path in small), strict=True)
            self._merge(table, [path for path, total in totals if total <= MAX_MERGED_BYTES])

    def _merge(self, table: str, paths: list[str]) -> None:
        """Write the merged file, then delete its parts. Views count a repeated row once."""
        parts = {}
        for path in paths:
            with suppress(OSError, pa.ArrowException):  # a damaged file stays, for readers to name
                parts[path] = conformed(table, read_file(self._location, path))
        if len(parts) < 2:
            return
        rows = pa.concat_tables(parts.values())
        identity = identity_of(table)
        indices = rows.select(identity).append_column("place", pa.arange(0, len(rows)))
        firsts = indices.group_by(identity).aggregate([("place", "min")])["place_min"]
        self._write(table, rows.take(firsts.sort()))
        for path in parts:
            self._location.delete(path)


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def as_parquet(table: str, rows: pa.Table) -> bytes:
    buffer = pa.BufferOutputStream()
    pq.write_table(
        indexed(rows) if table == "runs" else rows,
        buffer,
        compression="zstd",
        write_page_checksum=True,
    )
    return buffer.getvalue().to_pybytes()


def read_file(location: Location, path: str) -> pa.Table:
    return open_file(location, path).read()


def open_file(location: Location, path: str) -> pq.ParquetFile:
    """Fetch one file. Reading it checks each page's checksum."""
    if (data := location.read(path)) is None:
        raise FileNotFoundError(path)
    return pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
