"""Divide more rows than fit into memory into numbered blocks, which are then read one by one."""

import io
import tempfile
import threading
from collections import defaultdict
from contextlib import ExitStack
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from qtsp.kernels.arrays import Ints
from storage.errors import StoreError

MAX_HELD_BYTES = 128 * 2**20


class _Spilled(NamedTuple):
    """Where a batch is in the temporary file."""

    size: int
    offset: int


class Partitions(ExitStack):
    """The blocks. The first rows stay in memory, and the rest go to a temporary file."""

    def __init__(self) -> None:
        super().__init__()
        self._pieces: dict[int, list[pa.RecordBatch | _Spilled]] = defaultdict(list)
        self._held_bytes = 0
        self._file: IO[bytes] | None = None
        self._reading = threading.Lock()

    @property
    def blocks(self) -> list[int]:
        """Return the numbers of the blocks that have rows, in order."""
        return sorted(self._pieces)

    def add(self, batch: pa.RecordBatch, blocks: Ints) -> None:
        """Put each row into its block."""
        self._schema = batch.schema
        self._held_bytes += batch.nbytes
        sizes = np.bincount(blocks)
        if np.count_nonzero(sizes) > 1:
            narrow = blocks.astype(np.min_scalar_type(len(sizes)))  # which NumPy sorts by radix
            batch = batch.take(np.argsort(narrow, kind="stable"))
        starts = starts_of(sizes)
        for block in np.flatnonzero(sizes).tolist():
            piece = batch.slice(starts[block], sizes[block])
            fits = self._held_bytes <= MAX_HELD_BYTES
            self._pieces[block].append(piece if fits else self._spill(piece))

    def pop(self, block: int) -> pa.Table:
        """Return a block's rows, and forget them. Threads may do this side by side."""
        return pa.Table.from_batches(map(self._loaded, self._pieces.pop(block)))

    def _spill(self, piece: pa.RecordBatch) -> _Spilled:
        try:
            self._file = self._file or self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            offset = self._file.seek(0, io.SEEK_END)
            size = self._file.write(piece.serialize())
            self._file.flush()
        except OSError as error:
            raise StoreError(
                f"cannot sort so many runs in {tempfile.gettempdir()}: {error.strerror}. They need "
                "50 bytes each; make room, or name another folder in TMPDIR"
            ) from error
        return _Spilled(size, offset)

    def _loaded(self, piece: pa.RecordBatch | _Spilled) -> pa.RecordBatch:
        if not isinstance(piece, _Spilled):
            return piece
        assert self._file
        with self._reading:
            self._file.seek(piece.offset)
            data = self._file.read(piece.size)
        return pa.ipc.read_record_batch(pa.py_buffer(data), self._schema)


def starts_of(sizes: Ints) -> Ints:
    """Return where each part starts, if parts of these sizes follow one another."""
    return np.cumsum(sizes) - sizes
