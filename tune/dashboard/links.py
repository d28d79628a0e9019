"""Make the pages' addresses, and a table's cells."""

from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from storage.catalog.selections import select
from storage.files.sql import Database


class NotFound(InputError):
    """The store has no such thing."""


class Scope(NamedTuple):
    """The experiments that a page keeps to, by the parameters of its address."""

    sweep: tuple[str, ...] = ()
    study: tuple[str, ...] = ()

    def of(self, database: Database) -> Database:
        try:
            return select(database, *self)
        except InputError as error:
            raise NotFound(str(error).replace("use --", "use ")) from error

    def address(self, page: str, name: str | None = None, **query: Any) -> str:
        """Return the address of another page that keeps to the same experiments."""
        return address(page, name, **query, sweep=self.sweep or None, study=self.study or None)

    def runs(self, pipeline: str) -> str:
        return self.address("runs", pipeline=pipeline)

    def linked(self, rows: list[Row]) -> list[Row]:
        """Let each row's pipeline lead to its runs."""
        return [
            row | {"pipeline": Link(row["pipeline"], self.runs(row["pipeline"]))} for row in rows
        ]


class Link(NamedTuple):
    """This is a table's cell that leads to another page."""

    text: Any
    address: str
    shade: int | None = None  # from 0, the worst, to 5


def address(page: str = "", name: str | None = None, **query: Any) -> str:
    path = "/".join(filter(None, ("/ui", page, name and quote(name, safe=""))))
    given = {key: value for key, value in query.items() if value is not None}
    return path + (f"?{urlencode(given, doseq=True)}" if given else "")
