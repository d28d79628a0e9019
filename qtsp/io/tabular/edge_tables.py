"""Read a table of edges, with two ids in each row. The instance's ids show where they stand."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches

from qtsp.errors import InputError
from qtsp.io.formatting import spreadsheet_safe
from qtsp.io.tabular import workbooks
from qtsp.io.tabular.printed_lists import printed_rows
from qtsp.io.tabular.rows import SEPARATORS, TextRow, declared_separator, split_rows, table_lines
from qtsp.io.text import decode
from qtsp.io.values import Pairs, to_float
from qtsp.model.checks import Id
from qtsp.model.edge_checks import end_columns, no_such_end
from qtsp.model.instance import Instance

SAMPLE_ROWS = 300
MAX_COMPARED = 20_000  # ids, with a header's cells
_WHOLE = re.compile(r"\+?0*(-?\d{1,18})([.,]0*)?", re.ASCII)
Lookup = Callable[[str], Id | None]


def read_pairs(data: bytes, instance: Instance, encoding: str | None, notices: list[str]) -> Pairs:
    """Return the ids in each row. A header, comments and further columns are passed over."""
    find = _lookup(instance.ids)
    tables = _tables(data, encoding, notices, find)
    rows = _without_comments(_best_of(tables, find), find)
    _refuse_a_matrix(rows, instance.n)
    start = _first_edge(rows, find, instance.ids)
    above, body = rows[:start], rows[start:]
    if not body:
        notices.append("there is no edge")
        return []
    header = above.pop()[1] if above and len(above[-1][1]) > 1 else None
    if header and not end_columns(header) and isinstance(instance.ids[0], str):
        notices.append(f"the line {','.join(header)!r:.60} has no id, and is read as the header")
    if above:
        notices.append(f"skipped {len(above)} line(s) above the table, from {above[0][1][0]!r:.40}")
    if body[0][1] == ["0", "1"]:
        notices.append("the first line, 0,1, is read as an edge; if it is a header, write from,to")
    columns = _columns(header, body, find, notices)
    return [_pair(row, columns, find, instance) for row in body]


def _lookup(ids: Sequence[Id]) -> Lookup:
    """Find an id by its text, or as a spreadsheet may have rewritten it."""
    by_text = {str(spreadsheet_safe(label)): label for label in ids}
    by_text |= {str(label): label for label in ids}

    def find(cell: str) -> Id | None:
        if cell in by_text:
            return by_text[cell]
        if whole := _WHOLE.fullmatch(cell):
            return by_text.get(whole[1])
        number = to_float(cell)
        return by_text.get(str(int(number))) if number is not None and number % 1 == 0 else None

    return find


def _tables(
    data: bytes, encoding: str | None, notices: list[str], find: Lookup
) -> dict[str, list[TextRow]]:
    """Return the rows of each sheet, or of the text under the separator that shows most edges."""
    if workbooks.is_workbook(data):
        return workbooks.read_sheets(data)
    text = decode(data, encoding, notices)
    if rows := printed_rows(text):
        return {"": rows}
    lines, _ = table_lines(text)
    separator = declared_separator(lines) or max(
        SEPARATORS, key=lambda option: _fitness(_sample(lines, option), find)
    )
    return {"": split_rows(lines, separator)}


def _sample(lines: list[str], separator: str) -> list[TextRow]:
    with suppress(InputError):
        return split_rows(lines[:SAMPLE_ROWS], separator)
    return []


def _fitness(rows: list[TextRow], find: Lookup) -> tuple[int, int]:
    """Count the rows with two ids, and those with two cells."""
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    with_ids = sum(_count_ids(cells, find) >= 2 for cells in sample)
    return with_ids, sum(len(cells) >= 2 for cells in sample)


def _count_ids(cells: list[str], find: Lookup) -> int:
    return sum(find(cell) is not None for cell in cells)


def _best_of(tables: dict[str, list[TextRow]], find: Lookup) -> list[TextRow]:
    """Choose the sheet that holds edges, which may lie beside that of the points."""
    fitting = [name for name, rows in tables.items() if _fitness(rows, find)[0]]
    headed = [name for name in fitting if any(end_columns(cells) for _, cells in tables[name][:20])]
    chosen = headed or fitting or list(tables)[:1]
    if len(chosen) > 1:
        names = ", ".join(map(repr, chosen))
        raise InputError(f"the sheets {names} could all hold the edges; save one as CSV")
    return tables[chosen[0]] if chosen else []


def _without_comments(rows: list[TextRow], find: Lookup) -> list[TextRow]:
    marks = ("#", "%", "//")
    return [row for row in rows if not row[1][0].startswith(marks) or find(row[1][0]) is not None]


def _refuse_a_matrix(rows: list[TextRow], n: int) -> None:
    if n > 4 and len(rows) in (n, n + 1) and _usual_width(rows) in (n, n + 1):
        raise InputError("looks like an adjacency matrix; list the edges instead, two ids a row")


def _first_edge(rows: list[TextRow], find: Lookup, ids: Sequence[Id]) -> int:
    """Return where the edges begin. Above them, only the header may be as wide as they are."""
    if rows and _is_numbered_header(rows, find, len(ids)):
        return 1
    width = _usual_width(rows)
    for index, (_, cells) in enumerate(rows):
        if end_columns(cells) and _count_ids(cells, find) < 2:
            return index + 1
        has_data = _count_ids(cells, find) or all(to_float(cell) is not None for cell in cells)
        if has_data and len(cells) > 1:
            return index
        if len(cells) == width and sum(map(bool, cells)) > 1 and len(rows) > 1:
            return index if _are_misspelt_ids(cells, ids) else index + 1
    return 0


def _are_misspelt_ids(cells: list[str], ids: Sequence[Id]) -> bool:
    names = [label.casefold() for label in ids[:MAX_COMPARED] if isinstance(label, str)]
    return sum(bool(get_close_matches(cell.casefold(), names, 1, 0.7)) for cell in cells) >= 2


def _usual_width(rows: list[TextRow]) -> int:
    widths = Counter(len(cells) for _, cells in reversed(rows))
    return max(widths, key=widths.__getitem__, default=0)


def _is_numbered_header(rows: list[TextRow], find: Lookup, n: int) -> bool:
    """Tell whether the first row is the header that pandas gives to a frame without names.

    Without the index, it could also begin edges that count from 0, unless n is among them.
    """
    first = rows[0][1]
    if first != ["0", "1"] or find("0") is not None:
        return first[:3] == ["", "0", "1"]
    cells = {cell for _, row in rows[1:] for cell in row}
    return "0" not in cells and str(n) in cells


def _columns(
    header: list[str] | None, body: list[TextRow], find: Lookup, notices: list[str]
) -> tuple[int, int]:
    width = _usual_width(body)
    if header and len(header) == width - 1:  # R writes no heading over the rows' names
        header = ["", *header]
    named = end_columns(header or [])
    filled = [index for index in range(width) if any(_cells(body, index))]
    if header and not header[0] and len(filled) > 2:
        filled = [index for index in filled if index]
    if named or len(filled) <= 2:
        one, other, *_ = named or (*filled, width, width + 1)
        return one, other
    with_ids = [index for index in filled if _holds_ids(list(_cells(body, index)), find)]
    if len(with_ids) > 2 and _counts_rows(list(_cells(body, with_ids[0]))):
        raise InputError("has several columns that could hold ids; head two of them from and to")
    one, other, *_ = with_ids if len(with_ids) >= 2 else filled
    notices.append(f"read the columns {one + 1} and {other + 1}, and ignored the others")
    return one, other


def _cells(rows: list[TextRow], column: int) -> Iterator[str]:
    return (cells[column] if column < len(cells) else "" for _, cells in rows[:SAMPLE_ROWS])


def _holds_ids(cells: list[str], find: Lookup) -> bool:
    return _count_ids(cells, find) > len(cells) / 2


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _pair(
    row: TextRow, columns: tuple[int, int], find: Lookup, instance: Instance
) -> tuple[Id, Id]:
    line, cells = row
    ends = []
    for column in columns:
        if column >= len(cells) or not cells[column]:
            raise InputError(f"line {line}: an edge needs two ids, but one is missing")
        if (label := find(cells[column])) is None:
            fault = no_such_end(cells[column], instance.ids, instance.name)
            cure = "; if it is a header, write from,to" * (line == 1 and cells == ["0", "1"])
            raise InputError(f"line {line}: {fault}{cure}")
        ends.append(label)
    return ends[0], ends[1]
