"""Record which problems and pipelines a file of runs holds.

A sweep then reads only its own files.

The footer has them as sets of checksums. A file without these is asked for the columns.
"""

import zlib
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qtsp.kernels.arrays import Ints

COLUMNS = ("problem_id", "pipeline")
Scope = Mapping[str, Ints]  # checksums, by column


def checksums(values: Iterable[str | None]) -> Ints:
    return np.unique(np.array([zlib.crc32((value or "").encode()) for value in values], "<u4"))


def indexed(rows: pa.Table) -> pa.Table:
    sets = {name: checksums(rows[name].unique().to_pylist()).tobytes().hex() for name in COLUMNS}
    return rows.replace_schema_metadata({f"qtsp.{name}": text for name, text in sets.items()})


def may_hold(stream: pa.NativeFile, scope: Scope) -> bool:
    file = pq.ParquetFile(stream, read_dictionary=list(scope))
    footer = file.metadata.metadata or {}
    for name, wanted in scope.items():
        if text := footer.get(f"qtsp.{name}".encode()):
            held = np.frombuffer(bytes.fromhex(text.decode()), "<u4")
        else:
            chunks = file.read([name])[name].chunks
            held = checksums(value for chunk in chunks for value in chunk.dictionary.to_pylist())
        if not np.isin(held, wanted).any():
            return False
    return True
