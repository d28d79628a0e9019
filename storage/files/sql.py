"""Read-only SQL over a store, safe while others write and compact it."""

from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from qtsp.errors import InputError
from storage.errors import StoreError
from storage.files.location import Location
from storage.files.schema import SCHEMAS
from storage.files.writer import read_file

ATTEMPTS = 20
_CHECKED_PARQUET = ds.ParquetFileFormat(page_checksum_verification=True)
_NO_EXTENSIONS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


class Database:
    """Each query sees the files that the store holds when it starts."""

    def __init__(self, location: Location, on_damage: Callable[[str], None]) -> None:
        self._location, self._on_damage = location, on_damage
        self._opened: set[str] = set()
        self.damaged: dict[str, str] = {}

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> pa.Table:
        for _ in range(ATTEMPTS):
            listed = self._snapshot()
            with self._connect(listed) as connection:
                try:
                    _require_one_select(connection, sql)
                    return connection.sql(sql, params=list(parameters)).to_arrow_table()
                except (
                    duckdb.ParserException,
                    duckdb.BinderException,
                    duckdb.CatalogException,
                ) as e:
                    raise InputError(f"the query cannot run: {e}") from e
                except (duckdb.Error, OSError, pa.ArrowException) as error:
                    if not self._explained_by_files(listed):
                        raise InputError(f"the query failed: {error}") from error
        raise StoreError(f"the store {self._location.name} changes too fast to read; try again")

    def check_files(self) -> bool:
        """Read every file whole, and return whether that found new damage."""
        before = len(self.damaged)
        for paths in self._snapshot().values():
            for path in paths:
                self._try(path, lambda file: read_file(self._location, file))
        return len(self.damaged) > before

    def _explained_by_files(self, listed: dict[str, list[str]]) -> bool:
        now = self._snapshot()
        return any(set(listed[table]) - set(now[table]) for table in now) or self.check_files()

    def _snapshot(self) -> dict[str, list[str]]:
        listed = {}
        for table in reversed(SCHEMAS):
            paths = sorted(self._location.files(table))
            for path in set(paths) - self._opened:
                self._try(path, self._read_footer)
                self._opened.add(path)
            listed[table] = [path for path in paths if path not in self.damaged]
        return listed

    def _read_footer(self, path: str) -> None:
        with self._location.filesystem.open_input_file(path) as stream:
            if "created" not in pq.read_schema(stream).names:
                raise OSError("it is not one of the store's files")

    def _try(self, path: str, read: Callable[[str], object]) -> None:
        try:
            read(path)
        except FileNotFoundError:
            pass  # compacted meanwhile; the query will notice, and list again
        except (OSError, pa.ArrowException) as error:
            self.damaged[path] = str(error).partition("\n")[0]
            self._on_damage(f"skipping the damaged file {path}: {self.damaged[path]}")

    def _connect(self, listed: dict[str, list[str]]) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(config=_NO_EXTENSIONS)
        filesystem = self._location.filesystem
        for table, schema in SCHEMAS.items():
            dataset = ds.FileSystemDataset.from_paths(
                listed[table], schema=schema, format=_CHECKED_PARQUET, filesystem=filesystem
            )
            connection.register(f"stored_{table}", dataset)
        connection.execute(files(__package__).joinpath("views.sql").read_text())
        connection.execute(
            "SET enable_progress_bar = false; SET python_enable_replacements = false;"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        return connection


def _require_one_select(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    kinds = [statement.type for statement in connection.extract_statements(sql)]
    if kinds != [duckdb.StatementType.SELECT]:
        raise InputError("a query must be one read-only statement, such as SELECT … FROM runs")
