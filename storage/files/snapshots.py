"""List the files that a query reads, while others write and compact them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from storage.errors import StoreError
from storage.files import s3
from storage.files.index import Contents, Scope, checksums, contents_of
from storage.files.location import Location
from storage.files.schema import SCHEMAS, WRITING_ORDER
from storage.files.writer import SMALL_BYTES, read_file

MAX_KEPT_BYTES = 256 * 2**20
Listing = dict[str, list[str]]  # by table
# Many runs share each of these texts. Read as dictionaries, they are scanned thrice as fast.
_SHARED_TEXTS = (
    *("problem_id", "instance_id", "instance", "metric", "pipeline", "params", "solver"),
    *("status", "message", "sweep", "sweep_id", "origin", "host", "cpu", "versions"),
)


class Files:
    """This lists a store's usable files, and remembers the damaged ones.

    From S3, small files are fetched once and kept. They are the ones that compaction deletes, and
    among many writers a query would never find them all still there.
    """

    def __init__(self, location: Location, on_damage: Callable[[str], None], scope: Scope) -> None:
        self._location = location
        self._on_damage = on_damage
        self._scope = scope
        self._wanted: dict[str, bool] = {}
        self._contents: dict[str, Contents] = {}  # of the files of runs
        self._kept: dict[str, pa.Buffer] = {}
        self.damaged: dict[str, str] = {}

    def snapshot(self) -> Listing:
        listed = {table: self._usable(table) for table in reversed(WRITING_ORDER)}
        present = {path for paths in listed.values() for path in paths}
        self._kept = {path: data for path, data in self._kept.items() if path in present}
        return listed

    def of_calls(self, paths: list[str], call_ids: Iterable[str]) -> list[str]:
        """Return the files of runs to which some calls may have written."""
        scope = {"sweep_id": checksums(call_ids)}
        # One that has gone stays, so that the query fails and lists the files anew.
        known = self._contents
        return [path for path in paths if path not in known or known[path].may_hold(scope)]

    def cuts_in_time(self, paths: list[str], rows: int) -> list[datetime]:
        """Return the times that divide some files' runs into parts of about so many rows."""
        cuts = []
        count = 0
        files = filter(None, map(self._contents.get, paths))
        for oldest, size in sorted((file.span[0], file.rows) for file in files if file.span):
            if count >= rows:
                cuts.append(oldest)
                count = 0
            count += size
        return cuts

    def dataset(self, table: str, paths: list[str], unstored: pa.Table | None) -> ds.Dataset:
        """Return the rows of some files, and further ones."""
        encoded = _SHARED_TEXTS if table == "runs" else ()
        schema = _with_dictionaries(SCHEMAS[table], encoded)
        parquet = ds.ParquetFileFormat(page_checksum_verification=True, dictionary_columns=encoded)
        filesystem = self._location.filesystem
        sources = [(self._kept[p], None) if p in self._kept else (p, filesystem) for p in paths]
        fragments = [
            parquet.make_fragment(*source, self._known_of(path))
            for source, path in zip(sources, paths, strict=True)
        ]
        stored = ds.FileSystemDataset(fragments, schema, parquet, filesystem)
        if unstored is None:
            return stored
        return ds.dataset([stored, ds.dataset(unstored.cast(schema))])

    def _known_of(self, path: str) -> ds.Expression | None:
        """Return what holds for all of a file's rows, by which Arrow can skip it unopened."""
        if not (span := path in self._contents and self._contents[path].span):
            return None
        return (ds.field("created") >= span[0]) & (ds.field("created") <= span[1])

    def check(self) -> bool:
        """Read every file whole, and return whether that found new damage."""
        before = len(self.damaged)
        for paths in self.snapshot().values():
            for path in paths:
                with suppress(FileNotFoundError):
                    self._try(path, lambda: read_file(self._location, path))  # noqa: B023
        return len(self.damaged) > before

    def _usable(self, table: str) -> list[str]:
        """List a table's files that are whole and in scope.

        A file that vanishes has been merged into another, which a new listing has.
        """
        vanished: set[str] = set()
        for _ in range(20):
            sizes = self._location.files(table)
            before = len(vanished)
            for path in sorted(
                sizes.keys() - self._wanted.keys() - self.damaged.keys(), key=sizes.__getitem__
            ):
                try:
                    self._try(path, lambda: self._open(table, path, sizes[path]))  # noqa: B023
                except FileNotFoundError:
                    vanished.add(path)
            if len(vanished) == before:
                break
        if table == "runs" and (gone := self._contents.keys() - sizes.keys()):
            self._forget(gone)
        return sorted(path for path in sizes if self._wanted.get(path) and path not in self.damaged)

    def _forget(self, gone: set[str]) -> None:
        """Drop what is known of files that compaction has merged, or a server would grow."""
        # New dictionaries, as other threads may be reading the present ones.
        self._contents = {path: one for path, one in self._contents.items() if path not in gone}
        self._wanted = {path: one for path, one in self._wanted.items() if path not in gone}

    def _open(self, table: str, path: str, size: int) -> None:
        room = (
            MAX_KEPT_BYTES - sum(map(len, self._kept.values())) if not self._location.folder else 0
        )
        with self._location.filesystem.open_input_file(path) as stream:
            data = stream.read_buffer() if size < min(SMALL_BYTES, room) else None
            source = stream if data is None else pa.BufferReader(data)
            metadata = pq.read_metadata(source)
            if "created" not in metadata.schema.names:
                raise OSError("it is not one of the store's files")
            if table == "runs":
                self._contents[path] = contents_of(source, metadata, {"sweep_id", *self._scope})
            self._wanted[path] = table != "runs" or self._contents[path].may_hold(self._scope)
        if data is not None and self._wanted[path]:
            self._kept[path] = data

    def _try(self, path: str, read: Callable[[], object]) -> None:
        try:
            self._location.with_retry(read)
        except FileNotFoundError:
            raise
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            if s3.is_transient(error):
                raise StoreError(f"cannot read the store {self._location.name}: {error}") from error
            if self._location.read(path) is None:
                raise FileNotFoundError(path) from error
            self.damaged[path] = str(error).partition("\n")[0]
            self._on_damage(f"skipping the damaged file {path}: {self.damaged[path]}")


def _with_dictionaries(schema: pa.Schema, names: tuple[str, ...]) -> pa.Schema:
    encoded = pa.dictionary(pa.int32(), pa.string())
    return pa.schema(
        [field.with_type(encoded) if field.name in names else field for field in schema]
    )
