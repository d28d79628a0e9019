"""The one way in for instances: files of every format, arrays and data frames."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from qtsp.errors import InputError
from qtsp.io import geojson, tsplib
from qtsp.io.columns import points_from_grid
from qtsp.io.cost_tables import from_costs, is_cost_table, parse_cost_table
from qtsp.io.delimited import Grid, split_table
from qtsp.io.text import read_text, stem
from qtsp.io.values import Points
from qtsp.model.instance import Instance, from_points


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
) -> Instance:
    """Read an instance from a path, a data frame, (n, 2) points or an (n, n, n) cost table.

    The metric is `angle` unless given. The options after `name` settle what a table leaves
    open: `columns` are "X,Y" or "ID,X,Y", by heading or by number from 1. What was skipped or
    assumed is listed in the instance's `notices`.
    """
    columns = columns.split(",") if isinstance(columns, str) else columns
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if isinstance(source, Instance):
        instance = source
    elif isinstance(source, str | PathLike):
        instance = _read_file(fspath(source), columns, separator, decimal, encoding)
    elif hasattr(source, "columns"):
        instance = _build("points", points_from_grid(_frame_grid(source), columns, decimal))
    else:
        instance = _from_array(source)
    instance = instance.with_metric(metric, angle_weight)
    return replace(instance, name=name) if name else instance


def _read_file(
    path: str,
    columns: Sequence[str] | None,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Instance:
    notices: list[str] = []
    try:
        text = read_text(path, encoding, notices)
        if path.lower().removesuffix(".gz").endswith(".sqtsp") or is_cost_table(text):
            return parse_cost_table(stem(path), text)
        if text.lstrip().startswith("{"):
            points = geojson.parse_points(text)
        elif tsplib.is_tsplib(text):
            points = tsplib.parse_points(text)
        else:
            points = points_from_grid(split_table(text, separator), columns, decimal)
        points.notices += notices
        return _build(stem(path), points)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _build(name: str, points: Points) -> Instance:
    coordinates = np.array(points.coordinates).reshape(-1, 2)
    return from_points(name, coordinates, points.ids, points.sphere, points.notices)


def _frame_grid(frame: Any) -> Grid:
    """A pandas, Polars or Arrow table as text. A pandas index that is no row count gives ids."""
    names = list(getattr(frame, "column_names", frame.columns))
    header, cells = [str(name) for name in names], [list(np.asarray(frame[name])) for name in names]
    index = getattr(frame, "index", None)
    if index is not None and (index.name or index.dtype.kind not in "iu"):
        header, cells = ["", *header], [list(index), *cells]
    rows = [[str(cell) for cell in row] for row in zip(*cells, strict=True)]
    return Grid(header, list(enumerate(rows, 1)))


def _from_array(source: Any) -> Instance:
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
    return from_points("points", array)
