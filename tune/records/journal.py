"""Keep Optuna's journal of a study in the store.

Records are buffered, and written about once a second. A disk appends them to the journal's file.
On S3 they go to parts beside it, which are merged when the study is closed or reopened.
"""

import json
import os
from collections.abc import Iterator
from typing import Any

from optuna.storages.journal import BaseJournalBackend, JournalStorage

from storage.errors import StoreError
from storage.files.journals import (
    delete_generation,
    lines_before,
    part_name,
    read_files,
    stem_of,
)
from storage.files.location import Location


class Journal(BaseJournalBackend):
    """This is Optuna's storage for one study.

    Opening it changes no file. `storage` holds the records up to the first damaged or missing one,
    and `notes` says what was skipped.
    """

    def __init__(self, location: Location, name: str) -> None:
        self._location = location
        self._name = name
        files = read_files(location, name)
        self._generations = files.generations
        self._generation = max(files.generations, default=0)
        self._found = files.text
        self._parts = list(files.parts)
        self.notes: list[str] = []
        self.is_damaged = False
        *self._lines, unfinished = files.text.split(b"\n")
        if unfinished:
            self.notes.append(f"{self.path}: its last line was cut short, and is left out")
        stranded = self._add_parts(files.parts)
        self._whole = _joined(self._lines) + stranded
        try:
            self.storage = JournalStorage(self)
        except Exception:  # whatever a damaged record makes Optuna raise
            self._note_damage(f"line {self._reading + 1} is damaged")
            del self._lines[self._reading :]
            self.storage = JournalStorage(self)
        self._written = len(self._lines)

    @property
    def path(self) -> str:
        return f"{self._location.name}/{self._stem}.log"

    @property
    def first_name(self) -> str:
        """Return the name under which the study began."""
        record = json.loads(self._lines[0])
        return record.get("first_name", record["study_name"])

    @property
    def _stem(self) -> str:
        return stem_of(self._name, self._generation)

    def read_logs(self, log_number_from: int) -> Iterator[dict[str, Any]]:
        for number in range(log_number_from, len(self._lines)):
            self._reading = number
            yield json.loads(self._lines[number])

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += [json.dumps(log, separators=(",", ":")).encode() for log in logs]

    def begin(self, new_generation: int | None) -> None:
        """Make one file hold just the whole records. What was damaged is kept beside it.

        A new generation is one that no earlier driver writes to. It is at least the given one.
        """
        if self.is_damaged:
            self._location.put(f"{self._stem}.damaged", self._whole)
        if new_generation:
            self._generation = max(new_generation, self._generation + 1)
            self._found = b""
            self._parts = []
        self._merge()
        for generation in set(self._generations) - {self._generation}:
            delete_generation(self._location, self._name, generation)

    def flush(self) -> None:
        if new := _joined(self._lines[self._written :]):
            if folder := self._location.folder:
                self._append(f"{folder}/{self._stem}.log", new)
            else:
                self._parts.append(self._location.put(part_name(self._stem, self._written), new))
            self._written = len(self._lines)

    def close(self) -> None:
        """Merge the parts, once all records have been flushed."""
        if self._parts:
            self._merge()

    def _add_parts(self, parts: dict[str, bytes]) -> bytes:
        """Add the parts that follow on, and return the text of those that lie beyond a gap."""
        stranded = b""
        for path, text in parts.items():
            if lines_before(path) == len(self._lines):
                self._lines += text.split(b"\n")[:-1]
            elif lines_before(path) > len(self._lines):
                stranded += text
        if stranded:
            self._note_damage(f"line {len(self._lines) + 1} is missing")
        return stranded

    def _note_damage(self, fault: str) -> None:
        self.is_damaged = True
        self.notes.append(
            f"{self.path}: {fault}. The study goes on from the lines before it and from its "
            "stored runs; the old file is kept as .damaged"
        )

    def _merge(self) -> None:
        text = _joined(self._lines)
        if text != self._found:
            self._location.put(f"{self._stem}.log", text)
        for part in self._parts:
            self._location.delete(part)
        self._found = text
        self._parts = []
        self._written = len(self._lines)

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
