"""Results on standard output, notices on standard error."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from qtsp.io import tables
from qtsp.io.text import printable


class Format(StrEnum):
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
    rows: list[tables.Row], format: Format = Format.table, columns: Sequence[str] | None = None
) -> None:
    names = list(columns or (rows[0] if rows else ()))
    sys.stdout.write(tables.WRITERS[format](names, rows))
