"""Read the tours that a program reports, a line for each, from a named pipe."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Tour

MAX_BYTES_PER_STOP = 64  # of a line
DRAIN_SECONDS = 2.0  # where orphans cannot be adopted, one may keep the pipe open


class ReportPipe:
    """This passes on each tour as it arrives, so that its time is known.

    The program may keep the pipe open, or open it for each line.
    """

    def __init__(self, path: Path, n: int, on_tour: Callable[[Tour], None]) -> None:
        self._path = path
        self._n = n
        self._on_tour = on_tour
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._bad_line: str | None = None
        self.latest: Tour | None = None

    def __enter__(self) -> "ReportPipe":
        os.mkfifo(self._path)
        self._source = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        self._own_end = os.open(self._path, os.O_WRONLY)  # or the reader would see an end at once
        os.set_blocking(self._source, True)
        self._reader.start()
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        os.close(self._own_end)
        self._reader.join(DRAIN_SECONDS)
        if self._bad_line is not None and error_type is None:
            raise MethodError(
                f"the program reported {self._bad_line!r:.60}, which is not a tour: "
                f"a line must hold each of 1 … {self._n} once"
            )

    def _read(self) -> None:
        longest = MAX_BYTES_PER_STOP * self._n
        with open(self._source, "rb") as stream:
            while line := stream.readline(longest):
                is_cut_off = len(line) < longest and not line.endswith(b"\n")
                if line.strip() and not is_cut_off and self._bad_line is None:
                    self._take(line)

    def _take(self, line: bytes) -> None:
        try:
            tour = np.array([int(word) for word in line.replace(b",", b" ").split()], np.int64) - 1
            self._on_tour(tour)
        except (ValueError, OverflowError, MethodError):
            self._bad_line = line.decode(errors="replace").strip()
        else:
            self.latest = tour
