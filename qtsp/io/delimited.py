"""Splits a table, as people save them, into a header and rows of cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field

from qtsp.errors import InputError

SEPARATORS = ("\t", ";", "|", ",", " ")
Row = tuple[int, list[str]]  # the line's number, and its cells
_NUMERIC = re.compile(r"[+\-−]?[.,]?\d[\d.,'’\u00a0\u202f ]*([eE][+-]?\d+)?°?|[+-]?(nan|inf)", re.I)


@dataclass
class Grid:
    header: list[str] | None
    rows: list[Row]
    separator: str = ","
    notices: list[str] = field(default_factory=list)


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def split_table(text: str, separator: str | None = None) -> Grid:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):  # Excel
        separator, lines[0] = separator or declared[1], ""
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(separator or "", separator)
    if separator and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(
            f"the separator must be one character, 'tab' or 'space', not {separator!r}"
        )
    separator = separator or max(SEPARATORS, key=lambda option: _fitness(lines[:300], option))
    rows = split_rows(lines, separator)
    start = next((place for place, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    start += start == 0 and _has_numbered_header(rows)
    data = [row for row in rows[start:] if _is_data(row[1]) or not row[1][0].startswith("#")]
    grid = Grid(None, data, separator)
    if rows and rows[0][1] == ["0", "1"] and start == 0 and separator == ",":
        grid.notices.append("the first line, 0,1, is read as a point; if it is a header, write x,y")
    if data:
        _take_header(grid, rows[:start])
    return grid


def split_rows(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = [re.sub(r"\s+", " ", line.strip()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotation marks") from error
    return [(number, cells) for number, cells in rows if any(cells)]


def _is_data(cells: list[str]) -> bool:
    return sum(map(looks_numeric, cells)) >= 2 and cells[0] != "#" and not cells[0].startswith("# ")


def _has_numbered_header(rows: list[Row]) -> bool:
    """pandas heads the columns of an unnamed frame 0, 1, …, after a blank above its index.

    Without the index, that line could be a point, unless all the others have decimals.
    """
    first = rows[0][1] if rows else []
    if first[:3] == ["", "0", "1"]:
        return True
    return first == ["0", "1"] and all("." in cell for _, row in rows[1:] for cell in row)


def _fitness(lines: list[str], separator: str) -> int:
    """How many lines a separator cuts into the same number of cells, two of them numbers."""
    rows = [cells for _, cells in split_rows(lines, separator) if _is_data(cells)]
    if separator == "," and rows and all(re.fullmatch(r"\S+(\s+\S+)+", cells[1]) for cells in rows):
        rows = [cells for cells in rows if not re.fullmatch(r"\d+\s+[+-]?\d+", cells[1])]  # 1,5 2,5
    widths = Counter(map(len, rows))
    return len(rows) if separator in "\t;|" else max(widths.values(), default=0)


def _take_header(grid: Grid, above: list[Row]) -> None:
    """The last line above the data is the header if it names the columns; the rest is a title."""
    first = grid.rows[0][1]
    while above and len(above[-1][1]) == len(first) and _is_broken_data(above[-1][1], first):
        grid.rows.insert(0, above.pop())  # so that it is reported, and not dropped as a title
    grid.header = _headings(above[-1][1], first, grid.separator) if above else None
    titles = above[:-1] if grid.header else above
    if titles:
        shown = " ".join(titles[0][1]).strip()[:40]
        grid.notices.append(f"skipped {len(titles)} line(s) above the table, from {shown!r}")
    if len(titles) == 1 and len(titles[0][1]) == 1 and titles[0][1][0].isdecimal():
        promised = titles[0][1][0]
        if promised.lstrip("0") != str(len(grid.rows)):
            raise InputError(
                f"line {titles[0][0]} says {promised} points, but {len(grid.rows)} follow"
            )


def _headings(cells: list[str], first: list[str], separator: str) -> list[str] | None:
    """A line's cells, if there are as many as would head the first row of data."""
    if cells[0].startswith("#") and separator == " ":  # NumPy writes its header as a comment
        cells = re.split(r"[,\s]+", " ".join(cells).lstrip("# "))
    fewest = len(first) - 1 - (first[-1] == "")  # row names and a trailing separator need none
    most = len(first) if separator == " " else len(cells)
    return cells if sum(map(bool, cells)) >= 2 and fewest <= len(cells) <= most else None


def _is_broken_data(cells: list[str], model: list[str]) -> bool:
    """Whether a line has a number where the data has one, and is no comment or pandas header."""
    pairs = zip(cells, model, strict=True)
    return (
        not cells[0].startswith("#")
        and cells[0] != ""
        and cells != ["0", "1"]
        and any(looks_numeric(a) and looks_numeric(b) for a, b in pairs)
    )
