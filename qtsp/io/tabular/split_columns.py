"""Gather coordinates that a table spreads over several columns, or packs into one."""

from dataclasses import dataclass

from qtsp.io.tabular.delimited import WKT_POINT, is_wkt_point
from qtsp.io.tabular.headings import axis_in, names_coordinates, part_of_angle, words_in
from qtsp.io.tabular.numbers import looks_numeric
from qtsp.io.values import to_float

_HEMISPHERES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_HINTS = {"ns", "ew", "n", "s", "hemisphere", "hemi", "hem", "dir", "direction", "ref"}


@dataclass
class TableColumns:
    """These are a table's columns. Changes keep each one's index, by which a user may name it."""

    names: list[str]
    cells: list[list[str]]

    def holds_numbers(self, index: int) -> bool:
        return 2 * sum(map(looks_numeric, self.cells[index])) > len(self.cells[index])

    def blank(self, index: int) -> None:
        self.names[index] = "-"
        self.cells[index] = [""] * len(self.cells[index])


def join_minutes(table: TableColumns) -> None:
    """Join lat_deg, lat_min and lat_sec into one column, and likewise the longitude's."""
    for axis in ("lat", "lon"):
        columns = [
            p
            for p, name in enumerate(table.names)
            if axis_in(name) == axis and table.holds_numbers(p)
        ]
        parts = [part_of_angle(table.names[index]) for index in columns]
        if parts in ([0, 1], [0, 1, 2]) and all(
            (to_float(c) or 0.0).is_integer() for c in table.cells[columns[0]]
        ):
            rows = zip(*(table.cells[index] for index in columns), strict=True)
            table.cells[columns[0]] = [f"{degrees}°{':'.join(rest)}" for degrees, *rest in rows]
            for index in columns[1:]:
                table.blank(index)


def join_hemispheres(table: TableColumns) -> None:
    """Join a column of N and S, or of E and W, to the numbers that it belongs to."""
    by_axis = {
        axis: [
            p
            for p, cells in enumerate(table.cells)
            if any(cells) and {c.lower() for c in cells} <= {"", *letters}
        ]
        for axis, letters in _HEMISPHERES.items()
    }
    both = all(by_axis.values()) and not (
        names_coordinates(table.names) and not any(map(axis_in, table.names))
    )
    numeric = [index for index in range(len(table.names)) if table.holds_numbers(index)]
    ends = sorted(by_axis["lat"] + by_axis["lon"])
    step = 1 if both and ends[0] - 1 not in numeric else -1
    for axis, indices in by_axis.items():
        named = [index for index in numeric if axis_in(table.names[index]) == axis]
        for index in sorted(indices, key=lambda p: not _HINTS & set(words_in(table.names[p])))[:1]:
            is_meant = both or axis == "lon" or _HINTS & set(words_in(table.names[index]))
            beside = [index + step] if both and index + step in numeric else []
            if is_meant and (owners := named or beside):
                owner = min(owners, key=lambda other: abs(other - index))
                pairs = zip(table.cells[owner], table.cells[index], strict=True)
                table.cells[owner] = [f"{number} {letter[:1]}".strip() for number, letter in pairs]
                table.blank(index)


def split_wkt(table: TableColumns) -> tuple[int, bool] | None:
    """Append the two numbers of a column of WKT points. Return its index, and if it is WGS 84."""
    for index, cells in enumerate(table.cells):
        if 2 * sum(map(is_wkt_point, cells)) >= len(cells):
            matches = [WKT_POINT.fullmatch(" ".join(cell.split())[:200]) for cell in cells]
            for group in (2, 3):
                table.names.append(table.names[index] or "WKT")
                table.cells.append(
                    [one[group] if one else cell for one, cell in zip(matches, cells, strict=True)]
                )
            table.blank(index)
            return index, all(one and one[1] == "4326" for one in matches)
    return None
