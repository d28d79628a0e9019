"""Print results on standard output, and notices on standard error."""

import sys
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from qtsp.io import formatting
from qtsp.io.text import printable


class Format(StrEnum):
    """These are the formats in which a table can be printed."""

    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


FormatOption = Annotated[Format, typer.Option("--format")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def notice(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)


def show(
    rows: Sequence[Mapping[str, Any]],
    format: Format = Format.table,
    columns: Sequence[str] | None = None,
) -> None:
    names = list(columns or (rows[0] if rows else ()))
    sys.stdout.write(formatting.WRITERS[format](names, [dict(row) for row in rows]))
