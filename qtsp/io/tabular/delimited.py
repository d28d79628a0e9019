"""Split a table, as people save them, into a header and rows of cells."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from qtsp.errors import InputError
from qtsp.io.tabular.headings import axis_in, exact_roles, names_coordinates
from qtsp.io.tabular.numbers import looks_numeric
from qtsp.io.tabular.rows import SEPARATORS, TextRow, declared_separator, split_rows, table_lines

WKT_POINT = re.compile(
    r"(?:SRID=(\d+);)?POINT ?(?:ZM?|M)? ?\( ?([^\s()]+) ([^\s()]+)[^()]*\)", re.I
)
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z]+(/0)?!|#+$)")  # but not a spreadsheet's error
_APPENDIX = re.compile(r"[-=]{3,} ?[^\W\d][\w ]*[-=]{3,}")  # as SeeYou's -----Related Tasks-----
SAMPLE_LINES = 300
SAMPLE_WIDTH = 10_000


@dataclass
class CellGrid:
    """This is a table's cells under its header, with notices of what was skipped."""

    header: list[str] | None
    rows: list[TextRow]
    separator: str = ","
    notices: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by heading


def split_table(text: str, separator: str | None = None) -> CellGrid:
    lines, promised = table_lines(text)
    cut = _cut_appendix(lines)
    declared = declared_separator(lines)
    separator = checked_separator(separator or declared)
    sample = [line[:SAMPLE_WIDTH] for line in lines[:SAMPLE_LINES]]
    separator = separator or max(
        SEPARATORS, key=lambda option: (_fitness(sample, option), _finds_headings(sample, option))
    )
    grid = grid_of(split_rows(lines, separator, numbers=2), separator)
    if promised not in (None, len(grid.rows)):
        raise InputError(f"its footer says {promised} rows, but it holds {len(grid.rows)}")
    grid.notices += cut
    return grid


def checked_separator(separator: str | None) -> str | None:
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(separator or "", separator)
    if separator and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(
            f"the separator must be one character, 'tab' or 'space', not {separator!r}"
        )
    return separator


def _cut_appendix(lines: list[str]) -> list[str]:
    """Remove what follows a table under a title of its own, and return a notice of that."""
    with_digits = 0
    for index, line in enumerate(lines):
        if with_digits >= 3 and _APPENDIX.fullmatch(line[:200].strip(' ",;')):
            count = sum(map(bool, lines[index:]))
            del lines[index:]
            return [f"ignored {count} line(s) after the table, from {line.strip()[:40]!r}"]
        with_digits += with_digits < 3 and bool(re.search(r"\d", line))
    return []


def grid_of(rows: list[TextRow], separator: str = ",") -> CellGrid:
    start = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:  # angles in a loose spelling show only under their headings
        start = next(
            (p + 1 for p, (_, c) in enumerate(rows[:20]) if names_coordinates(c)), len(rows)
        )
    start += start == 0 and _has_numbered_header(rows)
    data = [row for row in rows[start:] if not _is_comment(row[1]) or _is_data(row[1])]
    grid = CellGrid(None, data, separator)
    if rows and rows[0][1] == ["0", "1"] and start == 0 and separator == ",":
        grid.notices.append("the first line, 0,1, is read as a point; if it is a header, write x,y")
    if data:
        _take_header(grid, rows[:start])
    return grid


def _is_data(cells: list[str]) -> bool:
    numbers = sum(looks_numeric(cell) + 2 * is_wkt_point(cell) for cell in cells)
    return numbers >= 2 and cells[0] != "#" and not cells[0].startswith("# ")


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (len(cells) == 1 or bool(_COMMENT.match(cells[0])))


def is_wkt_point(cell: str) -> bool:
    return len(cell) < 200 and bool(WKT_POINT.fullmatch(" ".join(cell.split())))


def _has_numbered_header(rows: list[TextRow]) -> bool:
    """Tell whether the first line is a header of numbers.

    pandas heads the columns of an unnamed frame 0, 1, …, after a blank above its index.

    Without the index, that line could be a point, unless all the others have decimals.
    """
    first = rows[0][1] if rows else []
    if first[:3] == ["", "0", "1"]:
        return True
    return first == ["0", "1"] and all("." in cell for _, row in rows[1:] for cell in row)


