"""Check a table of costs, and prepare it for the kernels.

In a table, `table[j, i, k]` is the cost of passing j on the way from i to k, and a forbidden turn
is infinite. The kernels see a penalty in its place. Beside such an outsized cost, which a user may
also give, the others would round to nothing, so the kernels see it lowered. No entry is raised, and
so a bound on what they see is valid for the table.
"""

import math
from weakref import WeakValueDictionary

import numpy as np

from qtsp.errors import InputError
from qtsp.kernels.arrays import Flags, Floats
from qtsp.model.precision import KernelCosts, grid_step, snap

MAX_COST = 1e300  # a tour's sum of them is still finite
FORBIDDEN = -1.0  # in a file or an array, where infinity does as well
PENALTY = 2**16  # times the ceiling
MAX_PENALTY = 1e305
KNEE = 16  # compression starts at so many times the cost of a tour of typical turns
OUTSIZED = 64  # a table is left as it is unless an entry is so many times the knee
MAX_BOTTLENECK_PASSES = 10

_checked: WeakValueDictionary[int, Floats] = WeakValueDictionary()  # by their `id`


def is_turn(n: int) -> Flags:
    """Mark the entries whose three indices differ. No tour uses the others."""
    j, i, k = np.ogrid[:n, :n, :n]
    return (i != j) & (j != k) & (i != k)


def checked_table(table: Floats) -> Floats:
    """Return the table in its usual form, or raise an `InputError` that names a bad entry.

    One that is symmetric but for rounding becomes exactly so.
    """
    if not (table.min() >= 0 and table.max() <= MAX_COST):
        table = np.where(is_turn(len(table)), table, 0.0)
        table[table == FORBIDDEN] = math.inf
        is_valid = (table >= 0) & ((table <= MAX_COST) | (table == math.inf))
        _refuse_first(table, ~is_valid, f"must be from 0 to {MAX_COST:g}, or -1 to forbid it")
    if not np.array_equal(table, table.transpose(0, 2, 1)):
        table = np.where(is_turn(len(table)), table, 0.0)
        mirrored = table.transpose(0, 2, 1)
        if np.allclose(table, mirrored, rtol=1e-9, atol=0):
            table = (table + mirrored) / 2
    _checked[id(table)] = table
    return table


def is_a_table_of_an_instance(array: object) -> bool:
    """Tell whether this very array has the middle vertex first, which its numbers may not show."""
    return _checked.get(id(array)) is array


def ceiling_of(table: Floats) -> float:
    """Return a cost that no tour exceeds, unless it has a forbidden turn."""
    costliest = table.max(axis=(1, 2), where=table < math.inf, initial=0.0)
    return math.fsum(costliest.tolist()) or 1.0


def penalty_of(table: Floats) -> float:
    """Return what a forbidden turn costs the kernels, which is outsized beside any tour."""
    return min(PENALTY * ceiling_of(table), MAX_PENALTY)


def with_penalties(table: Floats) -> Floats:
    return table if table.max() < math.inf else np.minimum(table, penalty_of(table))


def _refuse_first(table: Floats, bad: Flags, problem: str) -> None:
    if bad.any():
        i, j, k = np.argwhere(bad.transpose(1, 0, 2))[0].tolist()
        raise InputError(f"the cost {table[j, i, k]:g} of {(i, j, k)}, counted from 0, {problem}")


def compressed_costs(table: Floats, is_directed: bool, ceiling: float = math.inf) -> KernelCosts:
    """Round the table. If it has outsized entries, those above a knee grow only by logarithm.

    That keeps their order, so a heuristic that cannot avoid them still prefers the lesser. The
    entries above the `ceiling` are penalties, and one of them still outweighs any tour without.
    """
    knee = _knee(np.minimum(table, table.transpose(0, 2, 1)) if is_directed else table)
    if knee == math.inf:
        return _rounded(table, knee)
    lowered = np.array(table)
    above = table > knee
    lowered[above] = knee * (1 + np.log(table[above]) - math.log(knee))
    if (is_penalty := table > ceiling).any():
        outweighing = len(table) * lowered.max(where=~is_penalty, initial=0.0)
        lowered[is_penalty] = np.maximum(lowered[is_penalty], outweighing)
    costs = _rounded(np.minimum(lowered, table, out=lowered), knee)
    return costs._replace(typical=knee / (KNEE * len(table)))


def capped_costs(table: Floats, cap: float) -> KernelCosts:
    """Round the table, with each entry above `cap` lowered to it."""
    return _rounded(np.minimum(table, cap), cap if cap < table.max() else math.inf)


def least_above(table: Floats, threshold: float) -> float:
    """Return the least entry above a threshold, or infinity if there is none."""
    return float(table.min(where=table > threshold, initial=math.inf))


def _rounded(table: Floats, cap: float) -> KernelCosts:
    largest = float(table.max())
    array = snap(np.ascontiguousarray(table), largest)
    return KernelCosts(array, len(table) * grid_step(largest), cap)


def _knee(table: Floats) -> float:
    """Return the cost above which entries are compressed, or infinity for an ordinary table.

    It must exceed the cost of a good tour. So a typical turn is taken to cost as much as a
    vertex's cheapest, or as much as the costliest turn that no tour can avoid.
    """
    per_turn = KNEE * len(table)
    enough = float(table.max()) / (OUTSIZED * per_turn)
    typical = float(np.median([least_above(at_vertex, 0.0) for at_vertex in table]))
    if typical < enough:
        typical = max(typical, _bottleneck_bound(table, enough))
    return per_turn * typical if typical < enough else math.inf


def _bottleneck_bound(table: Floats, enough: float) -> float:
    """Return a lower bound on the costliest turn of any tour. Stop once it reaches `enough`.

    `by_edge[j, i]` is such a bound for the tours that use the edge between i and j. Such a tour
    goes on from j to some k, and so pays for that turn and meets the bound of that edge too.
    """
    n = len(table)
    by_edge = np.zeros((n, n))
    np.fill_diagonal(by_edge, np.inf)
    bound = 0.0
    for _ in range(MAX_BOTTLENECK_PASSES):
        before = by_edge.copy()
        for j in range(n):
            ways_on = np.maximum(table[j], by_edge[j])
            np.fill_diagonal(ways_on, np.inf)
            by_edge[j] = np.maximum(by_edge[j], ways_on.min(axis=1))
        by_edge = np.maximum(by_edge, by_edge.T)
        bound = float(by_edge.min(axis=1).max())
        if bound >= enough or np.array_equal(before, by_edge):
            break
    return bound
