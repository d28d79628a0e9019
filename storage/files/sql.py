"""Run read-only SQL over a store, safe while others write and compact it."""

import copy
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Any, NamedTuple, TypeVar

import duckdb
import pyarrow as pa

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.io.text import printable
from storage.errors import StoreError
from storage.files import s3
from storage.files.index import checksums
from storage.files.location import Location
from storage.files.snapshots import Files, Listing
from storage.files.versions import NO_METHODS, MethodsUsed, Versions

ATTEMPTS = 20
Result = TypeVar("Result")
Connection = duckdb.DuckDBPyConnection
_NO_EXTENSIONS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_OWN_FAULTS = (
    duckdb.ConversionException,
    duckdb.OutOfRangeException,
    duckdb.OutOfMemoryException,
    duckdb.InterruptException,
    duckdb.PermissionException,
)
_FAILED_SCAN = re.compile("arrow_scan|reading the stream")  # as DuckDB's versions put it
_MISTAKES = (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException)


class Selection(NamedTuple):
    """Some experiments, with the `tables` from which `selection.sql` finds their rows."""

    calls: list[Row]  # the latest of each
    tables: dict[str, pa.Table]


class Database:
    """Queries over a store, or over a `selection` of its experiments.

    Each query sees the files that the store holds when it starts.

    With `problems` or `pipelines`, files that hold no run of these are left out. A query must still
    filter for them, as the other files hold more. The `methods` that a sweep or study is about
    to use count as the current versions.
    """

    def __init__(
        self,
        location: Location,
        on_damage: Callable[[str], None],
        problems: Iterable[str] | None = None,
        pipelines: Iterable[str] | None = None,
        methods: MethodsUsed = NO_METHODS,
    ) -> None:
        named = {"problem_id": problems, "pipeline": pipelines}
        scope = {name: checksums(values) for name, values in named.items() if values is not None}
        self.location = location
        self.on_damage = on_damage
        self.files = Files(location, on_damage, scope)
        self._listing = threading.Lock()
        self._whole: Database | None = None
        self._look_at(None, methods)

    @property
    def whole(self) -> "Database":
        """Return the database of which this is a view, or else this one."""
        return self._whole or self

    def view(self, selection: Selection | None, methods: MethodsUsed = NO_METHODS) -> "Database":
        """Return the same files under another selection, for one thread and a short while."""
        view = copy.copy(self)
        view._look_at(selection, methods)
        view._whole = self.whole
        view._is_pinning = True
        return view

    def _look_at(self, selection: Selection | None, methods: MethodsUsed) -> None:
        self.selection = selection
        self.methods = methods
        self._pinned: Listing | None = None
        self._idle: list[tuple[object, Connection]] = []
        self._is_pinning = False
        self._versions = Versions(methods)
        self._calls_read: list[str] = []
        self._outdated: dict[str, list[str]] = {}

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> pa.Table:
        return self.read(lambda connection: select(connection, sql, parameters).to_arrow_table())

    def rows(self, sql: str, *parameters: Any) -> list[Row]:
        return self.query(sql, parameters).to_pylist()

    def column(self, sql: str, *parameters: Any) -> list[Any]:
        return self.query(sql, parameters)[0].to_pylist()

    def pairs(self, sql: str, *parameters: Any) -> dict[Any, Any]:
        """Return the second column's values by those of the first."""
        return dict(zip(*self.query(sql, parameters).to_pydict().values(), strict=True))

    def read(self, reader: Callable[[Connection], Result], **settings: Any) -> Result:
        """Call `reader` on a connection with DuckDB's `settings`, again if files went meanwhile."""
        for _ in range(ATTEMPTS):
            listed = self._listed()
            try:
                with self._connection(listed, settings) as connection:
                    return reader(connection)
            except _MISTAKES as error:
                raise InputError(f"the query cannot run: {error}") from error
            except (duckdb.Error, OSError, pa.ArrowException) as error:
                self._pinned = None
                if not self._explained_by_files(listed, error):
                    raise InputError(f"the query failed: {error}") from error
        raise StoreError(f"the store {self.location.name} changes too fast to read; try again")

    def outdated_runs(self) -> dict[str, str]:
        """Return, for each method with several versions, a condition for the outdated runs."""
        return self.read(lambda connection: self._outdated_conditions())

    def _outdated_conditions(self) -> dict[str, str]:
        return {
            method: f"sweep_id IN ({', '.join(map(quoted, calls))}) "
            f"AND list_contains(methods_in(pipeline), {quoted(method)})"
            for method, calls in sorted(self._outdated.items())
        }

    def _hide_outdated_runs(self, listed: Listing, connection: Connection) -> None:
        if listed["sweeps"] != self._calls_read:
            self._outdated = self._versions.outdated_calls(connection)
            self._calls_read = listed["sweeps"]
        if conditions := self._outdated_conditions():
            connection.execute(
                "CREATE OR REPLACE MACRO is_outdated(sweep_id, pipeline) "
                f"AS ({' OR '.join(conditions.values())}) IS TRUE"
            )

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Let one thread's queries see the same files."""
        self._is_pinning = True
        try:
            yield
        finally:
            self._is_pinning = False
            self._pinned = None

    def _listed(self) -> Listing:
        with self._listing:
            listed = self._pinned or self.files.snapshot()
            self._pinned = listed if self._is_pinning else None
        return listed

    @contextmanager
    def _connection(self, listed: Listing, settings: dict[str, Any]) -> Iterator[Connection]:
        """Lend a connection. The last one serves again for the same files, as a new one is slow."""
        with self._listing:
            made_for, connection = self._idle.pop() if self._idle else (None, None)
        if connection is None or made_for != (listed, settings):
            connection = self._connect(listed, settings)
        yield connection
        self._idle = [((listed, settings), connection)]

    def _explained_by_files(self, listed: Listing, error: Exception) -> bool:
        if isinstance(error, _OWN_FAULTS):
            return False
        with self._listing:
            now = self.files.snapshot()
            gone = any(set(listed[table]) - set(now[table]) for table in now)
            if gone or s3.is_transient(error):
                return True
            return _arose_in_a_scan(error) and self.files.check()

    def _connect(self, listed: Listing, settings: dict[str, Any]) -> Connection:
        connection = duckdb.connect(config=_NO_EXTENSIONS | settings)
        prefix = "all" if self.selection else "stored"
        with self._listing:
            for table, paths in listed.items():
                connection.register(f"{prefix}_{table}", self.files.dataset(table, paths))
        if self.selection:
            for name, rows in self.selection.tables.items():
                connection.register(name, rows)
            connection.execute(files(__package__).joinpath("selection.sql").read_text())
        connection.execute(files(__package__).joinpath("views.sql").read_text())
        self._hide_outdated_runs(listed, connection)
        # Under Jupyter without ipywidgets the bar is off, and DuckDB refuses even to set that.
        with suppress(duckdb.InvalidInputException):
            connection.execute("SET enable_progress_bar = false")
        connection.execute(
            "SET python_enable_replacements = false;"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        return connection


def _arose_in_a_scan(error: Exception) -> bool:
    """Tell whether an error may come from a file. Only then is it worth reading them all.

    A streamed result raises DuckDB's errors as Arrow's, so we must go by the text.
    """
    is_from_duckdb = re.match(r"[\w ]+ Error: ", str(error))
    return not is_from_duckdb or bool(_FAILED_SCAN.search(str(error)))


def select(connection: Connection, sql: str, parameters: Sequence[Any] = ()) -> Any:
    sql = printable(sql)  # as the names in the store are
    parameters = [printable(value) if isinstance(value, str) else value for value in parameters]
    kinds = [statement.type for statement in connection.extract_statements(sql)]
    if kinds != [duckdb.StatementType.SELECT]:
        raise InputError("a query must be one read-only statement, such as SELECT … FROM runs")
    return connection.sql(sql, params=list(parameters))


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def among(column: str, values: Iterable[str]) -> str:
    """Return a condition that a text column has one of the values."""
    return f"{column} IN (SELECT unnest([{', '.join(map(quoted, values))}]::TEXT[]))"
