"""Find the coordinates and ids among a table's columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qtsp.errors import InputError, unknown
from qtsp.io.coordinates import CURE, could_be_degrees, declare
from qtsp.io.formatting import unique_names
from qtsp.io.tabular import split_columns
from qtsp.io.tabular.delimited import CellGrid
from qtsp.io.tabular.headings import Roles, axis_in, degrees_per_unit, exact_roles
from qtsp.io.tabular.numbers import angle, decimal_mark, looks_like_angle, number
from qtsp.io.tabular.split_columns import TableColumns
from qtsp.io.values import PointList, as_ids, repeated, to_float, to_int
from qtsp.model.checks import MAX_POINTS, Id, check_size

_ASK = "name the columns with --columns X,Y or --columns ID,X,Y"


class Choice(NamedTuple):
    """These are the indices of the columns of ids and of the two coordinates."""

    label: int | None
    first: int
    second: int


def points_from_grid(
    grid: CellGrid, columns: Sequence[str] | None, decimal: str | None, kind: str | None = None
) -> PointList:
    """Pick a table's coordinates and ids, and read them.

    `kind` is what the user says that the two columns are.
    """
    if not grid.rows:
        raise InputError(
            "holds no rows with two numbers; if the separator is unusual, give --separator"
        )
    _refuse_totals(grid)
    check_size(max(3, len(grid.rows)), MAX_POINTS)
    names = _column_names(grid)
    table = TableColumns(
        names, [[row[p] if p < len(row) else "" for _, row in grid.rows] for p in range(len(names))]
    )
    split_columns.join_minutes(table)
    split_columns.join_hemispheres(table)
    roles = exact_roles(names)
    choice = _as_asked(columns, names) if columns else _by_name(table, roles)
    if not choice and (wkt := split_columns.split_wkt(table)):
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
    used = set(choice[1:])
    for index in (index for index in labels if index not in choice[1:]):
        if all(table.cells[index]) and repeated(table.cells[index]) is None:
            points.ids = _ids(table.cells[index])
            used.add(index)
            break
        points.notices.append(
            f"column {names[index] or index + 1} has repeated or empty values, so it gives no ids"
        )
    if points.ids is None and not columns:
        points.notices += _unused_names(table, choice)
    points.columns = _other_columns(table, used)
    return points


def _other_columns(table: TableColumns, used: set[int]) -> dict[str, list[str]]:
    others = [index for index, cells in enumerate(table.cells) if any(cells) and index not in used]
    names = unique_names([table.names[index] or f"column_{index + 1}" for index in others])
    return {name: table.cells[index] for name, index in zip(names, others, strict=True)}


def _unused_names(table: TableColumns, choice: Choice) -> list[str]:
    """Mention a column of distinct texts, which the user may have meant as ids."""
    for index, cells in enumerate(table.cells):
        is_text = index not in choice[1:] and not table.holds_numbers(index)
        if is_text and all(cells) and repeated(cells) is None:
            option = ",".join(table.names[p] or str(p + 1) for p in (index, *choice[1:]))
            return [f"the points are numbered from 1; to name them, give --columns {option}"]
    return []


def _from_wkt(grid: CellGrid, table: TableColumns, kind: str | None) -> PointList:
    rows = zip(grid.rows, *table.cells[-2:], strict=True)
    pairs = [(number(x, ".", line), number(y, ".", line)) for (line, _), x, y in rows]
    if kind is None and could_be_degrees(pairs):
        raise InputError(
            "its WKT points could be degrees; give --coordinates lon,lat, which is WKT's usual "
            "order, or x,y for the plane"
        )
    points = PointList(
        pairs, None, False, list(grid.notices), f"the points in the column {table.names[-1]!r}"
    )
    declare(points, kind or "x,y")
    return points


def _from_columns(
    grid: CellGrid,
    table: TableColumns,
    choice: Choice,
    decimal: str | None,
    kind: str | None,
    is_asked: bool,
) -> PointList:
    names = [table.names[p] for p in choice[1:]]
    cells = [table.cells[p] for p in choice[1:]]
    table_kind = _own_kind(grid, names, cells)
    if (
        kind
        and table_kind
        and kind not in (table_kind, "x,y")
        and (is_asked or not any(map(axis_in, names)))
    ):
        raise InputError(
            f"--coordinates says {kind}, but the table shows that these columns are {table_kind}"
        )
    if not (kind or table_kind) and any(map(looks_like_angle, cells[0] + cells[1])):
        raise InputError(f"its numbers are angles, and nothing says which is the latitude; {CURE}")
    on_sphere = bool(table_kind) or kind not in (None, "x,y")
    plain = [c for c in cells[0] + cells[1] if not (on_sphere and " " in c)]
    mark = decimal or decimal_mark(plain, grid.separator, "give --decimal , or --decimal .")

    def value(cell: str, line: int, name: str) -> float:
        if (on_sphere or looks_like_angle(cell)) and (parsed := angle(cell, line)):
            return parsed.degrees
        return number(cell, mark, line) * (
            degrees_per_unit(f"{name} {grid.units.get(name, '')}") if on_sphere else 1
        )

    rows = zip(grid.rows, *cells, strict=True)
    pairs = [
        (value(one, line, names[0]), value(other, line, names[1])) for (line, _), one, other in rows
    ]
    shown = [
        repr(name) if name else str(index + 1)
        for name, index in zip(names, choice[1:], strict=True)
    ]
    points = PointList(pairs, None, False, list(grid.notices))
    declare(points, order := table_kind or kind or "x,y")
    points.sphere = points.sphere and kind != "x,y"
    points.source = "the columns {} and {}".format(*(shown[::-1] if order == "lat,lon" else shown))
    if not (kind or table_kind) and could_be_degrees(pairs):
        points.notices.append(f"these numbers could be degrees, but are read as the plane; {CURE}")
    return points


def _own_kind(grid: CellGrid, names: list[str], cells: list[list[str]]) -> str | None:
    """Return what the headings, units or hemisphere letters say, if they mean the sphere."""
    axes = []
    for name, column in zip(names, cells, strict=True):
        said = {axis_in(name) or axis_in(grid.units.get(name, ""))}
        for (line, _), cell in zip(grid.rows, column, strict=True):
            if looks_like_angle(cell) and (parsed := angle(cell, line)):
                said.add(parsed.axis)
            if len(said - {None}) > 1:
                raise InputError(f"line {line}: {cell!r} is in a column of the other coordinate")
        axes.append(next(iter(said - {None}), None))
    return f"{axes[0]},{axes[1]}" if set(axes) == {"lat", "lon"} else None


def _ids(column: list[str]) -> list[Id]:
    """Read a column as ids. NumPy and spreadsheets write whole numbers with decimals."""
    if all(re.fullmatch(r"\d{1,15}\.0*|\d\.\d+e\+0\d", cell) for cell in column):
        numbers = [float(cell) for cell in column]
        if all(number.is_integer() for number in numbers) and len(set(numbers)) == len(numbers):
            return [int(number) for number in numbers]
    return as_ids(column)


def _refuse_totals(grid: CellGrid) -> None:
    line, cells = grid.rows[-1]
    for cell in cells:
        if re.fullmatch(r"(grand )?(totals?|sum|mean|average):?", cell, re.IGNORECASE):
            raise InputError(f"line {line}: {cell!r} looks like a summary; remove or rename it")


def _column_names(grid: CellGrid) -> list[str]:
    """Return a name for each column, which is empty where there is none."""
    lengths = [max(index + 1 for index, cell in enumerate(row) if cell) for _, row in grid.rows]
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
    lowered = [name.lower() for name in names]
    indices = []
    for column in (str(column).strip() for column in columns):
        if column and column.lower() in lowered:
            indices.append(lowered.index(column.lower()))
        elif 1 <= (to_int(column) or 0) <= len(names):
            indices.append(int(column) - 1)
        else:
            raise unknown("column", column, [name or str(i) for i, name in enumerate(names, 1)])
    if len(indices) not in (2, 3) or len(set(indices)) < len(indices):
        raise InputError(_ASK)
    return Choice(indices[0] if len(indices) == 3 else None, indices[-2], indices[-1])


def _by_name(table: TableColumns, roles: Roles) -> Choice | None:
    """Choose the columns by their headings. Plain names go before longer ones."""
    pairs = [(x, y) for a, b in (("x", "y"), ("lon", "lat")) for x in roles[a] for y in roles[b]]
    if not pairs:
        axes = {index: axis_in(name) for index, name in enumerate(table.names)}
        axes = {
            p: axis
            for p, axis in axes.items()
            if axis and re.search(r"\d", "".join(table.cells[p]))
        }
        pairs = [(x, y) for x in axes for y in axes if (axes[x], axes[y]) == ("lon", "lat")]
    if len(pairs) > 1:
        headings = ", ".join(
            table.names[index] for index in sorted({p for pair in pairs for p in pair})
        )
        raise InputError(
            f"more than one pair of columns could be the coordinates ({headings}); {_ASK}"
        )
    return Choice(None, *pairs[0]) if pairs else None


def _by_content(table: TableColumns, roles: Roles) -> Choice:
    """Choose the columns by what they hold.

    Two numeric columns are x and y. A third may only be a counter, which gives the ids.
    """
    labels = roles["id"] + roles["name"]
    cells = table.cells
    filled = [index for index, column in enumerate(cells) if any(column) and index not in labels]
    numeric = [index for index in filled if table.holds_numbers(index)]
    others = [index for index in filled if index not in numeric]
    if len(numeric) == 3 and _counts_up(cells[numeric[0]]):
        others.insert(0, numeric.pop(0))
    if len(angles := [index for index in numeric if all(map(looks_like_angle, cells[index]))]) == 2:
        numeric = angles
    if len(numeric) != 2:
        raise InputError(
            f"{len(numeric)} columns hold numbers, and none is named x, y, lon or lat; {_ASK}"
        )
    return Choice(others[0] if others and not labels else None, numeric[0], numeric[1])


def _counts_up(column: list[str]) -> bool:
    numbers = [to_float(cell) for cell in column]
    return numbers in (list(range(len(column))), list(range(1, len(column) + 1)))
