"""The one way in for instances: files of every format, arrays and data frames."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.io import foreign, geojson, geoxml, kmz, missions, tsplib, workbooks
from qtsp.io.columns import points_from_grid
from qtsp.io.coordinates import checked_kind
from qtsp.io.cost_tables import from_costs, is_cost_table, parse_cost_table, size_limit
from qtsp.io.delimited import Grid, checked_separator, grid_of, split_table
from qtsp.io.headings import names_coordinates
from qtsp.io.pair_cells import points_from_pairs
from qtsp.io.printed_lists import printed_rows
from qtsp.io.rows import SEPARATORS, Row, split_rows, table_lines
from qtsp.io.text import decode, printable, read_bytes, stem
from qtsp.io.values import Points, mentioning
from qtsp.model.instance import Instance, from_points


class Options(NamedTuple):
    columns: Sequence[str] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    kind: str | None = None
    sheet: str | None = None


def read(
    source: Any,
    metric: str | None = None,
    angle_weight: float | None = None,
    *,
    name: str | None = None,
    columns: Sequence[str] | str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    coordinates: str | None = None,
    sheet: str | None = None,
) -> Instance:
    """Read an instance from a path, a data frame, (n, 2) points or an (n, n, n) cost table.

    The metric is `angle` unless given. The options after `name` settle what a table leaves
    open: `columns` are "X,Y" or "ID,X,Y", by heading or by number from 1, and `coordinates`
    says that they are "x,y", "lat,lon" or "lon,lat". What was skipped or assumed is listed in
    the instance's `notices`.
    """
    columns = columns.split(",") if isinstance(columns, str) else columns
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    options = Options(columns, separator, decimal, encoding, checked_kind(coordinates), sheet)
    if isinstance(source, Instance):
        instance = source
    elif isinstance(source, str | PathLike):
        instance = _read_file(fspath(source), options)
    elif hasattr(source, "columns"):
        instance = _build("points", _from_frame(source, options))
    else:
        instance = _from_array(source, options.kind)
    instance = instance.with_metric(metric, angle_weight)
    return replace(instance, name=printable(name)) if name else instance


def _read_file(path: str, options: Options) -> Instance:
    try:
        data = read_bytes(path, size_limit)
        if workbooks.is_workbook(data):
            return _build(stem(path), _from_workbook(data, options))
        notices: list[str] = []
        text = decode(kmz.unpacked(data, notices), options.encoding, notices)
        del data
        if path.lower().removesuffix(".gz").endswith(".sqtsp") or is_cost_table(text):
            return parse_cost_table(stem(path), text)
        try:
            with mentioning(notices):
                points = _from_text(text, options)
                points.notices += notices
                return _build(stem(path), points)
        except InputError as error:
            raise foreign.by_lines(text) or error from None
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except InputError as error:
        reason = foreign.by_name(path) or error
        raise InputError(f"{path}: {reason}") from error


def geographic_points(text: str) -> Points | None:
    """Of a format that is always on the sphere."""
    if geojson.is_json(text):
        document = geojson.load_json(text)
        return (
            missions.parse_plan(document)
            if missions.is_plan(document)
            else geojson.parse_points(document)
        )
    if missions.is_waypoint_list(text):
        return missions.parse_waypoint_list(text)
    return geoxml.parse_points(text) if geoxml.is_xml(text) else None


def _from_text(text: str, options: Options) -> Points:
    if points := geographic_points(text):
        points.sphere = options.kind != "x,y"
        return points
    if tsplib.is_tsplib(text):
        return tsplib.parse_points(text, options.kind)
    if rows := printed_rows(text):
        return _from_grid(grid_of(rows), options._replace(decimal="."))
    try:
        return _from_grid(split_table(text, options.separator), options)
    except InputError:
        if points := _from_pairs_in_text(text, options):
            return points
        raise


def _from_pairs_in_text(text: str, options: Options) -> Points | None:
    lines, _ = table_lines(text)
    given = checked_separator(options.separator)
    for separator in [given] if given else SEPARATORS:
        rows: list[Row] = []
        with suppress(InputError):
            rows = split_rows(lines, separator)
        # Under a separator that it lacks, any table of two columns would seem to be one of pairs.
        is_divided = sum(len(cells) > 1 for _, cells in rows) > len(rows) / 2
        is_quoted = separator == "," and sum(line.startswith('"') for line in lines) > len(rows) / 2
        if (is_divided or is_quoted) and (points := _from_pairs(rows, options, separator)):
            return points
    return None


def _from_pairs(rows: list[Row], options: Options, separator: str = ",") -> Points | None:
    return points_from_pairs(rows, separator, options.columns, options.kind)


def _from_grid(grid: Grid, options: Options) -> Points:
    with mentioning(grid.notices):
        return points_from_grid(grid, options.columns, options.decimal, options.kind)


def _from_frame(frame: Any, options: Options) -> Points:
    grid = _frame_grid(frame)
    try:
        return _from_grid(grid, options)
    except InputError:
        if points := _from_pairs([(0, grid.header or []), *grid.rows], options):
            return points
        raise


def _from_workbook(data: bytes, options: Options) -> Points:
    """From the sheet that is asked for, or the only one that holds points."""
    sheets, found, faults = workbooks.read_sheets(data), {}, {}
    if options.sheet is not None and options.sheet not in sheets:
        raise unknown("sheet", options.sheet, sheets)
    wanted = list(sheets) if options.sheet is None else [options.sheet]
    for name in wanted:
        grid = None
        try:
            if len((grid := grid_of(sheets[name])).rows) >= 3:
                found[name] = _from_grid(grid, options)
        except InputError as error:
            faults[name] = (bool(grid and names_coordinates(grid.header or [])), error)
    if not found:
        paired = {name: _from_pairs(sheets[name], options) for name in wanted}
        found = {name: points for name, points in paired.items() if points}
        faults = {name: fault for name, fault in faults.items() if name not in found}
    # A sheet with a fault and the right headings may well be the one that was meant.
    for name, (has_headings, fault) in sorted(faults.items(), key=lambda item: not item[1][0]):
        if has_headings or not found:
            raise InputError(f"sheet {name!r}: {fault}")
    named = [
        name for name in found if names_coordinates(grid_of(sheets[name]).header or [])
    ] or list(found)
    if len(named) != 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, named))} all hold points; choose one with --sheet"
            if named
            else "no sheet holds three rows with two numbers"
        )
    points = found[named[0]]
    points.source += f" of the sheet {named[0]!r}"
    return points


def _build(name: str, points: Points) -> Instance:
    coordinates = np.array(points.coordinates).reshape(-1, 2)
    with mentioning(points.notices):
        instance = from_points(name, coordinates, points.ids, points.sphere, points.notices)
    meaning = "longitude and latitude, on the sphere" if points.sphere else "x and y, in the plane"
    return replace(instance, reading=f"read {points.source} as {meaning}")


def _frame_grid(frame: Any) -> Grid:
    """A pandas, Polars or Arrow table as text. A pandas index that is no row count gives ids."""
    names = list(getattr(frame, "column_names", frame.columns))
    header, cells = [str(name) for name in names], [list(np.asarray(frame[name])) for name in names]
    index = getattr(frame, "index", None)
    if index is not None and (index.name or index.dtype.kind not in "iu"):
        header, cells = ["", *header], [list(index), *cells]
    rows = [[str(cell) for cell in row] for row in zip(*cells, strict=True)]
    return Grid(header, list(enumerate(rows, 1)))


def _from_array(source: Any, kind: str | None) -> Instance:
    try:
        array = np.array(source, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cannot read points from this {type(source).__name__}: {error}"
        ) from error
    if array.ndim == 3 and len(set(array.shape)) == 1:
        return from_costs("costs", array)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"an array must have the shape (n, 2) or (n, n, n), not {array.shape}")
    points = array[:, ::-1] if kind == "lat,lon" else array
    return from_points("points", points, sphere=kind not in (None, "x,y"))
