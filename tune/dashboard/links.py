"""Make the pages' addresses, and a table's cells."""

from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from qtsp.errors import InputError


class NotFound(InputError):
    """The store has no such thing."""


class Link(NamedTuple):
    """This is a table's cell that leads to another page."""

    text: Any
    address: str
    shade: int | None = None  # from 0, the worst, to 5


def address(page: str = "", name: str | None = None, **query: Any) -> str:
    path = "/".join(filter(None, ("/ui", page, name and quote(name, safe=""))))
    given = {key: value for key, value in query.items() if value is not None}
    return path + (f"?{urlencode(given)}" if given else "")
