"""Finds the coordinates and ids among a table's columns."""

import re
from collections.abc import Sequence

from qtsp.errors import InputError, unknown
from qtsp.io.delimited import Grid, looks_numeric
from qtsp.io.values import Points, as_ids, coordinate, repeated, to_float, to_int
from qtsp.model.instance import MAX_POINTS, Id, check_size

ROLES = {
    "x": "x|xcoord(inate)?|coordx|posx|xpos(ition)?|pointx|xm|xkm|east(ing)?",
    "y": "y|ycoord(inate)?|coordy|posy|ypos(ition)?|pointy|ym|ykm|north(ing)?",
    "lon": "(lon|lng|long|longitude)(deg|dd)?",
    "lat": "(lat|latitude)(deg|dd)?",
    "id": "(node|point|stop|waypoint|city|cust)?(id|no|nr)|node|index|number",
    "name": "(node|point|stop|waypoint|city)?name|label|city|point|stop|waypoint|place|site|town",
}
_ASK = "name the columns with --columns X,Y or --columns ID,X,Y"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+({decimal}\d+)?"


def points_from_grid(grid: Grid, columns: Sequence[str] | None, decimal: str | None) -> Points:
    if not grid.rows:
        raise InputError(
            "holds no rows with two numbers; if the separator is unusual, give --separator"
        )
    _refuse_totals(grid)
    names, notices = _column_names(grid), list(grid.notices)
    cells = [
        [row[place] if place < len(row) else "" for _, row in grid.rows]
        for place in range(len(names))
    ]
    roles = _roles(names)
    label, x, y = (
        _as_asked(columns, names)
        if columns
        else _by_name(roles, names) or _by_content(cells, names)
    )
    sphere = x in roles["lon"] + roles["lat"] and y in roles["lon"] + roles["lat"]
    x, y = (y, x) if sphere and x in roles["lat"] else (x, y)
    if grid.header and not columns and not _by_name(roles, names):
        notices.append(f"reading the columns {names[x]!r} and {names[y]!r} as x and y")
    mark = decimal or _decimal_mark(grid, cells[x] + cells[y])
    coordinates = [
        (_number(one, mark, line), _number(other, mark, line))
        for (line, _), one, other in zip(grid.rows, cells[x], cells[y], strict=True)
    ]
    check_size(len(coordinates), MAX_POINTS)
    candidates = (
        [label] if label is not None else roles["id"] + roles["name"] + _unnamed_first(names)
    )
    for place in (place for place in candidates if place not in (x, y)):
        if all(cells[place]) and repeated(cells[place]) is None:
            return Points(coordinates, _ids(cells[place]), sphere, notices)
        notices.append(
            f"column {names[place] or place + 1} has repeated or empty values, so it gives no ids"
        )
    return Points(coordinates, None, sphere, notices)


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


def _roles(names: list[str]) -> dict[str, list[int]]:
    plain = [re.sub(r"[(\[].*?[)\]]|[\W_]", "", name.lower()) for name in names]
    return {
        role: [place for place, name in enumerate(plain) if re.fullmatch(pattern, name)]
        for role, pattern in ROLES.items()
    }


def _unnamed_first(names: list[str]) -> list[int]:
    return [0] if not names[0] or names[0] == "Unnamed: 0" else []


def _as_asked(columns: Sequence[str], names: list[str]) -> tuple[int | None, int, int]:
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
    return places[0] if len(places) == 3 else None, places[-2], places[-1]


def _by_name(roles: dict[str, list[int]], names: list[str]) -> tuple[None, int, int] | None:
    pairs = [(x, y) for a, b in (("x", "y"), ("lon", "lat")) for x in roles[a] for y in roles[b]]
    if len(pairs) > 1:
        found = ", ".join(names[place] for place in sorted({*sum(pairs, ())}))
        raise InputError(
            f"more than one pair of columns could be the coordinates ({found}); {_ASK}"
        )
    return (None, *pairs[0]) if pairs else None


def _by_content(cells: list[list[str]], names: list[str]) -> tuple[int | None, int, int]:
    """Two numeric columns are x and y. A third may only be a counter, which gives the ids."""
    roles = _roles(names)
    labels = roles["id"] + roles["name"]
    filled = [place for place, column in enumerate(cells) if any(column) and place not in labels]
    numeric = [
        place for place in filled if 2 * sum(map(looks_numeric, cells[place])) > len(cells[place])
    ]
    others = [place for place in filled if place not in numeric]
    if len(numeric) == 3 and _counts_up(cells[numeric[0]]):
        others.insert(0, numeric.pop(0))
    if len(numeric) != 2:
        raise InputError(
            f"{len(numeric)} columns hold numbers, and none is named x, y, lon or lat; {_ASK}"
        )
    return others[0] if others and not labels else None, numeric[0], numeric[1]


def _counts_up(column: list[str]) -> bool:
    numbers = [to_float(cell) for cell in column]
    return numbers in (list(range(len(column))), list(range(1, len(column) + 1)))


def _decimal_mark(grid: Grid, cells: list[str]) -> str:
    """A mark is decimal if some value shows that it cannot be grouping thousands."""

    def proves(mark: str, other: str) -> bool:
        grouped = re.compile(_GROUPED.format(mark=re.escape(mark), decimal=re.escape(other)))
        return any(
            mark in cell and not grouped.fullmatch(cell) for cell in cells if looks_numeric(cell)
        )

    if proves(".", ","):
        return "."
    if proves(",", "."):
        return ","
    doubtful = [cell for cell in cells if "," in cell or ("." in cell and grid.separator == ";")]
    if doubtful and looks_numeric(doubtful[0]):
        raise InputError(
            f"{doubtful[0]!r} could have decimals or thousands; give --decimal , or --decimal ."
        )
    return "."


def _number(cell: str, mark: str, line: int) -> float:
    text, other = cell.removesuffix("°"), "," if mark == "." else "."
    grouping = f"[{other}'’\u00a0\u202f ]"
    if re.fullmatch(_GROUPED.format(mark=grouping, decimal=re.escape(mark)), text):
        text = re.sub(grouping, "", text)
    if other in text and looks_numeric(text):
        raise InputError(f"line {line}: {cell!r} does not use {mark!r} for decimals, as others do")
    return coordinate(text.replace(mark, "."), f"line {line}", cell)
