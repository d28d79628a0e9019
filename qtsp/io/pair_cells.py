"""Tables that hold both coordinates of a point in one cell, such as "47.1, 8.1"."""

import re
from collections.abc import Sequence

from qtsp.errors import InputError
from qtsp.io.columns import points_from_grid
from qtsp.io.coordinates import CURE
from qtsp.io.delimited import grid_of
from qtsp.io.headings import names_coordinates, order_in
from qtsp.io.numbers import LONGEST, looks_like_angle
from qtsp.io.rows import Row
from qtsp.io.values import Points, to_float

HEADER_WITHIN = 20  # rows


def points_from_pairs(
    rows: list[Row], separator: str, columns: Sequence[str] | None, kind: str | None
) -> Points | None:
    """Read the one column of pairs. Return None if the table has none, or several."""
    places = _columns_of_pairs(rows, separator)
    if len(places) != 1:
        return None
    place = places[0]
    start = next(index for index, (_, cells) in enumerate(rows) if _pair_at(cells, place))
    header = rows[start - 1][1] if start and place < len(rows[start - 1][1]) else []
    if names_coordinates(header):
        return None
    heading = header[place] if header else ""
    shown = repr(heading) if heading else str(place + 1)
    order = order_in(heading)
    has_letters = all(re.search("[NSEW]", part) for part in _pair_at(rows[start][1], place) or ())
    if not (order or kind or has_letters):
        raise InputError(f"the column {shown} holds pairs, and nothing says their order; {CURE}")
    names = order.split(",") if order else ["first", "second"]
    above = rows[:start]
    if header:
        above[-1] = (above[-1][0], _spliced(header, place, names))
    body = [(line, _spliced(cells, place, _split(cells, place))) for line, cells in rows[start:]]
    grid = grid_of(above + body, "\t")
    chosen = [*_id_column(columns), str(place + 1), str(place + 2)]
    points = points_from_grid(grid, chosen, ".", kind)
    points.source = f"the pairs in the column {shown}"
    return points


def _columns_of_pairs(rows: list[Row], separator: str) -> list[int]:
    """Find the columns in which most cells are pairs, and not just numbers with decimal commas."""
    places = []
    sample = rows[: 2 * HEADER_WITHIN]
    for place in range(min(1000, max((len(cells) for _, cells in sample), default=0))):
        pairs = [cells[place] for _, cells in sample if _pair_at(cells, place)]
        could_be_decimals = separator != "," and all(re.fullmatch(r"-?\d+,\d+", c) for c in pairs)
        if 2 * len(pairs) > len(sample) and not could_be_decimals:
            places.append(place)
    return places


def _pair_at(cells: list[str], place: int) -> list[str] | None:
    """Return a cell's two coordinates. A third number is a height, and is dropped."""
    if place >= len(cells) or len(cells[place]) > 3 * LONGEST:
        return None
    cell = cells[place].strip("()[] ")
    for divider in (r"[,;/]", r"\s+", r"(?<=[NS])\s+"):
        parts = [part.strip(" '") for part in re.split(divider, cell)]
        if len(parts) in (2, 3) and all(
            to_float(p) is not None or looks_like_angle(p) for p in parts
        ):
            return parts[:2]
    return None


def _split(cells: list[str], place: int) -> list[str]:
    """A cell that is no pair lacks its second coordinate, so that its line is reported."""
    broken = cells[place] if place < len(cells) else ""
    return _pair_at(cells, place) or [broken, ""]


def _spliced(cells: list[str], place: int, pair: list[str]) -> list[str]:
    return [*cells[:place], *pair, *cells[place + 1 :]]


def _id_column(columns: Sequence[str] | None) -> list[str]:
    """Return the user's column of ids, which is named before that of the pairs."""
    return list(columns[:1]) if columns and len(columns) == 2 else []
