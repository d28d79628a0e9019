"""Find the cuts that a solution of the directed LP violates (Fischer, 2014).

A *set cut* says that a tour links the vertices of a set S at most |S| − 1 times. A link is an arc,
or if |S| < n / 2 also a detour through one vertex outside. A *triangle cut*, y_ijk + y_kij ≤ x_ij,
says that no tour closes a triangle.
"""

from collections.abc import Iterator

import numpy as np

from qtsp.engines.directed.formulation import Rows, Turns
from qtsp.kernels.arrays import Flags, Floats

VIOLATION = 1e-3


def all_pair_cuts(turns: Turns) -> Rows:
    """Return the set cuts of two vertices, which close most of the equations' gap."""
    n = turns.n
    low, high = np.triu_indices(n, 1)
    rows = np.arange(len(low))
    entries = [(rows, turns.arc(low, high), 1.0), (rows, turns.arc(high, low), 1.0)]
    if _counts_detours(2, n):
        row_of = np.zeros((n, n), int)
        row_of[low, high] = row_of[high, low] = rows
        entries.append((row_of[turns.before, turns.after], turns.columns, 1.0))
    return turns.rows(np.ones(len(rows)), *entries)


def triangle_cuts(turns: Turns, values: Floats) -> list[Rows]:
    n = turns.n
    columns = np.full((n, n, n), -1, np.int32)
    columns[turns.before, turns.at, turns.after] = turns.columns
    used = turns.only(values[turns.columns] > VIOLATION)
    arcs = turns.arc(used.before, used.at)
    onward = columns[used.before, used.at, used.after]
    closing = columns[used.after, used.before, used.at]
    is_violated = (closing >= 0) & (values[onward] + values[closing] > values[arcs] + VIOLATION)
    if n < 4 or not is_violated.any():
        return []
    rows = np.arange(is_violated.sum())
    terms = ((onward, 1.0), (closing, 1.0), (arcs, -1.0))
    entries = [(rows, where[is_violated], sign) for where, sign in terms]
    return [turns.rows(np.zeros(len(rows)), *entries)]


def set_cuts(turns: Turns, values: Floats) -> list[Rows]:
    """Grow a set from each vertex, and cut it off at the size at which it is most violated."""
    n = turns.n
    x = values[: n**2].reshape(n, n)
    arcs = x + x.T
    is_used = values[turns.columns] > 0
    used = turns.only(is_used)
    shares = values[turns.columns[is_used]]
    most = np.full(n, VIOLATION)
    best = np.zeros((n, n), bool)
    for size, sets in enumerate(_growing_sets(arcs, n // 2), 2):
        links = (sets @ arcs * sets).sum(axis=1) / 2
        if _counts_detours(size, n):
            links += _is_detour(used, sets) @ shares
        excess = links - (size - 1)
        best[excess > most] = sets[excess > most]
        most = np.maximum(most, excess)
    return [_set_cut(turns, inside) for inside in np.unique(best[most > VIOLATION], axis=0)]


def _growing_sets(links: Floats, largest: int) -> Iterator[Flags]:
    """Yield a set for each vertex, in a row each. Each step adds the vertex that is most linked."""
    seeds = np.arange(len(links))
    sets = np.eye(len(links), dtype=bool)
    for _ in range(largest - 1):
        sets[seeds, np.where(sets, -1.0, sets @ links).argmax(axis=1)] = True
        yield sets


def _is_detour(turns: Turns, inside: Flags) -> Flags:
    return inside[..., turns.before] & ~inside[..., turns.at] & inside[..., turns.after]


def _set_cut(turns: Turns, inside: Flags) -> Rows:
    size = int(inside.sum())
    columns = np.flatnonzero(inside[:, None] & inside)
    if _counts_detours(size, turns.n):
        columns = np.append(columns, turns.columns[_is_detour(turns, inside)])
    return turns.rows(np.array([size - 1.0]), (0, columns, 1.0))


def _counts_detours(size: int, n: int) -> bool:
    return 2 * size < n
