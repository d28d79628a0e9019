"""Define where a store lives, on a disk or in S3, and the file operations that differ."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pyarrow import fs

from qtsp.errors import InputError
from qtsp.io.text import printable
from qtsp.kernels.atomic_files import write_atomically
from storage.errors import StoreError
from storage.files import s3
from storage.files.schema import FORMAT

MARKER = "store.json"
MAX_LISTINGS = 4


@dataclass(frozen=True)
class Location:
    """This is a store's folder or S3 prefix. Each operation on it waits out a short outage."""

    name: str  # as the user gave it
    filesystem: fs.FileSystem
    root: str
    with_retry: s3.Retry = field(default_factory=s3.Retry, compare=False)

    @property
    def folder(self) -> Path | None:
        """Return the store's folder, if it is on a disk."""
        return Path(self.root) if isinstance(self.filesystem, fs.LocalFileSystem) else None

    def files(self, folder: str, extension: str = "parquet") -> dict[str, int]:
        """Return the size of each of a folder's files.

        A listing that overlaps a compaction could miss both the old files and the new one, so we
        list again while files vanish. New files do not matter.
        """
        listed = self.listing(folder, extension)
        for _ in range(MAX_LISTINGS - 1):
            earlier = listed
            listed = self.listing(folder, extension)
            if earlier.keys() <= listed.keys():
                break
        return listed

    def put(self, name: str, data: bytes) -> str:
        """Write a file that appears whole or not at all, and return its path."""
        path = f"{self.root}/{name}"
        try:
            if not self.folder:
                self.with_retry(lambda: self._upload(path, data))
            elif name == MARKER or (self.folder / MARKER).exists():
                write_atomically(Path(path), data)
            else:
                raise self.removed()
        except OSError as error:
            raise StoreError(
                f"cannot write to the store {self.name}: {error.strerror or error}. What it holds "
                "is intact; make room or restore access, and run the same command to resume"
            ) from error
        return path

    def removed(self) -> StoreError:
        return StoreError(
            f"the store {self.name} was removed while this ran, and its rows with it; "
            "run the same command to start again"
        )

    def delete(self, path: str) -> None:
        """Delete a file. What cannot be deleted stays, as a repeated row counts once."""
        with suppress(StoreError):
            self.remove(path)

    def remove(self, path: str) -> None:
        """Delete a file that must not stay."""
        try:
            self.with_retry(lambda: self.filesystem.delete_file(path))
        except FileNotFoundError:
            pass
        except OSError as error:
            raise StoreError(
                f"cannot delete a file of the store {self.name}: {error.strerror or error}. "
                "Restore access, and run the same command again"
            ) from error

    def read(self, path: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        try:
            return self.with_retry(lambda: self._download(path))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StoreError(f"cannot read the store {self.name}: {error}") from error

    def _upload(self, path: str, data: bytes) -> None:
        with self.filesystem.open_output_stream(path) as stream:
            stream.write(data)

    def _download(self, path: str) -> bytes:
        with self.filesystem.open_input_stream(path) as stream:
            return stream.read()

    def listing(self, folder: str, extension: str = "parquet") -> dict[str, int]:
        selector = fs.FileSelector(f"{self.root}/{folder}", allow_not_found=True)
        try:
            entries = self.with_retry(lambda: self.filesystem.get_file_info(selector))
        except OSError as error:
            raise StoreError(f"cannot read the store {self.name}: {error}") from error
        return {
            file.path: file.size or 0
            for file in entries
            if file.extension == extension and not file.base_name.startswith(".")
        }


def locate(store: str | os.PathLike[str]) -> Location:
    name = os.fspath(store)
    if name.startswith("s3://"):
        parts = s3.address_parts(name)
        return Location(name, s3.connect(parts[0]), "/".join(parts))
    if "://" in name:
        raise InputError(f"the store {name} must be a folder or an s3:// address")
    root = Path(name).expanduser().resolve().as_posix()
    if printable(root) != root:
        raise InputError(
            f"the path of the store, {printable(root)}, is not UTF-8, which Arrow needs; "
            "rename the folder, or give another --store"
        )
    return Location(name, fs.LocalFileSystem(), root)


def is_store(location: Location) -> bool:
    return _format_of(location) is not None


def _format_of(location: Location) -> int | None:
    """Return the store's format, or None if there is no store here. A newer one is refused."""
    if location.folder and location.folder.is_file():
        raise InputError(f"the store {location.name} is a file; name a folder")
    if (marker := location.read(f"{location.root}/{MARKER}")) is None:
        return None
    try:
        version = int(json.loads(marker)["format"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f'{location.name}/{MARKER} is damaged; it should hold {{"format": {FORMAT}}}'
        ) from error
    if version > FORMAT:
        raise InputError(
            f"the store {location.name} has format {version}, which is newer than this qtsp's "
            f"format {FORMAT}; upgrade qtsp"
        )
    return version


def existing(store: str | os.PathLike[str]) -> Location:
    location = locate(store)
    if not is_store(location):
        raise InputError(f"there is no store at {location.name}; run a sweep, or give --store")
    return location


def create(location: Location) -> None:
    """Make a store, or mark an older one as ours, so that an older qtsp keeps off the new rows."""
    if _format_of(location) != FORMAT:
        location.put(MARKER, json.dumps({"format": FORMAT}).encode())
