"""Read an instance from a file of any format, an array or a data frame."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.io import unsupported
from qtsp.io.coordinates import checked_kind
from qtsp.io.edge_sources import with_edges_from
from qtsp.io.formats import geojson, geoxml, kmz, missions, tsplib
from qtsp.io.formats.cost_tables import from_costs, is_cost_table, parse_cost_table, size_limit
from qtsp.io.tabular import workbooks
from qtsp.io.tabular.columns import points_from_grid
from qtsp.io.tabular.delimited import CellGrid, checked_separator, grid_of, split_table
from qtsp.io.tabular.headings import names_coordinates
from qtsp.io.tabular.pair_cells import points_from_pairs
from qtsp.io.tabular.printed_lists import printed_rows
from qtsp.io.tabular.rows import SEPARATORS, TextRow, split_rows, table_lines
from qtsp.io.text import decode, printable, read_bytes, stem
from qtsp.io.values import Pairs, PointList, mentioning
from qtsp.kernels.arrays import Floats
from qtsp.model.checks import Id
from qtsp.model.instance import Extras, Instance, from_points
from qtsp.model.table_costs import is_a_table_of_an_instance, is_turn


class Options(NamedTuple):
    """These settle what a table leaves open. `read` explains each."""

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
    start: Id | None = None,
    end: Id | None = None,
    edges: Any = None,
    fixed_edges: Any = None,
) -> Instance:
    """Read an instance. The format is recognised from the content.

    The options from `columns` to `sheet` settle what a table leaves open.

    Args:
        source: A path, a data frame, an (n, 2) array of points, an (n, n, n) array of costs
            indexed [i, j, k] with j in the middle, or an `Instance`. A cost of -1 or of infinity
            forbids a turn. An instance's `table` has j first, and gives a warning.
        metric: "angle" or "angle-distance". By default it is the instance's own, or
            "angle".
        angle_weight: The length that a radian of turning costs under "angle-distance". The
            default is 40.
        name: A name in place of the file's.
        columns: "X,Y" or "ID,X,Y", by heading or by number from 1.
        separator: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: A code page, such as "cp1250".
        coordinates: What the two numbers are: "x,y", "lat,lon" or "lon,lat".
        sheet: The name of a workbook's sheet.
        start: The id at which a path starts. Its ends pay for no turn.
        end: The id at which it ends. By default that is free, and the start's id asks for a
            cycle that begins there.
        edges: The only edges that a tour may use, besides the fixed ones: a file with two ids in
            each row, or pairs of ids. They replace any that the source lists.
        fixed_edges: The edges that a tour must use, likewise.

    Returns:
        The instance. Its `notices` list what was skipped or assumed.

    Raises:
        InputError: The source cannot be read, or is ambiguous. The message names the cure.

    Example:
        >>> import qtsp
        >>> qtsp.read([(0, 0), (9, 0), (9, 9)], "angle-distance", name="triangle")
        Instance('triangle', n=3, metric='angle-distance')
    """
    columns = columns.split(",") if isinstance(columns, str) else columns
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    options = Options(
        columns=columns,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        kind=checked_kind(coordinates),
        sheet=sheet,
    )
    own_edges: dict[str, Pairs] = {}
    if isinstance(source, Instance):
        instance = source
    elif isinstance(source, str | PathLike):
        instance, own_edges = _read_file(fspath(source), options)
    elif hasattr(source, "columns"):
        instance = _build("points", _from_frame(source, options))
    else:
        instance = _from_array(source, options.kind)
    instance = instance.with_metric(metric, angle_weight).with_ends(start, end)
    instance = replace(instance, name=printable(name)) if name else instance
    given = {"allowed": edges, "fixed": fixed_edges}
    return with_edges_from(instance, given, own_edges, source, encoding)


def _read_file(path: str, options: Options) -> tuple[Instance, dict[str, Pairs]]:
    """Return a file's points or costs, and the edges that it lists."""
    try:
        data = read_bytes(path, size_limit)
        if workbooks.is_workbook(data):
            return _build(stem(path), _from_workbook(data, options)), {}
        notices: list[str] = []
        text = decode(kmz.unpacked(data, notices), options.encoding, notices)
        del data
        if path.lower().removesuffix(".gz").endswith((".sqtsp", ".aqtsp")) or is_cost_table(text):
            return parse_cost_table(stem(path), text), {}
        try:
            with mentioning(notices):
                points = _from_text(text, options)
                points.notices += notices
                return _build(stem(path), points), points.edges
        except InputError as error:
            raise unsupported.by_lines(text) or error from None
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except InputError as error:
        reason = unsupported.by_name(path) or error
        raise InputError(f"{path}: {reason}") from error


def geographic_points(text: str) -> PointList | None:
    """Read a format that is always on the sphere. Return None if the text is in none of them."""
    if geojson.is_json(text):
        document = geojson.load_json(text)
        return (
            missions.parse_plan(document, text)
            if missions.is_plan(document)
            else geojson.parse_points(document)
        )
    if missions.is_waypoint_list(text):
        return missions.parse_waypoint_list(text)
    return geoxml.parse_points(text) if geoxml.is_xml(text) else None


def _from_text(text: str, options: Options) -> PointList:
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


