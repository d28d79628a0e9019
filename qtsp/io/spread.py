"""Coordinates that a table spreads over several columns, or packs into one."""

from dataclasses import dataclass

from qtsp.io.delimited import WKT_POINT, is_wkt_point
from qtsp.io.headings import axis_in, names_coordinates, part_of_angle, words_in
from qtsp.io.numbers import looks_numeric
from qtsp.io.values import to_float

_HEMISPHERES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_HINTS = {"ns", "ew", "n", "s", "hemisphere", "hemi", "hem", "dir", "direction", "ref"}


@dataclass
class Columns:
    """Changes keep each column's place, by which a user may name it."""

    names: list[str]
    cells: list[list[str]]

    def holds_numbers(self, place: int) -> bool:
        return 2 * sum(map(looks_numeric, self.cells[place])) > len(self.cells[place])

    def blank(self, place: int) -> None:
        self.names[place], self.cells[place] = "-", [""] * len(self.cells[place])


def join_minutes(table: Columns) -> None:
    """lat_deg, lat_min and lat_sec become one column."""
    for axis in ("lat", "lon"):
        own = [
            p
            for p, name in enumerate(table.names)
            if axis_in(name) == axis and table.holds_numbers(p)
        ]
        parts = [part_of_angle(table.names[place]) for place in own]
        if parts in ([0, 1], [0, 1, 2]) and all(
            (to_float(c) or 0.0).is_integer() for c in table.cells[own[0]]
        ):
            rows = zip(*(table.cells[place] for place in own), strict=True)
            table.cells[own[0]] = [f"{degrees}°{':'.join(rest)}" for degrees, *rest in rows]
            for place in own[1:]:
                table.blank(place)


def join_hemispheres(table: Columns) -> None:
    """A column of N and S, or of E and W, goes to the numbers that it belongs to."""
    found = {
        axis: [
            p
            for p, cells in enumerate(table.cells)
            if any(cells) and {c.lower() for c in cells} <= {"", *letters}
        ]
        for axis, letters in _HEMISPHERES.items()
    }
    both = all(found.values()) and not (
        names_coordinates(table.names) and not any(map(axis_in, table.names))
    )
    numeric = [place for place in range(len(table.names)) if table.holds_numbers(place)]
    ends = sorted(found["lat"] + found["lon"])
    step = 1 if both and ends[0] - 1 not in numeric else -1
    for axis, places in found.items():
        named = [place for place in numeric if axis_in(table.names[place]) == axis]
        for place in sorted(places, key=lambda p: not _HINTS & set(words_in(table.names[p])))[:1]:
            is_meant = both or axis == "lon" or _HINTS & set(words_in(table.names[place]))
            beside = [place + step] if both and place + step in numeric else []
            if is_meant and (owners := named or beside):
                owner = min(owners, key=lambda other: abs(other - place))
                pairs = zip(table.cells[owner], table.cells[place], strict=True)
                table.cells[owner] = [f"{number} {letter[:1]}".strip() for number, letter in pairs]
                table.blank(place)


def split_wkt(table: Columns) -> tuple[int, bool] | None:
    """Append the two numbers of a column of WKT points. Return its place, and if it is WGS 84."""
    for place, cells in enumerate(table.cells):
        if 2 * sum(map(is_wkt_point, cells)) >= len(cells):
            found = [WKT_POINT.fullmatch(" ".join(cell.split())[:200]) for cell in cells]
            for group in (2, 3):
                table.names.append(table.names[place] or "WKT")
                table.cells.append(
                    [one[group] if one else cell for one, cell in zip(found, cells, strict=True)]
                )
            table.blank(place)
            return place, all(one and one[1] == "4326" for one in found)
    return None
