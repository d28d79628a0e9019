"""Read zip archives, under the size limit."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from qtsp.errors import InputError
from qtsp.io.text import MAX_BYTES, too_large


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def names_in(data: bytes) -> list[str]:
    with _opened(data) as archive:
        return [name for name in archive.namelist() if not name.startswith("__MACOSX")]


def member(data: bytes, name: str) -> bytes:
    with _opened(data) as archive:
        if archive.getinfo(name).file_size > MAX_BYTES:
            raise too_large()
        with archive.open(name) as stream:
            return stream.read(MAX_BYTES)


def check_size(data: bytes, names: list[str] | None = None) -> None:
    """Refuse an archive whose members, or those that are named, unpack to too much."""
    with _opened(data) as archive:
        entries = archive.infolist() if names is None else map(archive.getinfo, names)
        if sum(entry.file_size for entry in entries) > MAX_BYTES:
            raise too_large()


@contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"is a damaged or locked archive ({error}); save it as CSV") from error
