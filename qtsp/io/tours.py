"""Tour files: TSPLIB, CSV, GeoJSON or a bare list of ids."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from qtsp.errors import InputError
from qtsp.io import geojson, tsplib
from qtsp.io.delimited import split_rows
from qtsp.io.tables import as_csv, spreadsheet_safe
from qtsp.io.text import read_text, write_text
from qtsp.io.values import repeated, to_int
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Id, Instance


def read_tour(path: str | PathLike[str], instance: Instance) -> list[Id]:
    """The ids in a tour file, checked against the instance."""
    try:
        labels = _labels(read_text(path), instance)
        return [instance.ids[row] for row in rows_of(instance, labels)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_tour(path: str | PathLike[str], instance: Instance, tour: Sequence[Id]) -> None:
    """Write a tour of ids as CSV (.csv), GeoJSON (.geojson, .json) or else TSPLIB."""
    write_text(path, format_tour(Path(path).suffix, instance, rows_of(instance, tour)))


def format_tour(suffix: str, instance: Instance, rows: Ints) -> str:
    if suffix.lower() in (".geojson", ".json"):
        return geojson.format_tour(instance, rows)
    if suffix.lower() == ".csv":
        axes = [] if instance.points is None else ["lon", "lat"] if instance.sphere else ["x", "y"]
        names = ["order", "id", *axes]
        points = [[]] * instance.n if instance.points is None else instance.points.tolist()
        lines = [[order, instance.ids[row], *points[row]] for order, row in enumerate(rows, 1)]
        return as_csv(names, [dict(zip(names, line, strict=True)) for line in lines])
    # TSPLIB knows only node numbers, so named points are written by their place in the file.
    nodes = [instance.ids[row] if _numbered(instance) else row + 1 for row in rows]
    head = [f"NAME: {' '.join(instance.name.split())}", "TYPE: TOUR", f"DIMENSION: {instance.n}"]
    return "\n".join([*head, "TOUR_SECTION", *map(str, nodes), "-1", "EOF\n"])


def rows_of(instance: Instance, tour: Sequence[Id]) -> Ints:
    """The rows of a tour of ids. It may return to its start, and must visit all else once."""
    by_label = {str(spreadsheet_safe(label)): row for row, label in enumerate(instance.ids)}
    by_label |= {str(label): row for row, label in enumerate(instance.ids)}
    rows = []
    for label in map(str, tour):
        row = by_label.get(label, by_label.get(str(to_int(label))))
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


def _numbered(instance: Instance) -> bool:
    return all(isinstance(label, int) and label >= 0 for label in instance.ids)


def _labels(text: str, instance: Instance) -> Sequence[Id]:
    if text.lstrip().startswith("{"):
        return geojson.parse_points(text).ids or []
    if tsplib.is_tsplib(text):
        return _tsplib_labels(tsplib.parse_document(text), instance)
    heading = text.strip().partition("\n")[0].lower()
    if "id" in (names := [name.strip('" ') for name in re.split(r"[,;\t]", heading)]) and names[1:]:
        separator = re.findall(r"[,;\t]", heading)[0]
        rows = split_rows(text.strip().split("\n"), separator)[1:]
        return ["".join(cells[names.index("id") :][:1]) for _, cells in rows]
    lines = [line.strip() for line in text.strip().split("\n")[heading == "id" :] if line.strip()]
    return lines if len(lines) >= instance.n else re.findall(r"[^\s,;\[\]]+", " ".join(lines))


def _tsplib_labels(document: tsplib.Document, instance: Instance) -> list[Id]:
    if "TOUR_SECTION" not in document.sections:
        raise InputError("has no TOUR_SECTION; give the instance first and the tour second")
    words = [word for _, line in document.sections["TOUR_SECTION"] for word in line]
    while words and words[-1] == "-1":
        words.pop()
    if "-1" in words:
        raise InputError("holds more than one tour; keep one")
    by_place = {} if _numbered(instance) else dict(enumerate(instance.ids, 1))
    return [by_place.get(to_int(word) or 0, word) for word in words]
