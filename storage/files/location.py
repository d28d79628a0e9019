"""Where a store lives, on a disk or in S3, and the file operations that differ between them."""

import json
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pyarrow import fs

from qtsp.errors import InputError
from storage.errors import StoreError
from storage.files.schema import FORMAT

DEFAULT_STORE = "results"
MARKER = "store.json"


@dataclass(frozen=True)
class Location:
    name: str  # as the user gave it
    filesystem: fs.FileSystem
    root: str

    @property
    def folder(self) -> Path | None:
        """The store's folder, if it is on a disk."""
        return Path(self.root) if isinstance(self.filesystem, fs.LocalFileSystem) else None

    def files(self, table: str) -> dict[str, int]:
        """The size of each of a table's files.

        A listing that overlaps a compaction could miss both the old files and the new one, so
        we list until two listings agree.
        """
        earlier, listed = None, self.listing(table)
        while listed != earlier:
            earlier, listed = listed, self.listing(table)
        return listed

    def put(self, name: str, data: bytes) -> str:
        """Write a file that appears whole or not at all, and return its path."""
        path = f"{self.root}/{name}"
        try:
            if self.folder:
                write_atomically(Path(path), data)
            else:
                with self.filesystem.open_output_stream(path) as stream:
                    stream.write(data)
        except OSError as error:
            raise StoreError(
                f"cannot write to the store {self.name}: {error.strerror or error}. What it holds "
                "is intact; make room or restore access, and run the same command to resume"
            ) from error
        return path

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(path)

    def read(self, path: str) -> bytes | None:
        """A small file's content, or None if there is no such file."""
        try:
            with self.filesystem.open_input_stream(path) as stream:
                return stream.read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StoreError(f"cannot read the store {self.name}: {error}") from error

    def listing(self, folder: str, extension: str = "parquet") -> dict[str, int]:
        selector = fs.FileSelector(f"{self.root}/{folder}", allow_not_found=True)
        try:
            found = self.filesystem.get_file_info(selector)
        except OSError as error:
            raise StoreError(f"cannot read the store {self.name}: {error}") from error
        return {
            file.path: file.size or 0
            for file in found
            if file.extension == extension and not file.base_name.startswith(".")
        }


def write_atomically(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")  # readers of Parquet folders skip dot-files
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def locate(store: str | os.PathLike[str]) -> Location:
    name = os.fspath(store)
    if name.startswith("s3://"):
        return Location(name, _s3(), name.removeprefix("s3://").rstrip("/"))
    if "://" in name:
        raise InputError(f"the store {name} must be a folder or an s3:// address")
    return Location(name, fs.LocalFileSystem(), Path(name).expanduser().resolve().as_posix())


def is_store(location: Location) -> bool:
    """Whether a store exists here. One of a newer format is refused."""
    if location.folder and location.folder.is_file():
        raise InputError(f"the store {location.name} is a file; name a folder")
    if (marker := location.read(f"{location.root}/{MARKER}")) is None:
        return False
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
    return True


def existing(store: str | os.PathLike[str]) -> Location:
    location = locate(store)
    if not is_store(location):
        raise InputError(f"there is no store at {location.name}; run a sweep, or give --store")
    return location


def create(location: Location) -> None:
    if not is_store(location):
        location.put(MARKER, json.dumps({"format": FORMAT}).encode())


def _s3() -> fs.FileSystem:
    """Keys and region are passed on if set, as the SDK would otherwise ask a metadata service."""
    setting = os.environ.get
    options = {
        "access_key": setting("AWS_ACCESS_KEY_ID"),
        "secret_key": setting("AWS_SECRET_ACCESS_KEY"),
        "session_token": setting("AWS_SESSION_TOKEN"),
        "region": setting("AWS_REGION") or setting("AWS_DEFAULT_REGION") or "us-east-1",
        "endpoint_override": setting("AWS_ENDPOINT_URL_S3") or setting("AWS_ENDPOINT_URL"),
    }
    os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
    return fs.S3FileSystem(**{name: value for name, value in options.items() if value})
