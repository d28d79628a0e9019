"""Write a tour as CSV, with the other columns of the instance's file after our own."""

import re
from collections.abc import Iterator, Sequence

from qtsp.io.formatting import csv_text, spreadsheet_safe, unique_names
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance

_SIGNED_NUMBER = re.compile(r"[+-][\d.,]+([eE][+-]?\d+)?")  # which is no formula


def format_tour(instance: Instance, rows: Ints) -> str:
    names, columns = zip(*_columns(instance), strict=True)
    lines = ([order, *(cells[row] for cells in columns)] for order, row in enumerate(rows, 1))
    return csv_text([_distinct(["order", *names]), *lines])


def _columns(instance: Instance) -> Iterator[tuple[str, Sequence[object]]]:
    yield "id", [spreadsheet_safe(label) for label in instance.ids]
    if instance.points is not None:
        axes = ("lon", "lat") if instance.sphere else ("x", "y")
        yield from zip(axes, instance.points.T.tolist(), strict=True)
    if instance.extras:
        for name, cells in instance.extras.columns.items():
            yield spreadsheet_safe(name), [_kept_as_text(cell) for cell in cells]


def _kept_as_text(cell: str) -> str:
    return cell if _SIGNED_NUMBER.fullmatch(cell) else spreadsheet_safe(cell)


def _distinct(names: list[str]) -> list[str]:
    """Number the headings that repeat an earlier one, in any case, so that ours are read back."""
    numbered = unique_names([name.casefold() for name in names])
    return [name + new[len(name.casefold()) :] for name, new in zip(names, numbered, strict=True)]
