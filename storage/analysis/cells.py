"""Reduce runs to one cell for each pipeline and problem, with its mean cost and time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]  # of runs or of cells; `pipeline` and `problem` are numbers
_WANTED = 1
_OK = 2
_LATE = 4
_SWEPT = 8
_INFEASIBLE = 16
_REPEATED = 32
FLAGS = f"""(
    if(({{where}}
    ), {_WANTED}, 0) + if(origin = 'sweep', {_SWEPT}, 0) + CASE status WHEN 'ok' THEN {_OK}
    WHEN 'timeout' THEN {_LATE} WHEN 'infeasible' THEN {_INFEASIBLE} ELSE 0 END)::UTINYINT"""


def cells_of(runs: Columns, with_spread: bool = False) -> Columns:
    """Return the cells of the wanted runs, in order of pipeline and then of problem.

    If the runs have a `counter`, the cells have its mean, and how many runs lack it.
    `with_spread`, they have the arithmetic `mean` of the costs, and their `sd`.
    """
    keep = _least_of_each(runs.pop("id"), [(runs["created"], -1), (runs["flags"], -1)])
    _filter(runs, keep & (runs["flags"] & _WANTED > 0))
    # One run can stand under several time limits or solvers. Its best outcome counts, once.
    order = [(runs["flags"] & _OK == 0, 1), (runs["cost"], 1), (runs.pop("created"), -1)]
    keep = _least_of_each(runs["attempt"], order)
    if not keep.all():
        is_repeated = np.isin(runs["attempt"], runs["attempt"][~keep])
        runs["flags"] = runs["flags"] | is_repeated * np.uint8(_REPEATED)
        _filter(runs, keep)
    return _by_cell(runs, with_spread) if len(runs["cost"]) else {}


def is_finished(cells: Columns) -> Array:
    """Tell in which cells every seed gave a tour."""
    return cells["failed"] + cells["infeasible"] == 0


def has_a_tour(cells: Columns) -> Array:
    """Tell in which cells some seed gave a tour."""
    return cells["runs"] > cells["failed"] + cells["infeasible"]


def gives_ratios(reference: Array) -> Array:
    """Tell which references a cost can be divided by."""
    return (reference > 0) & (reference < np.inf)


def _filter(columns: dict[str, Array], keep: Array) -> None:
    if not keep.all():
        for name in columns:
            columns[name] = columns[name][keep]


def _least_of_each(groups: Array, keys: list[tuple[Array, int]]) -> Array:
    """Return which rows come first in their group, by each key in turn, times its sign.

    NaN is last.
    """
    in_order = np.sort(groups)
    repeats = in_order[1:] == in_order[:-1]
    del in_order
    if not repeats.any():
        return np.ones(len(groups), bool)
    rows = np.argsort(groups).astype(np.int32)
    group = np.cumsum(np.append(False, ~repeats), dtype=np.int32)
    for key, sign in keys:
        values = np.nan_to_num(key[rows].astype(float), copy=False, nan=np.inf)
        values *= sign
        least = np.minimum.reduceat(values, np.flatnonzero(np.diff(group, prepend=-1)))
        best = values == least[group]
        rows = rows[best]
        group = group[best]
    keep = np.zeros(len(groups), bool)
    keep[rows[np.diff(group, prepend=-1) > 0]] = True
    return keep


def _in_order(cell: Array, attempt: Array) -> tuple[Array, Array]:
    """Return the order of the runs, and where in it each cell starts.

    The files do not decide that order, so the last digits of a sum never move.
    """
    order = np.argsort(cell)
    is_first = np.diff(cell[order], prepend=-1) > 0
    if not is_first.all():
        # This is a sort by cell and attempt, which `lexsort` does more slowly.
        by_attempt = np.argsort(attempt[order])
        keys = np.cumsum(is_first)[by_attempt] * len(cell) + np.arange(len(cell))
        order = order[by_attempt[np.sort(keys) % len(cell)]]
    return order, np.flatnonzero(is_first).astype(np.int32)


def _by_cell(runs: Columns, with_spread: bool) -> Columns:
    cell = (runs["pipeline"].astype(np.int64) << 32) + runs["problem"]
    order, starts = _in_order(cell, runs.pop("attempt"))
    runs = {name: column[order] for name, column in runs.items()}

    def each_cell(operation: np.ufunc, values: Array, kind: Any) -> Array:
        if len(starts) == len(values):  # `reduceat` is slow on single runs
            return values.astype(kind)
        return operation.reduceat(values, starts, dtype=kind)

    def total(values: Array, kind: Any = np.int32) -> Array:
        return each_cell(np.add, values, kind)

    def mean(values: Array) -> Array:
        count = total(~np.isnan(values))
        values[np.isnan(values)] = 0
        return total(values, float) / np.where(count, count, np.nan)

    cost = runs.pop("cost")
    flags = runs.pop("flags")
    is_infeasible = flags & _INFEASIBLE > 0
    failed = np.isnan(cost) & ~is_infeasible
    sizes = np.diff(starts, append=np.int32(len(cost)))
    best = each_cell(np.fmin, cost, float)
    optional = {}
    if with_spread:
        # Counted from the best, so that equal costs have exactly that mean, and no spread.
        excess = cost - np.repeat(best, sizes)
        mean_excess = mean(excess.copy())
        squares = total((excess - np.repeat(mean_excess, sizes)) ** 2, float)
        optional["mean"] = best + mean_excess
        optional["sd"] = np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan))
    with np.errstate(divide="ignore"):  # a cost of 0 has the logarithm −∞
        log_cost = np.log(cost, out=cost)
    if "counter" in runs:
        optional["uncounted"] = total(np.isnan(runs["counter"]))
        optional["counter"] = mean(runs.pop("counter"))
    return optional | {
        "pipeline": runs.pop("pipeline")[starts],
        "problem": runs.pop("problem")[starts],
        "runs": sizes,
        "failed": total(failed),
        "timed_out": total(failed & (flags & _LATE > 0)),  # those failed runs that met the limit
        "infeasible": total(is_infeasible),
        "timeouts": total((flags & _LATE > 0) & ~failed),
        "repeated": total(flags & _REPEATED > 0),
        "swept": total(flags & _SWEPT > 0) > 0,
        "best": best,
        "log_cost": mean(log_cost),
        "seconds": mean(runs.pop("seconds")),
    }
