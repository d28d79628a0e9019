"""Keep DuckDB instances in which our views are defined, as that takes longer than most queries.

The views hold no rows. Each connection has its own temporary tables, which the views then read,
so connections to one instance share nothing else.
"""

import os
import re
import threading
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import duckdb

from storage.files.schema import SCHEMAS

Connection = duckdb.DuckDBPyConnection
Register = Callable[[Connection], None]
# The further tables of runs that a selection reads, each with a query for the calls that wrote it.
SELECTED_RUNS = {
    "own_runs": "SELECT sweep_id FROM selected",
    "reused_runs": "SELECT DISTINCT source FROM stored_reuses",
}
_NO_EXTENSIONS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_LOCK_DOWN = """
SET python_enable_replacements = false;
SET enable_external_access = false;
SET lock_configuration = true
"""
_OF_A_CONNECTION = re.compile(r"^(CREATE TEMP|SET VARIABLE)", re.MULTILINE)


class Layers(NamedTuple):
    """What stands between a store's files and its stored_* tables."""

    has_edits: bool
    has_selection: bool

    @property
    def tables(self) -> dict[str, str]:
        """Return the tables that are read from files, each with the store's table that it is of."""
        selected = dict.fromkeys(SELECTED_RUNS if self.has_selection else (), "runs")
        return {table: table for table in SCHEMAS} | selected

    def registered_name(self, table: str) -> str:
        return f"file_{table}" if self.has_edits else self._whole(table)

    @property
    def script(self) -> str:
        parts = []
        if self.has_edits:
            parts.append(_read("edits"))
            parts += [
                f"CREATE VIEW {self._whole(name)} AS FROM edited_{table}('file_{name}');"
                for name, table in self.tables.items()
            ]
        if self.has_selection:
            parts.append(_read("selection"))
        return "\n".join([*parts, _read("views")])

    def _whole(self, table: str) -> str:
        return f"all_{table}" if self.has_selection else f"stored_{table}"


_instances: dict[tuple[int, Layers], Connection] = {}  # by process, as a fork has no threads
_defining = threading.Lock()


def connect(layers: Layers, register: Register, settings: dict[str, Any]) -> Connection:
    """Return a connection with our views, on the tables that `register` gives it.

    One with DuckDB's `settings` has an instance of its own.
    """
    if settings:
        return _new_instance(layers, register, settings)[1]
    key = os.getpid(), layers
    with _defining:
        if key not in _instances:
            _instances[key], connection = _new_instance(layers, register, {})
            return connection
        connection = _instances[key].cursor()
    register(connection)
    connection.execute(_own_statements(layers))
    return connection


def start_afresh() -> None:
    """Use the present instances no more. DuckDB refuses all work after a fault of its own."""
    with _defining:
        for key in [key for key in _instances if key[0] == os.getpid()]:
            del _instances[key]


def _new_instance(
    layers: Layers, register: Register, settings: dict[str, Any]
) -> tuple[Connection, Connection]:
    """Return an instance, and its first connection."""
    # DuckDB takes any Arrow dataset for a small one, and would hash the runs in a join.
    order = "join_order, " if any(layers) else ""
    optimizers = {"disabled_optimizers": f"{order}build_side_probe_side"}
    instance = duckdb.connect(config=_NO_EXTENSIONS | optimizers | settings)
    connection = instance.cursor()
    register(connection)
    connection.execute(layers.script)
    connection.execute(_LOCK_DOWN)
    return instance, connection


@cache
def _own_statements(layers: Layers) -> str:
    """Return the part of the script that each connection has to run."""
    statements = layers.script.split(";\n")
    return ";\n".join(filter(_OF_A_CONNECTION.search, statements))


def _read(name: str) -> str:
    return files(__package__).joinpath(f"{name}.sql").read_text()
