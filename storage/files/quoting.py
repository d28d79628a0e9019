"""Write text into SQL, so that it stays text."""

from collections.abc import Iterable

MAX_LITERALS = 300  # A short list is applied before any window. A long one is quicker as a join.


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def among(column: str, values: Iterable[str]) -> str:
    """Return a condition that a text column has one of the values."""
    literals = list(map(quoted, values))
    if 0 < len(literals) <= MAX_LITERALS:
        return f"{column} IN ({', '.join(literals)})"
    return f"{column} IN (SELECT unnest([{', '.join(literals)}]::TEXT[]))"
