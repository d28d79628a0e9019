"""The pages' addresses, and a table's cells."""

from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from qtsp.errors import InputError


class NotFound(InputError):
    """The store has no such thing."""


class Link(NamedTuple):
    text: Any
    address: str
    shade: int | None = None  # from 0, the worst, to 5


def address(page: str = "", name: str | None = None, **query: Any) -> str:
    path = "/".join(filter(None, ("/ui", page, name and quote(name, safe=""))))
    given = {key: value for key, value in query.items() if value is not None}
    return path + (f"?{urlencode(given)}" if given else "")


def span(low: float | None, high: float | None) -> str | None:
    return f"{low:.4f}–{high:.4f}" if low and high else None
