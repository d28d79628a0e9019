"""Find, read and move the files of a study's journal, while a driver may be changing them.

A journal is NAME.log, with one record a line. S3 cannot append, so there further records are in
NAME.parts, in files that are numbered by the count of the lines before them.

A driver whose predecessor may still write goes on in a new generation of the journal, such as
NAME.3.log. Only the latest generation counts.
"""

import json
import re
from contextlib import suppress
from typing import NamedTuple

from qtsp.kernels.hashing import digest
from storage.errors import StoreError
from storage.files.location import Location

FOLDER = "studies"
MAX_READINGS = 10


class JournalFiles(NamedTuple):
    """This is what the store holds of a journal."""

    generations: list[int]  # all that exist, in order
    text: bytes  # of the latest one's main file
    parts: dict[str, bytes]  # of the latest one, by path and in order


def journal_name(study: str) -> str:
    """Return a study's path in the store, without a suffix."""
    return f"{FOLDER}/{re.sub(r'[^A-Za-z0-9]+', '-', study)[:40]}-{digest(study)[:8]}"


def stem_of(name: str, generation: int) -> str:
    return f"{name}.{generation}" if generation else name


def part_name(stem: str, lines_before: int) -> str:
    return f"{stem}.parts/{lines_before:012}.log"


def lines_before(part: str) -> int:
    return int(part.rpartition("/")[2].removesuffix(".log"))


def parts_of(location: Location, stem: str) -> list[str]:
    return sorted(location.listing(f"{stem}.parts", "log"))


def read_files(location: Location, name: str) -> JournalFiles:
    """Read the latest generation. A file that vanishes has been merged, so we begin again."""
    for _ in range(MAX_READINGS):
        with suppress(FileNotFoundError):
            generations = _generations(location, name)
            stem = stem_of(name, max(generations, default=0))
            parts = parts_of(location, stem)
            text = _read(location, f"{location.root}/{stem}.log") if generations else b""
            return JournalFiles(generations, text, {part: _read(location, part) for part in parts})
    raise StoreError(f"{location.name}/{name}.log changes too fast to read; try again")


def lease_name(study: str) -> str:
    return f"{journal_name(study)}.driver"


def copy_journal(source: Location, old: str, target: Location, new: str) -> None:
    """Give a study the journal of another, if there is one. It replaces any that it has."""
    files = read_files(source, journal_name(old))
    name = journal_name(new)
    present = read_files(target, name)
    text = _renamed(files.text, new) if new != old else files.text
    is_there = text == present.text and [*files.parts.values()] == [*present.parts.values()]
    if not files.generations or is_there:
        return
    stem = stem_of(name, max(present.generations, default=-1) + 1)
    for path, part in files.parts.items():
        target.put(part_name(stem, lines_before(path)), part)
    target.put(f"{stem}.log", text)
    for generation in present.generations:
        delete_generation(target, name, generation)


def delete_journal(location: Location, study: str) -> None:
    """Delete a study's journal, and what was kept of damaged ones."""
    name = journal_name(study)
    for generation in _generations(location, name):
        delete_generation(location, name, generation)
    for path in location.listing(FOLDER, "damaged"):
        if f"/{name}." in path:
            location.delete(path)


def delete_lease(location: Location, study: str) -> None:
    """Delete the claims on a name that no study has any more."""
    for path in location.listing(f"{lease_name(study)}.lease", "claim"):
        location.delete(path)
    if location.folder:
        with suppress(OSError):
            (location.folder / f"{lease_name(study)}.lease").rmdir()
            (location.folder / lease_name(study)).unlink()


def _renamed(text: bytes, study: str) -> bytes:
    """Change the first record, which names the study. Its trials' ids keep its `first_name`."""
    first, newline, rest = text.partition(b"\n")
    with suppress(ValueError, KeyError, TypeError):  # a damaged one is mended when it is opened
        record = json.loads(first)
        record = {"first_name": record["study_name"], **record, "study_name": study}
        first = json.dumps(record, separators=(",", ":")).encode()
    return first + newline + rest


def delete_generation(location: Location, name: str, generation: int) -> None:
    stem = stem_of(name, generation)
    location.delete(f"{location.root}/{stem}.log")
    for part in parts_of(location, stem):
        location.delete(part)


def _generations(location: Location, name: str) -> list[int]:
    pattern = re.compile(rf"/{re.escape(name)}(?:\.(\d+))?\.log$")
    matches = map(pattern.search, location.files(FOLDER, "log"))
    return sorted(int(match[1] or 0) for match in matches if match)


def _read(location: Location, path: str) -> bytes:
    if (content := location.read(path)) is None:
        raise FileNotFoundError(path)
    return content
