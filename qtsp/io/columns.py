"""Finds the coordinates and ids among a table's columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qtsp.errors import InputError, unknown
from qtsp.io import spread
from qtsp.io.coordinates import CURE, could_be_degrees, declare
from qtsp.io.delimited import Grid
from qtsp.io.headings import Roles, axis_in, degrees_per_unit, exact_roles
from qtsp.io.numbers import angle, decimal_mark, looks_like_angle, number
from qtsp.io.spread import Columns
from qtsp.io.values import Points, as_ids, repeated, to_float, to_int
from qtsp.model.instance import MAX_POINTS, Id, check_size

_ASK = "name the columns with --columns X,Y or --columns ID,X,Y"


class Choice(NamedTuple):
    label: int | None
    first: int
    second: int


def points_from_grid(
    grid: Grid, columns: Sequence[str] | None, decimal: str | None, kind: str | None = None
) -> Points:
    """`kind` is what the user says that the two columns are."""
    if not grid.rows:
        raise InputError(
            "holds no rows with two numbers; if the separator is unusual, give --separator"
        )
    _refuse_totals(grid)
    check_size(max(3, len(grid.rows)), MAX_POINTS)
    names = _column_names(grid)
    table = Columns(
        names, [[row[p] if p < len(row) else "" for _, row in grid.rows] for p in range(len(names))]
    )
    spread.join_minutes(table)
    spread.join_hemispheres(table)
    roles = exact_roles(names)
    choice = _as_asked(columns, names) if columns else _by_name(table, roles)
    if not choice and (wkt := spread.split_wkt(table)):
        points = _from_wkt(grid, table, kind or ("lon,lat" if wkt[1] else None))
        choice = Choice(None, len(names) - 2, len(names) - 1)
    else:
        choice = choice or _by_content(table, roles)
        points = _from_columns(grid, table, choice, decimal, kind, is_asked=bool(columns))
    labels = (
        [choice.label]
        if choice.label is not None
        else roles["id"] + roles["name"] + _unnamed_first(names)
    )
    for place in (place for place in labels if place not in choice[1:]):
        if all(table.cells[place]) and repeated(table.cells[place]) is None:
            points.ids = _ids(table.cells[place])
            break
        points.notices.append(
            f"column {names[place] or place + 1} has repeated or empty values, so it gives no ids"
        )
    if points.ids is None and not columns:
        points.notices += _unused_names(table, choice)
    return points


def _unused_names(table: Columns, choice: Choice) -> list[str]:
    """Mention a column of distinct texts, which the user may have meant as ids."""
    for place, cells in enumerate(table.cells):
        is_text = place not in choice[1:] and not table.holds_numbers(place)
        if is_text and all(cells) and repeated(cells) is None:
            option = ",".join(table.names[p] or str(p + 1) for p in (place, *choice[1:]))
            return [f"the points are numbered from 1; to name them, give --columns {option}"]
    return []


def _from_wkt(grid: Grid, table: Columns, kind: str | None) -> Points:
    rows = zip(grid.rows, *table.cells[-2:], strict=True)
    pairs = [(number(x, ".", line), number(y, ".", line)) for (line, _), x, y in rows]
    if kind is None and could_be_degrees(pairs):
        raise InputError(
            "its WKT points could be degrees; give --coordinates lon,lat, which is WKT's usual "
            "order, or x,y for the plane"
        )
    points = Points(
        pairs, None, False, list(grid.notices), f"the points in the column {table.names[-1]!r}"
    )
    declare(points, kind or "x,y")
    return points


def _from_columns(
    grid: Grid,
    table: Columns,
    choice: Choice,
    decimal: str | None,
    kind: str | None,
    is_asked: bool,
) -> Points:
    names, cells = [table.names[p] for p in choice[1:]], [table.cells[p] for p in choice[1:]]
    own = _own_kind(grid, names, cells)
    if kind and own and kind not in (own, "x,y") and (is_asked or not any(map(axis_in, names))):
        raise InputError(
            f"--coordinates says {kind}, but the table shows that these columns are {own}"
        )
    if not (kind or own) and any(map(looks_like_angle, cells[0] + cells[1])):
        raise InputError(f"its numbers are angles, and nothing says which is the latitude; {CURE}")
    on_sphere = bool(own) or kind not in (None, "x,y")
    plain = [c for c in cells[0] + cells[1] if not (on_sphere and " " in c)]
    mark = decimal or decimal_mark(plain, grid.separator, "give --decimal , or --decimal .")

    def value(cell: str, line: int, name: str) -> float:
        if (on_sphere or looks_like_angle(cell)) and (found := angle(cell, line)):
            return found.degrees
        return number(cell, mark, line) * (
            degrees_per_unit(f"{name} {grid.units.get(name, '')}") if on_sphere else 1
        )

    rows = zip(grid.rows, *cells, strict=True)
    pairs = [
        (value(one, line, names[0]), value(other, line, names[1])) for (line, _), one, other in rows
    ]
    shown = [
        repr(name) if name else str(place + 1)
        for name, place in zip(names, choice[1:], strict=True)
    ]
    points = Points(pairs, None, False, list(grid.notices))
    declare(points, order := own or kind or "x,y")
    points.sphere = points.sphere and kind != "x,y"
    points.source = "the columns {} and {}".format(*(shown[::-1] if order == "lat,lon" else shown))
    if not (kind or own) and could_be_degrees(pairs):
        points.notices.append(f"these numbers could be degrees, but are read as the plane; {CURE}")
    return points


def _own_kind(grid: Grid, names: list[str], cells: list[list[str]]) -> str | None:
    """What the headings, the units or the hemisphere letters say, if they make it the sphere."""
    axes = []
    for name, column in zip(names, cells, strict=True):
        said = {axis_in(name) or axis_in(grid.units.get(name, ""))}
        for (line, _), cell in zip(grid.rows, column, strict=True):
            if looks_like_angle(cell) and (found := angle(cell, line)):
                said.add(found.axis)
            if len(said - {None}) > 1:
                raise InputError(f"line {line}: {cell!r} is in a column of the other coordinate")
        axes.append(next(iter(said - {None}), None))
    return f"{axes[0]},{axes[1]}" if set(axes) == {"lat", "lon"} else None


def _ids(column: list[str]) -> list[Id]:
    """NumPy and spreadsheets write whole numbers with decimals."""
    if all(re.fullmatch(r"\d{1,15}\.0*|\d\.\d+e\+0\d", cell) for cell in column):
        numbers = [float(cell) for cell in column]
        if all(number.is_integer() for number in numbers) and len(set(numbers)) == len(numbers):
            return [int(number) for number in numbers]
    return as_ids(column)


def _refuse_totals(grid: Grid) -> None:
    line, cells = grid.rows[-1]
    for cell in cells:
        if re.fullmatch(r"(grand )?(totals?|sum|mean|average):?", cell, re.IGNORECASE):
            raise InputError(f"line {line}: {cell!r} looks like a summary; remove or rename it")


def _column_names(grid: Grid) -> list[str]:
    """A name for each column; empty where there is none."""
    lengths = [max(place + 1 for place, cell in enumerate(row) if cell) for _, row in grid.rows]
    names = list(grid.header or [""] * max(len(grid.rows[0][1]), 2))
    row_names = [row[0] for _, row in grid.rows]
    if min(lengths) == len(names) + 1 and (grid.separator != "," or _counts_up(row_names)):
        names.insert(0, "")  # R gives its row names no heading
    for (line, row), length in zip(grid.rows, lengths, strict=True):
        if length > len(names) or (grid.separator == " " and len(row) < len(names)):
            raise InputError(
                f"line {line} has {len(row)} values where {len(names)} were expected; quote values "
                "that hold the separator, or give --separator"
            )
    return names


def _unnamed_first(names: list[str]) -> list[int]:
    return [0] if not names[0] or names[0] == "Unnamed: 0" else []


def _as_asked(columns: Sequence[str], names: list[str]) -> Choice:
    lowered, places = [name.lower() for name in names], []
    for column in (str(column).strip() for column in columns):
        if column and column.lower() in lowered:
            places.append(lowered.index(column.lower()))
        elif 1 <= (to_int(column) or 0) <= len(names):
            places.append(int(column) - 1)
        else:
            raise unknown("column", column, [name or str(i) for i, name in enumerate(names, 1)])
    if len(places) not in (2, 3) or len(set(places)) < len(places):
        raise InputError(_ASK)
    return Choice(places[0] if len(places) == 3 else None, places[-2], places[-1])


def _by_name(table: Columns, roles: Roles) -> Choice | None:
    """Plain names go before longer ones."""
    pairs = [(x, y) for a, b in (("x", "y"), ("lon", "lat")) for x in roles[a] for y in roles[b]]
    if not pairs:
        axes = {place: axis_in(name) for place, name in enumerate(table.names)}
        axes = {
            p: axis
            for p, axis in axes.items()
            if axis and re.search(r"\d", "".join(table.cells[p]))
        }
        pairs = [(x, y) for x in axes for y in axes if (axes[x], axes[y]) == ("lon", "lat")]
    if len(pairs) > 1:
        found = ", ".join(
            table.names[place] for place in sorted({p for pair in pairs for p in pair})
        )
        raise InputError(
            f"more than one pair of columns could be the coordinates ({found}); {_ASK}"
        )
    return Choice(None, *pairs[0]) if pairs else None


def _by_content(table: Columns, roles: Roles) -> Choice:
    """Two numeric columns are x and y. A third may only be a counter, which gives the ids."""
    labels, cells = roles["id"] + roles["name"], table.cells
    filled = [place for place, column in enumerate(cells) if any(column) and place not in labels]
    numeric = [place for place in filled if table.holds_numbers(place)]
    others = [place for place in filled if place not in numeric]
    if len(numeric) == 3 and _counts_up(cells[numeric[0]]):
        others.insert(0, numeric.pop(0))
    if len(angles := [place for place in numeric if all(map(looks_like_angle, cells[place]))]) == 2:
        numeric = angles
    if len(numeric) != 2:
        raise InputError(
            f"{len(numeric)} columns hold numbers, and none is named x, y, lon or lat; {_ASK}"
        )
    return Choice(others[0] if others and not labels else None, numeric[0], numeric[1])


def _counts_up(column: list[str]) -> bool:
    numbers = [to_float(cell) for cell in column]
    return numbers in (list(range(len(column))), list(range(1, len(column) + 1)))