def _fitness(lines: list[str], separator: str) -> int:
    """Return how many lines a separator cuts into the same number of cells, two of them numbers."""
    rows: list[list[str]] = []
    with suppress(InputError):
        # Line by line, so that a stray quotation mark spoils only its own.
        rows = [
            cells for line in lines for _, cells in split_rows([line], separator) if _is_data(cells)
        ]
    if separator == ";":  # which is part of a WKT point
        rows = [cells for cells in rows if not any(re.search(r"SRID=\d+$", cell) for cell in cells)]
    if (
        separator == ","
        and rows
        and all(re.fullmatch(r"\S+(\s+\S+)+", "".join(cells[1:2])) for cells in rows)
    ):
        rows = [
            cells for cells in rows if not re.fullmatch(r"\d+\s+[+-]?\d+", "".join(cells[1:2]))
        ]  # 1,5 2,5
    widths = Counter(map(len, rows))
    return len(rows) if separator in "\t;|" else max(widths.values(), default=0)


def _finds_headings(lines: list[str], separator: str) -> bool:
    return separator != " " and any(names_coordinates(line.split(separator)) for line in lines[:20])


def _take_header(grid: CellGrid, above: list[TextRow]) -> None:
    """Take the last line above the data as the header if it names columns. Above is a title."""
    first = grid.rows[0][1]
    while above and (_is_broken_data(above[-1][1], first) or _has_one_coordinate(above)):
        grid.rows.insert(0, above.pop())  # so that it is reported, and not dropped as a title
    units = _take_units(grid, above)
    grid.header = _headings(above[-1][1], first, grid.separator) if above else None
    if grid.header and units:
        grid.units = dict(zip(grid.header, units, strict=False))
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


def _take_units(grid: CellGrid, above: list[TextRow]) -> list[str]:
    """Remove up to three lines of units or types from under a header that names coordinates."""
    for count in (3, 2, 1):
        if len(above) > count and _is_header_over(
            above[-1 - count][1], [c for _, c in above[-count:]], grid
        ):
            line, units = above[-count]
            grid.notices.append(
                f"skipped {count} line(s) of units under the header, from line {line}"
            )
            del above[-count:]
            return units
    return []


def _is_header_over(cells: list[str], below: list[list[str]], grid: CellGrid) -> bool:
    if not _headings(cells, grid.rows[0][1], grid.separator) or not names_coordinates(cells):
        return False
    return not any(
        names_coordinates(row) and "deg" not in "".join(row).lower() for row in below
    ) and not any(exact_roles(row)["lat"] for row in below)


def _headings(cells: list[str], first: list[str], separator: str) -> list[str] | None:
    """Return a line's cells, if there are as many as would head the first row of data."""
    if cells[0].startswith("#") and separator == " ":  # NumPy writes its header as a comment
        cells = re.split(r"[,\s]+", " ".join(cells).lstrip("# "))
    fewest = len(first) - 1 - (first[-1] == "")  # row names and a trailing separator need none
    most = len(first) if separator == " " else len(cells)
    return cells if sum(map(bool, cells)) >= 2 and fewest <= len(cells) <= most else None


def _is_broken_data(cells: list[str], model: list[str]) -> bool:
    """Tell whether a line has a number where the data has, and is no comment or pandas header."""
    pairs = zip(cells, model, strict=False)
    return (
        len(cells) == len(model)
        and not _is_comment(cells)
        and cells[0] != ""
        and cells != ["0", "1"]
        and any(looks_numeric(a) and looks_numeric(b) for a, b in pairs)
    )


def _has_one_coordinate(above: list[TextRow]) -> bool:
    """Tell whether the last line has a number under a coordinate's heading, and so is not units."""
    cells = above[-1][1]
    start = (row for _, row in above[:-1][:20])
    header = next(filter(names_coordinates, start), [])
    roles = exact_roles(header)
    return not _is_comment(cells) and any(
        looks_numeric(cell) and (axis_in(name) or index in roles["x"] + roles["y"])
        for index, (name, cell) in enumerate(zip(header, cells, strict=False))
    )
