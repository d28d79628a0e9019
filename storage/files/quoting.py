"""Write text into SQL, so that it stays text."""

from collections.abc import Iterable


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def among(column: str, values: Iterable[str]) -> str:
    """Return a condition that a text column has one of the values."""
    return f"{column} IN (SELECT unnest([{', '.join(map(quoted, values))}]::TEXT[]))"
