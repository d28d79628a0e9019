"""Read and write tour files.

The formats are TSPLIB, tables, GeoJSON, GPX, KML, our JSON, Concorde's, and a list of ids.
"""

import re
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from qtsp.errors import InputError
from qtsp.io import unsupported
from qtsp.io.formats import geojson, geoxml, kmz, mission_writer, tour_csv, tsplib
from qtsp.io.formats.longitudes import with_wrapped_longitudes, wrapped
from qtsp.io.formatting import cell_text, spreadsheet_safe
from qtsp.io.reader import geographic_points
from qtsp.io.tabular import workbooks
from qtsp.io.tabular.named_tables import NamedTable, find_table
from qtsp.io.text import read_bytes, split_lines, to_text, write_text
from qtsp.io.values import PointList, repeated, to_float, to_int
from qtsp.kernels.arrays import Ints
from qtsp.model.checks import Id
from qtsp.model.instance import Instance
from qtsp.model.obstacles import why_illegal
from qtsp.model.reduction import may_have_no_tour

_ON_THE_SPHERE = {
    ".geojson": geojson.format_tour,
    ".json": geojson.format_tour,
    ".gpx": geoxml.format_gpx,
    ".kml": geoxml.format_kml,
    ".waypoints": mission_writer.format_waypoint_list,
    ".plan": mission_writer.format_plan,
}
SUFFIXES = (".tour", ".csv", ".sol", *_ON_THE_SPHERE)
_ORDERS = ("order", "sequence", "seq", "position")


def _ignore(notice: str) -> None:
    pass


