"""Record which problems, pipelines and calls a file of runs holds.

A sweep, and a reader of one experiment, then read only their own files.

The footer has them as sets of checksums. A file without these is asked for the columns.
"""

import zlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qtsp.kernels.arrays import Ints

COLUMNS = ("problem_id", "pipeline", "sweep_id")
Scope = Mapping[str, Ints]  # checksums, by column


def checksums(values: Iterable[str | None]) -> Ints:
    return np.unique(np.array([zlib.crc32((value or "").encode()) for value in values], "<u4"))


def indexed(rows: pa.Table) -> pa.Table:
    sets = {name: checksums(rows[name].unique().to_pylist()).tobytes().hex() for name in COLUMNS}
    return rows.replace_schema_metadata({f"qtsp.{name}": text for name, text in sets.items()})


class Contents(NamedTuple):
    """What a file's footer says of its runs."""

    rows: int
    span: tuple[datetime, datetime] | None  # of their `created`
    held: Scope

    def may_hold(self, scope: Scope) -> bool:
        return all(np.isin(self.held[name], wanted).any() for name, wanted in scope.items())


def contents_of(stream: pa.NativeFile, metadata: pq.FileMetaData, names: Iterable[str]) -> Contents:
    """Describe a file, with the checksums of some columns."""
    footer = metadata.metadata or {}
    held = {}
    for name in names:
        if text := footer.get(f"qtsp.{name}".encode()):
            held[name] = np.frombuffer(bytes.fromhex(text.decode()), "<u4")
        else:
            file = pq.ParquetFile(stream, read_dictionary=[name], page_checksum_verification=True)
            chunks = [chunk for column in file.read([name]).columns for chunk in column.chunks]
            held[name] = checksums(text for each in chunks for text in each.dictionary.to_pylist())
    return Contents(metadata.num_rows, _span(metadata), held)


def _span(metadata: pq.FileMetaData) -> tuple[datetime, datetime] | None:
    column = metadata.schema.names.index("created")
    groups = [
        metadata.row_group(k).column(column).statistics for k in range(metadata.num_row_groups)
    ]
    if not groups or not all(group and group.has_min_max for group in groups):
        return None
    return min(group.min for group in groups), max(group.max for group in groups)
