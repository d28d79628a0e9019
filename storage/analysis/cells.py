"""Boil runs down to one cell for each pipeline and problem, in one pass over narrow columns.

Windows and groups on text take DuckDB several gigabytes at ten million runs. Here a run is a few
numbers, and only runs that have a rival are sorted.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qtsp.io.formatting import Row
from storage.catalog.kinds import KIND_COLUMNS
from storage.files.quoting import quoted
from storage.files.sql import Connection, select

Array = NDArray[Any]
_RUNS = """
SELECT problem_id, pipeline, hash(id) AS id, epoch_us(created) AS created, attempt,
       coalesce(cost, 'nan') AS cost, coalesce(scaled_seconds, 'nan') AS seconds,
       (({where}
       ) IS TRUE)::UTINYINT + 2 * (status = 'ok')::UTINYINT + 4 * (status = 'timeout')::UTINYINT
       + 8 * (origin = 'sweep' IS TRUE)::UTINYINT + 16 * (status = 'infeasible')::UTINYINT
       AS flags, {counter}
       instance, instance_id, n, reference, reference_kind, {kind}
FROM with_references('latest_version_runs') AS runs WHERE {within}
"""
_COUNTER = "coalesce(counter_values[list_position(counter_names, {name})], 'nan') AS counter,"
_WANTED = 1
_OK = 2
_LATE = 4
_SWEPT = 8
_INFEASIBLE = 16
_REPEATED = 32
_NUMBERS = ("id", "created", "attempt", "cost", "seconds", "counter")
_BATCH = 2**18


class Cells(NamedTuple):
    """This holds one mean cost and time for each pipeline and problem."""

    pipelines: list[str]
    problems: list[Row]
    columns: dict[str, Array]  # `pipeline` and `problem` are indices into those lists


def read_cells(
    connection: Connection,
    where: str | None,
    within: str | None,
    counter: str | None = None,
    with_spread: bool = False,
) -> Cells:
    """Read the runs that meet both conditions, and reduce them to cells.

    `within` may name only what all rows of an id share, such as the problem and pipeline.
    With the name of a `counter`, the cells have its mean, and how many runs lack it.
    `with_spread`, they have the arithmetic `mean` of the costs, and their `sd`.
    """
    sql = _RUNS.format(
        where=where or "true",
        within=within or "true",
        kind=KIND_COLUMNS,
        counter=_COUNTER.format(name=quoted(counter)) if counter else "",
    )
    pipelines, problems, runs = _scan(select(connection, sql).to_arrow_reader(_BATCH))
    if not runs:
        return Cells([], [], {})
    keep = _least_of_each(runs.pop("id"), [(runs["created"], -1), (runs["flags"], -1)])
    _filter(runs, keep & (runs["flags"] & _WANTED > 0))
    # One run can stand under several time limits or solvers. Its best outcome counts, once.
    order = [(runs["flags"] & _OK == 0, 1), (runs["cost"], 1), (runs.pop("created"), -1)]
    keep = _least_of_each(runs["attempt"], order)
    del order
    runs["flags"][np.isin(runs["attempt"], runs["attempt"][~keep])] |= _REPEATED
    _filter(runs, keep)
    # Sums are taken in an order that the files do not decide, so that their last digits stay.
    runs["pipeline"] = _ranks(pipelines)[runs["pipeline"]]
    runs["problem"] = _ranks([row["problem_id"] for row in problems])[runs["problem"]]
    problems.sort(key=lambda row: row["problem_id"])
    return Cells(sorted(pipelines), problems, _by_cell(runs, len(problems), with_spread))


def _ranks(names: list[str]) -> Array:
    return np.argsort(sorted(range(len(names)), key=names.__getitem__)).astype(np.int32)


def _scan(batches: pa.RecordBatchReader) -> tuple[list[str], list[Row], dict[str, Array]]:
    parts: dict[str, list[Array]] = defaultdict(list)
    pipelines = dict[str, int]()
    problems = dict[str, int]()
    described = list[Row]()
    numeric = [name for name in _NUMBERS if name in batches.schema.names]
    for batch in batches:
        parts["pipeline"].append(_numbered(batch["pipeline"], pipelines))
        parts["problem"].append(numbers := _numbered(batch["problem_id"], problems))
        if len(problems) > len(described):
            new = np.flatnonzero(numbers >= len(described))
            firsts = new[np.unique(numbers[new], return_index=True)[1]]
            described += (
                batch.drop_columns(["pipeline", "flags", *numeric]).take(firsts).to_pylist()
            )
        for name in numeric:
            parts[name].append(batch[name].to_numpy().copy())
        parts["flags"].append(batch["flags"].to_numpy().astype(np.uint8))
    pa.default_memory_pool().release_unused()
    return (
        list(pipelines),
        described,
        {name: np.concatenate(parts.pop(name)) for name in list(parts)},
    )


def _numbered(column: pa.Array, numbers: dict[str, int]) -> Array:
    encoded = column.dictionary_encode()
    known = [numbers.setdefault(text, len(numbers)) for text in encoded.dictionary.to_pylist()]
    return np.array(known, np.int32)[encoded.indices.to_numpy()]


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


def _by_cell(runs: dict[str, Array], problems: int, with_spread: bool) -> dict[str, Array]:
    cell = runs["pipeline"].astype(np.int64) * problems + runs["problem"]
    order = np.lexsort((runs.pop("attempt"), cell))
    starts = np.flatnonzero(np.diff(cell[order], prepend=-1)).astype(np.int32)
    del cell
    for name in runs:
        runs[name] = runs[name][order]
    del order
    if not len(starts):
        return {}

    def total(values: Array, kind: Any = np.int32) -> Array:
        return np.add.reduceat(values, starts, dtype=kind)

    def mean(values: Array) -> Array:
        count = total(~np.isnan(values))
        values[np.isnan(values)] = 0
        return total(values, float) / np.where(count, count, np.nan)

    cost = runs.pop("cost")
    flags = runs.pop("flags")
    is_infeasible = flags & _INFEASIBLE > 0
    failed = np.isnan(cost) & ~is_infeasible
    sizes = np.diff(starts, append=np.int32(len(cost)))
    best = np.fmin.reduceat(cost, starts)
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
