"""Check an instance's allowed and fixed edges, and name what plainly rules every tour out."""

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from qtsp.errors import InputError
from qtsp.kernels.arrays import Flags, Ints
from qtsp.model.checks import Id, no_such_point
from qtsp.model.edges import adjacency_of, degrees_in, edge_list, pieces_of

SHOWN = 5  # ids in a message
_HEADINGS = (
    ("from", "to"),
    ("source", "target"),
    ("start", "end"),
    ("origin", "destination"),
    ("tail", "head"),
    ("src", "dst"),
    ("u", "v"),
    ("i", "j"),
    ("a", "b"),
    ("1", "2"),
)
_FILLERS = re.compile(r"node|point|vertex|stop|city|id|[\W_]")


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """Return the two columns whose headings say that they hold an edge's ends."""
    names = ["" if cell.isdecimal() else _FILLERS.sub("", cell.lower()) for cell in header]
    for one, other in _HEADINGS:
        if one in names and other in names:
            return names.index(one), names.index(other)
    return None


def no_such_end(given: object, ids: Sequence[Id], name: str) -> str:
    cure = "; if the edges count from 0, add 1 to each" * (str(given) == "0")
    return no_such_point(given, ids, name) + cure


def rows_of_pairs(pairs: Any, ids: Sequence[Id], name: str, role: str) -> Ints:
    """Convert pairs of ids to pairs of rows. An id is found by its text, and 7.0 finds 7."""
    if isinstance(pairs, str | PathLike):
        option = "fixed_edges" if role == "fixed" else "edges"
        raise InputError(
            f"the {role} edges must be pairs of ids; for a file, use qtsp.read(…, {option}=FILE)"
        )
    row_of = {f"{label}.0": row for row, label in enumerate(ids) if isinstance(label, int)}
    row_of |= {str(label): row for row, label in enumerate(ids)}
    rows = []
    for pair in _pairs_in(pairs, role):
        for label in pair:
            if str(label) not in row_of:
                edge = f"{pair[0]!s:.60} – {pair[1]!s:.60}"
                raise InputError(f"in the {role} edge {edge}, {no_such_end(label, ids, name)}")
            rows.append(row_of[str(label)])
    return np.array(rows, np.int64).reshape(-1, 2)


def _pairs_in(pairs: Any, role: str) -> list[tuple[Any, ...]]:
    if hasattr(pairs, "columns"):
        names = list(getattr(pairs, "column_names", pairs.columns))
        chosen = end_columns(list(map(str, names))) or range(len(names))
        pairs = zip(*(np.asarray(pairs[names[index]]).tolist() for index in chosen), strict=True)
    try:
        rows = pairs.tolist() if isinstance(pairs, np.ndarray) else pairs
        listed = [(row,) if isinstance(row, str) else tuple(row) for row in rows]
    except TypeError as error:
        raise InputError(f"the {role} edges must be pairs of ids, such as [(1, 2)]") from error
    for row in listed:
        if len(row) != 2:
            raise InputError(f"each {role} edge must be a pair of ids, and not {row!r:.60}")
    return listed


def checked_rows(pairs: Any, n: int, role: str) -> Ints:
    """Return pairs of rows as a list of edges."""
    array = np.asarray(pairs)
    if not array.size:
        return edge_list()
    is_whole = array.dtype.kind in "iu" and array.shape[1:] == (2,)
    if not (is_whole and 0 <= array.min() <= array.max() < n):
        raise InputError(
            f"{role}_edges must be pairs of rows from 0 to {n - 1}; with_edges takes pairs of ids"
        )
    return edge_list(array)


def check_distinct_places(edges: Ints, stop_of: Ints, ids: Sequence[Id]) -> None:
    """Refuse an edge at coincident points, which are one stop."""
    touched = stop_of[edges.ravel()]
    shared = touched[np.bincount(stop_of)[touched] > 1]
    if len(shared):
        twins = _some(np.flatnonzero(stop_of == shared[0]), ids)
        raise InputError(
            f"the points {twins} lie at one place, so a leg between them has no direction, and "
            "no edge may end at either; make them one point, or move one"
        )


def check_fixed(
    fixed: Ints, ids: Sequence[Id], stops: int, ends: Sequence[int] | None = None
) -> None:
    """Refuse fixed edges that no tour can hold together.

    `ends` has the rows of a path's start and of any end. Each has a fixed edge already, which is
    the one that closes the path.
    """
    n = len(ids)
    room = np.full(n, 2)
    room[list(ends or ())] = 1
    degrees = degrees_in(fixed, n)
    if (loops := fixed[:, 0] == fixed[:, 1]).any():
        raise InputError(f"a fixed edge joins point {ids[fixed[loops.argmax(), 0]]!r} to itself")
    if (degrees > room).any():
        row = int(np.argmax(degrees > room))
        starts, heads = adjacency_of(fixed, n)
        others = _some(heads[starts[row] : starts[row + 1]], ids)
        limit = "a tour has only two at a point" if room[row] == 2 else "a path's end has only one"
        raise InputError(
            f"point {ids[row]!r} has {degrees[row]} fixed edges, to {others}, and {limit}"
        )
    _check_no_short_cycle(fixed, ids, stops, ends, has_room=degrees < room)


def _check_no_short_cycle(
    fixed: Ints, ids: Sequence[Id], stops: int, ends: Sequence[int] | None, has_room: Flags
) -> None:
    piece_of = pieces_of(fixed, len(ids))
    is_closed = np.bincount(piece_of, has_room) == 0
    for piece in np.flatnonzero(is_closed):
        rows = np.flatnonzero(piece_of == piece)
        if len(rows) < stops:
            is_path = ends is not None and ends[0] in rows
            shape = "lead from the start to the end" if is_path else "close a cycle"
            raise InputError(
                f"the fixed edges {shape} through only {len(rows):,} of the {stops:,} points "
                f"({_some(rows, ids)}); remove one of them"
            )


def check_connected(edges: Ints, ids: Sequence[Id]) -> None:
    piece_of = pieces_of(edges, len(ids))
    sizes = np.bincount(piece_of)
    if len(sizes) > 1:
        smallest = np.flatnonzero(piece_of == sizes.argmin())
        other = int(np.argmax(piece_of != sizes.argmin()))
        points = "the point" if len(smallest) == 1 else f"the {len(smallest):,} points"
        cure = "; if these are swaths, give them as fixed edges" * bool(sizes.max() == 2)
        raise InputError(
            f"the allowed edges leave the graph in {len(sizes):,} pieces, so it has no tour: "
            f"none leads from {points} {_some(smallest, ids)} to the rest, such as {ids[other]!r}"
            + cure
        )


def _some(rows: Ints, ids: Sequence[Id]) -> str:
    shown = ", ".join(f"{ids[row]!r:.40}" for row in rows[:SHOWN])
    return f"{shown}, …" if len(rows) > SHOWN else shown
