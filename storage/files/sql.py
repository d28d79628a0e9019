"""Run read-only SQL over a store, safe while others write and compact it."""

import copy
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import duckdb
import pyarrow as pa

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.io.text import printable
from storage.errors import StoreError
from storage.files import engines, s3, version_views
from storage.files.engines import Connection as Connection
from storage.files.engines import Layers
from storage.files.index import checksums
from storage.files.location import Location
from storage.files.schema import SCHEMAS
from storage.files.snapshots import Files, Listing
from storage.files.versions import NO_METHODS, MethodsUsed, VersionReader, Versions

ATTEMPTS = 20
Result = TypeVar("Result")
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
    to use count as the current versions. The runs of other versions are hidden, except among
    selected experiments, where each is a pipeline of its own, named `PIPELINE@TAG`.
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
        self.unstored: dict[str, pa.Table] = {}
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

    def with_every_version(self, method: str) -> "Database":
        """Return a view in which the versions of a method stand side by side."""
        view = self.view(self.selection)
        view._side_by_side = method
        return view

    def with_rows(self, rows: dict[str, pa.Table]) -> "Database":
        """Return a view of the whole store as it would be with further rows, given by table."""
        view = self.whole.view(None)
        view.unstored = rows
        return view

    def _look_at(self, selection: Selection | None, methods: MethodsUsed) -> None:
        self.selection = selection
        self.methods = methods
        self._pinned: Listing | None = None
        self._idle: list[tuple[object, Connection]] = []
        self._is_pinning = False
        self._version_reader = VersionReader(methods)
        self._calls_read: list[str] = []
        self._versions = Versions({}, {})
        self._side_by_side: str | None = None
        self._run_files: list[str] = []  # that the latest connection reads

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
                if isinstance(error, duckdb.FatalException | duckdb.InternalException):
                    engines.start_afresh()
                if not self._explained_by_files(listed, error):
                    raise InputError(f"the query failed: {error}") from error
        raise StoreError(f"the store {self.location.name} changes too fast to read; try again")

    def spans_of_time(self, rows: int) -> list[str]:
        """Return conditions on `created` that divide the runs into parts of about so many rows.

        Arrow reads a gigabyte ahead of a slow reader, but skips the files outside such a span.
        """
        cuts = self.files.cuts_in_time(self._run_files, rows)
        starts = ["true", *(f"created >= '{cut}'" for cut in cuts)]
        ends = [*(f"created < '{cut}'" for cut in cuts), "true"]
        return [f"{start} AND {end}" for start, end in zip(starts, ends, strict=True)]

    def latest_created(self) -> datetime | None:
        """Return when the store's newest row was made."""
        sql = " UNION ALL ".join(f"SELECT max(created) FROM stored_{table}" for table in SCHEMAS)
        return max(filter(None, self.column(sql)), default=None)

    def versions(self) -> Versions:
        return self.read(lambda connection: self._version_reader.read(connection, wants_all=True))

    def outdated_runs(self) -> dict[str, str]:
        """Return, for each method of which versions are hidden, a condition for those runs."""
        return self.read(lambda _: version_views.outdated_conditions(self._versions, self._tagged))

    def tagged_methods(self) -> list[str]:
        """Return the methods of which several versions stand side by side."""
        return self.read(lambda connection: self._tagged)

    @property
    def _tagged(self) -> list[str]:
        shows_all = self.selection and not self.methods.versions
        return [
            method
            for method, versions in self._versions.of_method.items()
            if len(versions) > 1 and (shows_all or method == self._side_by_side)
        ]

    def _tell_versions_apart(self, listed: Listing, connection: Connection) -> None:
        if (paths := listed["sweeps"] + listed["edits"]) != self._calls_read:
            self._versions = self._version_reader.read(connection)
            self._calls_read = paths
        for sql in version_views.statements(self._versions, self._tagged, bool(self.selection)):
            connection.execute(sql)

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
        layers = Layers(bool(listed["edits"] or "edits" in self.unstored), bool(self.selection))

        def register_all(connection: Connection) -> None:
            for name in layers.tables:
                self._register(connection, layers, name, listed.get(name, []))
            for name, rows in self.selection.tables.items() if self.selection else ():
                connection.register(name, rows)

        connection = engines.connect(layers, register_all, settings)
        self._run_files = listed["runs"]
        if self.selection:
            self._run_files = self._register_selected_runs(connection, layers, listed["runs"])
        self._tell_versions_apart(listed, connection)
        return connection

    def _register_selected_runs(
        self, connection: Connection, layers: Layers, paths: list[str]
    ) -> list[str]:
        """Give the selection the files that may hold its runs, and return them."""
        registered = set()
        for name, sql in engines.SELECTED_RUNS.items():
            calls = [call for (call,) in connection.execute(sql).fetchall()]
            own = self.files.of_calls(paths, calls)
            self._register(connection, layers, name, own)
            registered.update(own)
        return list(registered)

    def _register(
        self, connection: Connection, layers: Layers, name: str, paths: list[str]
    ) -> None:
        table = layers.tables[name]
        with self._listing:
            rows = self.files.dataset(table, paths, self.unstored.get(table))
        connection.register(layers.registered_name(name), rows)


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
