"""Keep Optuna's journal of a study in the store, as a file of one record a line.

Records are buffered, and written about once a second. A disk appends them to NAME.log. S3 cannot
append, so there they go to numbered parts beside it, which are merged when the study is reopened.
"""

import json
import os
import re
from collections.abc import Iterator
from typing import Any

from optuna.storages.journal import BaseJournalBackend, JournalStorage

from qtsp.kernels.hashing import digest
from storage.errors import StoreError
from storage.files.location import Location

FOLDER = "studies"


def journal_name(study: str) -> str:
    """Return a study's path in the store, without a suffix."""
    return f"{FOLDER}/{re.sub(r'[^A-Za-z0-9]+', '-', study)[:40]}-{digest(study)[:8]}"


class Journal(BaseJournalBackend):
    """This is Optuna's storage for one study.

    Opening it changes no file. `storage` holds the records up to the first damaged one.
    """

    def __init__(self, location: Location, name: str) -> None:
        self._location = location
        self._name = name
        self.path = f"{location.name}/{name}.log"
        self._parts = sorted(location.listing(f"{name}.parts", "log"))
        self._found = location.read(f"{location.root}/{name}.log") or b""
        self._lines = self._found.split(b"\n")[:-1]  # a killed driver may leave half a line
        for part in self._parts:
            if int(part.rpartition("/")[2].removesuffix(".log")) == len(self._lines):
                self._lines += (location.read(part) or b"").split(b"\n")[:-1]
        self.damaged_line: int | None = None
        try:
            self.storage = JournalStorage(self)
        except Exception:  # whatever a damaged record makes Optuna raise
            self.damaged_line = self._reading + 1
            self._whole = _joined(self._lines)
            del self._lines[self._reading :]
            self.storage = JournalStorage(self)
        self._written = len(self._lines)

    def read_logs(self, log_number_from: int) -> Iterator[dict[str, Any]]:
        for number in range(log_number_from, len(self._lines)):
            self._reading = number
            yield json.loads(self._lines[number])

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += [json.dumps(log, separators=(",", ":")).encode() for log in logs]

    def tidy(self) -> None:
        """Make the file hold just the whole records. A damaged file is kept beside it."""
        if self.damaged_line:
            self._location.put(f"{self._name}.damaged", self._whole)
            self.damaged_line = None
        if (text := _joined(self._lines)) != self._found or not text:
            self._location.put(f"{self._name}.log", text)
        for part in self._parts:
            self._location.delete(part)
        self._found = text
        self._parts = []
        self._written = len(self._lines)

    def flush(self) -> None:
        if new := _joined(self._lines[self._written :]):
            if folder := self._location.folder:
                self._append(f"{folder}/{self._name}.log", new)
            else:
                name = f"{self._name}.parts/{self._written:012}.log"
                self._parts.append(self._location.put(name, new))
            self._written = len(self._lines)

    def close(self) -> None:
        self.flush()
        if self._parts:
            self.tidy()

    def _append(self, path: str, data: bytes) -> None:
        try:
            with open(os.open(path, os.O_WRONLY | os.O_APPEND), "ab") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise StoreError(
                f"cannot write the study {self.path}: {error.strerror}; mend that and resume"
            ) from error


def _joined(lines: list[bytes]) -> bytes:
    return b"".join(line + b"\n" for line in lines)