def read_tour(
    path: str | PathLike[str],
    instance: Instance,
    *,
    notify: Callable[[str], None] = _ignore,
) -> list[Id]:
    """Read a tour, and check it against its instance.

    Args:
        path: A file in any format that `write_tour` writes, a table with a column `id`, or
            a list of ids.
        instance: The instance that the tour is of.
        notify: Hears of whatever was assumed.

    Returns:
        The points' ids, in visiting order.

    Raises:
        InputError: The file cannot be read, or does not visit each point once.
    """
    try:
        labels = _as_ids(_labels(read_bytes(path), instance, notify), instance, notify)
        return [instance.ids[row] for row in rows_of(instance, labels)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_tour(path: str | PathLike[str], instance: Instance, tour: Sequence[Id]) -> None:
    """Write a tour to a file.

    Args:
        path: Its suffix chooses the format: .csv or Concorde's .sol, and on the sphere
            .geojson, .json, .gpx or .kml. A mission is written back as .waypoints or .plan,
            whichever it was read from. A suffix that names no format, such as .tour, gives TSPLIB.
        instance: The instance that the tour is of.
        tour: The points' ids, in visiting order.

    Raises:
        InputError: The tour is not valid, the suffix names another format, a mission has
            commands that depend on the order, or the file cannot be written.
    """
    write_text(path, format_tour(Path(path).suffix, instance, rows_of(instance, tour)))


def format_tour(suffix: str, instance: Instance, rows: Ints) -> str:
    instance = with_wrapped_longitudes(instance)
    if writer := _ON_THE_SPHERE.get(suffix.lower()):
        return writer(instance, rows)
    if suffix.lower() == ".csv":
        return tour_csv.format_tour(instance, rows)
    if suffix.lower() == ".sol":
        return f"{instance.n}\n{' '.join(map(str, rows))}\n"
    if unsupported.names_a_format(suffix.lower()):
        raise InputError(
            f"qtsp does not write {suffix} files; name the tour .tour, .csv or .sol, "
            "or on the sphere .geojson, .gpx or .kml"
        )
    # TSPLIB knows only node numbers, so named points are written by their place in the file.
    nodes = [instance.ids[row] for row in rows] if tsplib.is_numbered(instance) else rows + 1
    head = [f"NAME: {cell_text(instance.name)}", "TYPE: TOUR", f"DIMENSION: {instance.n}"]
    if instance.is_path:
        head.append("COMMENT: a path, which does not return to its start")
    return "\n".join([*head, "TOUR_SECTION", *map(str, nodes), "-1", "EOF\n"])


def rows_of(instance: Instance, tour: Sequence[Id]) -> Ints:
    """Check a tour of ids, and return its rows from the instance's start, if that has one."""
    rows = _from_the_start(instance, _each_once(instance, tour))
    if may_have_no_tour(instance) and (fault := why_illegal(instance, instance.stops_along(rows))):
        raise InputError(f"the tour {fault}")
    return rows


def _from_the_start(instance: Instance, rows: Ints) -> Ints:
    if instance.start is None:
        return rows
    if not instance.is_path:
        return np.roll(rows, -int(np.argmax(rows == instance.ids.index(instance.start))))
    for verb, wanted, row in (("start", instance.start, rows[0]), ("end", instance.end, rows[-1])):
        if wanted not in (None, instance.ids[row]):
            raise InputError(f"the path must {verb} at {wanted!r}, not at {instance.ids[row]!r}")
    return rows


def _each_once(instance: Instance, tour: Sequence[Id]) -> Ints:
    """Return the rows of a tour of ids, which visits each once and may return to its start."""
    by_label = {str(spreadsheet_safe(label)): row for row, label in enumerate(instance.ids)}
    by_label |= {str(label): row for row, label in enumerate(instance.ids)}
    rows = []
    for label in map(str, tour):
        if (row := by_label.get(label)) is None:
            row = by_label.get(str(to_int(label.removesuffix(".0"))))
        if row is None:
            raise InputError(f"the tour names {label!r}, which is not a point of {instance.name}")
        rows.append(row)
    if len(rows) == instance.n + 1 and rows[0] == rows[-1]:
        rows.pop()
    if (twice := repeated(rows)) is not None:
        raise InputError(f"the tour visits {instance.ids[int(twice)]!r} more than once")
    if missing := sorted(set(range(instance.n)) - set(rows)):
        raise InputError(
            f"the tour misses {len(missing)} of the {instance.n} points of {instance.name}, "
            f"such as {instance.ids[missing[0]]!r}"
        )
    return np.array(rows)


def _labels(data: bytes, instance: Instance, notify: Callable[[str], None]) -> Sequence[Id]:
    if not workbooks.is_workbook(data):
        text = to_text(data := kmz.unpacked(data, []), notify)
        document = geojson.load_json(text) if text.lstrip().startswith("{") else None
        if isinstance(document, dict) and isinstance(tour := document.get("tour"), list):
            return [str(label)[:1000] if isinstance(label, int | str) else "?" for label in tour]
        if points := geographic_points(text):
            return points.ids or _by_position(points, instance)
        if tsplib.is_tsplib(text):
            return _tsplib_labels(tsplib.parse_document(text), instance)
    if table := find_table(data, _id_column, 2, _ignore):
        return _in_order(table)
    lines = [line.strip() for line in split_lines(to_text(data, _ignore)) if line.strip()]
    if len(lines) >= instance.n:
        return lines
    return re.findall(r"[^\s,;\[\]]+", " ".join(lines)[: 1000 * instance.n])


def _id_column(names: list[str]) -> str | None:
    """Find the heading of the ids.

    Another name than `id` counts only beside an order, as it could be a point's own.
    """
    others = ("name", "node", "point", "city") if set(names) & set(_ORDERS) else ()
    return next((name for name in ("id", *others) if name in names), None)


def _in_order(table: NamedTable) -> list[str]:
    ids = [row.get(_id_column(table.names) or "", "") for _, row in table.rows]
    if not (order := next((name for name in _ORDERS if name in table.names), None)):
        return ids
    cells = [(line, row.get(order, "")) for line, row in table.rows]
    for line, cell in cells:
        if to_float(cell.replace(",", ".")) is None:
            raise InputError(f"line {line}: the {order} {cell!r} is not a number")
    ranks = [float(cell.replace(",", ".").replace("−", "-")) for _, cell in cells]
    first_at: dict[float, int] = {}
    for (line, _), rank in zip(cells, ranks, strict=True):
        if first_at.setdefault(rank, line) != line:
            raise InputError(f"lines {first_at[rank]} and {line} have the same {order}")
    return [label for _, label in sorted(zip(ranks, ids, strict=True))]


def _by_position(points: PointList, instance: Instance) -> list[Id]:
    """Match a route whose points have no names to the instance, by their coordinates."""
    waiting: dict[tuple[float, ...], list[Id]] = {}
    places = [] if instance.points is None else instance.points.tolist()
    for label, place in zip(instance.ids, places, strict=False):
        waiting.setdefault(_rounded(*place), []).append(label)
    matches = (waiting.get(_rounded(*place)) or [str(place)] for place in points.coordinates)
    return [labels.pop(0) if len(labels) > 1 else labels[0] for labels in matches]


def _rounded(lon: float, lat: float) -> tuple[float, float]:
    """Return a place in a form that is the same before and after it has been written."""
    return wrapped(round(wrapped(lon), 6)), round(lat, 6)


def _as_ids(
    labels: Sequence[Id], instance: Instance, notify: Callable[[str], None]
) -> Sequence[Id]:
    """Take numbers that are not the instance's ids, but count its points from 0, for positions."""
    numbers = [to_int(str(label)) for label in labels]
    indices = set(range(instance.n))
    known = {str(label) for label in instance.ids}
    if len(numbers) == instance.n + 1 and numbers[0] == instance.n and set(numbers[1:]) == indices:
        notify("read as Concorde's solution: the number of points, then their places from 0")
        numbers = numbers[1:]
    elif set(numbers) == indices and not known.issuperset(map(str, numbers)):
        notify("the tour counts from 0, so its numbers are read as places in the instance's file")
    else:
        return labels
    return [instance.ids[number or 0] for number in numbers]


def _tsplib_labels(document: tsplib.Document, instance: Instance) -> list[Id]:
    if "TOUR_SECTION" not in document.sections:
        raise InputError("has no TOUR_SECTION; give the instance first and the tour second")
    words = [word for _, line in document.sections["TOUR_SECTION"] for word in line]
    while words and words[-1] == "-1":
        words.pop()
    if "-1" in words:
        raise InputError("holds more than one tour; keep one")
    are_ids = tsplib.is_numbered(instance) or "0" in words
    by_position = {} if are_ids else dict(enumerate(instance.ids, 1))
    return [by_position.get(to_int(word) or 0, word) for word in words]
