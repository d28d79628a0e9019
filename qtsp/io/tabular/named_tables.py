"""Read tables of other things than points, such as tours and references, by their headings."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from qtsp.errors import InputError
from qtsp.io.tabular import workbooks
from qtsp.io.tabular.rows import SEPARATORS, TextRow, declared_separator, split_rows, table_lines
from qtsp.io.text import to_text

HEADER_WITHIN = 30  # lines
NO_VALUE = re.compile(r"[-–—?]*|#?n[/.]?a\.?|nan|none|null|unknown|open", re.I)  # in a cell


class NamedTable(NamedTuple):
    """This is a table whose cells are found by their headings."""

    names: list[str]  # in lower case
    rows: list[tuple[int, dict[str, str]]]
    separator: str
    headings: tuple[str, ...] = ()  # the names as they were written


def find_table(
    data: bytes,
    is_header: Callable[[list[str]], object],
    numbers: int,
    notify: Callable[[str], None],
) -> NamedTable | None:
    """Return the rows under the first header that fits. A row holds at least so many `numbers`."""
    if workbooks.is_workbook(data):
        tables = (
            _under_header(rows, is_header, ",") for rows in workbooks.read_sheets(data).values()
        )
        return next(filter(None, tables), None)
    lines, _ = table_lines(to_text(data, notify))
    declared = declared_separator(lines)
    for separator in (declared,) if declared else SEPARATORS:
        start: list[TextRow] = []
        with suppress(InputError):
            start = split_rows(lines[:HEADER_WITHIN], separator)
        if any(is_header(_lowered(cells)) for _, cells in start):
            return _under_header(split_rows(lines, separator, numbers), is_header, separator)
    return None


def _lowered(cells: list[str]) -> list[str]:
    return [cell.lower().strip("#* ") for cell in cells]


def _under_header(
    rows: list[TextRow], is_header: Callable[[list[str]], object], separator: str
) -> NamedTable | None:
    for index, (_, cells) in enumerate(rows[:HEADER_WITHIN]):
        if is_header(names := _lowered(cells)):
            body = [(line, row) for line, row in rows[index + 1 :] if not row[0].startswith("# ")]
            if body and not "".join(body[0][1]).strip("-–— "):  # dashes in place of units
                del body[0]
            for line, row in body:
                if any(row[len(names) :]):
                    raise InputError(
                        f"line {line} has {len(row)} values where {len(names)} were expected; "
                        "quote values that hold the separator"
                    )
            return NamedTable(
                names,
                [(line, dict(zip(names, row, strict=False))) for line, row in body],
                separator,
                tuple(cell.strip("#* ") for cell in cells),
            )
    return None
