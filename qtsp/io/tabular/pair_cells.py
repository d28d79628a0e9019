"""Read tables that hold both coordinates of a point in one cell, such as "47.1, 8.1"."""

import re
from collections.abc import Sequence

from qtsp.errors import InputError
from qtsp.io.coordinates import CURE
from qtsp.io.tabular.columns import points_from_grid
from qtsp.io.tabular.delimited import grid_of
from qtsp.io.tabular.headings import names_coordinates, order_in
from qtsp.io.tabular.numbers import MAX_CELL, looks_like_angle
from qtsp.io.tabular.rows import TextRow
from qtsp.io.values import PointList, to_float

HEADER_WITHIN = 20  # rows


def points_from_pairs(
    rows: list[TextRow], separator: str, columns: Sequence[str] | None, kind: str | None
) -> PointList | None:
    """Read the one column of pairs. Return None if the table has none, or several."""
    paired = _columns_of_pairs(rows, separator)
    if len(paired) != 1:
        return None
    column = paired[0]
    start = next(row for row, (_, cells) in enumerate(rows) if _pair_at(cells, column))
    header = rows[start - 1][1] if start and column < len(rows[start - 1][1]) else []
    if names_coordinates(header):
        return None
    heading = header[column] if header else ""
    shown = repr(heading) if heading else str(column + 1)
    order = order_in(heading)
    has_letters = all(re.search("[NSEW]", part) for part in _pair_at(rows[start][1], column) or ())
    if not (order or kind or has_letters):
        raise InputError(f"the column {shown} holds pairs, and nothing says their order; {CURE}")
    names = order.split(",") if order else ["first", "second"]
    above = rows[:start]
    if header:
        above[-1] = (above[-1][0], _spliced(header, column, names))
    body = [(line, _spliced(cells, column, _split(cells, column))) for line, cells in rows[start:]]
    grid = grid_of(above + body, "\t")
    chosen = [*_id_column(columns), str(column + 1), str(column + 2)]
    points = points_from_grid(grid, chosen, ".", kind)
    points.source = f"the pairs in the column {shown}"
    return points


def _columns_of_pairs(rows: list[TextRow], separator: str) -> list[int]:
    """Find the columns in which most cells are pairs, and not just numbers with decimal commas."""
    paired = []
    sample = rows[: 2 * HEADER_WITHIN]
    for column in range(min(1000, max((len(cells) for _, cells in sample), default=0))):
        pairs = [cells[column] for _, cells in sample if _pair_at(cells, column)]
        could_be_decimals = separator != "," and all(re.fullmatch(r"-?\d+,\d+", c) for c in pairs)
        if 2 * len(pairs) > len(sample) and not could_be_decimals:
            paired.append(column)
    return paired


def _pair_at(cells: list[str], column: int) -> list[str] | None:
    """Return a cell's two coordinates. A third number is a height, and is dropped."""
    if column >= len(cells) or len(cells[column]) > 3 * MAX_CELL:
        return None
    cell = cells[column].strip("()[] ")
    for divider in (r"[,;/]", r"\s+", r"(?<=[NS])\s+"):
        parts = [part.strip(" '") for part in re.split(divider, cell)]
        if len(parts) in (2, 3) and all(
            to_float(p) is not None or looks_like_angle(p) for p in parts
        ):
            return parts[:2]
    return None


def _split(cells: list[str], column: int) -> list[str]:
    """Split a cell. One that is no pair lacks its second coordinate, so its line is reported."""
    broken = cells[column] if column < len(cells) else ""
    return _pair_at(cells, column) or [broken, ""]


def _spliced(cells: list[str], column: int, pair: list[str]) -> list[str]:
    return [*cells[:column], *pair, *cells[column + 1 :]]


def _id_column(columns: Sequence[str] | None) -> list[str]:
    """Return the user's column of ids, which is named before that of the pairs."""
    return list(columns[:1]) if columns and len(columns) == 2 else []