def _from_pairs_in_text(text: str, options: Options) -> PointList | None:
    lines, _ = table_lines(text)
    given = checked_separator(options.separator)
    for separator in [given] if given else SEPARATORS:
        rows: list[TextRow] = []
        with suppress(InputError):
            rows = split_rows(lines, separator)
        # Under a separator that it lacks, any table of two columns would seem to be one of pairs.
        is_divided = sum(len(cells) > 1 for _, cells in rows) > len(rows) / 2
        is_quoted = separator == "," and sum(line.startswith('"') for line in lines) > len(rows) / 2
        if (is_divided or is_quoted) and (points := _from_pairs(rows, options, separator)):
            return points
    return None


def _from_pairs(rows: list[TextRow], options: Options, separator: str = ",") -> PointList | None:
    return points_from_pairs(rows, separator, options.columns, options.kind)


def _from_grid(grid: CellGrid, options: Options) -> PointList:
    with mentioning(grid.notices):
        return points_from_grid(grid, options.columns, options.decimal, options.kind)


def _from_frame(frame: Any, options: Options) -> PointList:
    grid = _frame_grid(frame)
    try:
        return _from_grid(grid, options)
    except InputError:
        if points := _from_pairs([(0, grid.header or []), *grid.rows], options):
            return points
        raise


def _from_workbook(data: bytes, options: Options) -> PointList:
    """Read points from the sheet that is asked for, or the only one that holds points."""
    sheets = workbooks.read_sheets(data)
    by_sheet = {}
    faults = {}
    if options.sheet is not None and options.sheet not in sheets:
        raise unknown("sheet", options.sheet, sheets)
    wanted = list(sheets) if options.sheet is None else [options.sheet]
    for name in wanted:
        grid = None
        try:
            if len((grid := grid_of(sheets[name])).rows) >= 3:
                by_sheet[name] = _from_grid(grid, options)
        except InputError as error:
            faults[name] = (bool(grid and names_coordinates(grid.header or [])), error)
    if not by_sheet:
        paired = {name: _from_pairs(sheets[name], options) for name in wanted}
        by_sheet = {name: points for name, points in paired.items() if points}
        faults = {name: fault for name, fault in faults.items() if name not in by_sheet}
    # A sheet with a fault and the right headings may well be the one that was meant.
    for name, (has_headings, fault) in sorted(faults.items(), key=lambda item: not item[1][0]):
        if has_headings or not by_sheet:
            raise InputError(f"sheet {name!r}: {fault}")
    named = [
        name for name in by_sheet if names_coordinates(grid_of(sheets[name]).header or [])
    ] or list(by_sheet)
    if len(named) != 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, named))} all hold points; choose one with --sheet"
            if named
            else "no sheet holds three rows with two numbers"
        )
    points = by_sheet[named[0]]
    points.source += f" of the sheet {named[0]!r}"
    return points


def _build(name: str, points: PointList) -> Instance:
    coordinates = np.array(points.coordinates).reshape(-1, 2)
    with mentioning(points.notices):
        instance = from_points(name, coordinates, points.ids, points.sphere, points.notices)
    meaning = "longitude and latitude, on the sphere" if points.sphere else "x and y, in the plane"
    extras = Extras(points.columns, points.mission) if points.columns or points.mission else None
    return replace(instance, reading=f"read {points.source} as {meaning}", extras=extras)


def _frame_grid(frame: Any) -> CellGrid:
    """Return a pandas, Polars or Arrow table as text.

    A pandas index that is no row count gives ids.
    """
    names = list(getattr(frame, "column_names", frame.columns))
    header = [str(name) for name in names]
    cells = [list(np.asarray(frame[name])) for name in names]
    index = getattr(frame, "index", None)
    if index is not None and (index.name or index.dtype.kind not in "iu"):
        header = ["", *header]
        cells = [list(index), *cells]
    rows = [[str(cell) for cell in row] for row in zip(*cells, strict=True)]
    return CellGrid(header, list(enumerate(rows, 1)))


def _from_array(source: Any, kind: str | None) -> Instance:
    try:
        array = np.array(source, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cannot read points from this {type(source).__name__}: {error}"
        ) from error
    if array.ndim == 3 and len(set(array.shape)) == 1:
        return _from_cost_array(source, array)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"an array must have the shape (n, 2) or (n, n, n), not {array.shape}")
    points = array[:, ::-1] if kind == "lat,lon" else array
    return from_points("points", points, sphere=kind not in (None, "x,y"))


def _from_cost_array(source: Any, costs: Floats) -> Instance:
    """Read an array of costs, and warn if it seems to be an instance's `table`."""
    instance = from_costs("costs", costs)
    as_a_table = np.where(is_turn(len(costs)), costs, 0.0)
    if np.array_equal(as_a_table, as_a_table.transpose(1, 0, 2)):  # both orders mean the same
        return instance
    is_symmetric_as_a_table = np.array_equal(as_a_table, as_a_table.transpose(0, 2, 1))
    if not (is_symmetric_as_a_table or is_a_table_of_an_instance(source)):
        return instance
    notice = (
        "the array was read as costs[i, j, k], with j in the middle, but it looks like an "
        "instance's `table`, which has j first; if it is one, give table.transpose(1, 0, 2)"
    )
    warnings.warn(notice, stacklevel=4)
    return replace(instance, notices=(notice,))
