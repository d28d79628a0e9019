"""Merge the problems that a ranking treats alike, so that very many cells fit into memory.

Problems are alike if they are of one class, the same pipelines ran on them, and they agree in
whether they give ratios, have a tour, and have an infeasible run. The first stands for them all.
Its cells get their sums and means, and it gets their `count`.
"""

import numpy as np

from storage.analysis.cells import Array, Columns, gives_ratios, has_a_tour, is_finished

_SUMMED = ("runs", "failed", "timed_out", "infeasible", "timeouts", "repeated")


class Merger:
    """Merges blocks of cells that hold whole problems, and notes that in `problems`."""

    def __init__(self, problems: Columns, groups: list[int], pipelines: int) -> None:
        """Each problem is in one of the `groups`, which are ranked apart."""
        self._problems = problems
        reference = problems["reference"]
        facts = [problems["n"], problems["held_out"], reference > 0, reference < np.inf]
        self._classes = _numbered(np.column_stack([np.array(groups), *facts]))[1]
        self._log_references = np.log(np.where(gives_ratios(reference), reference, 1))
        # The sum of some pipelines' hashes tells their set from any other.
        self._hashes = np.random.default_rng(0).integers(2**63, size=pipelines)

    @property
    def order(self) -> Array:
        """Return the problems class by class, so that a block holds few classes."""
        return np.argsort(self._classes, kind="stable")

    def merged(self, cells: Columns) -> Columns:
        if not cells:
            return cells
        firsts, group_of = self._group(cells)
        problem = cells["problem"]
        pipelines = len(self._hashes)
        keys, places = _dense(group_of[problem] * pipelines + cells["pipeline"])

        def total(values: Array) -> Array:
            return np.bincount(places, values)

        first = firsts[keys // pipelines]
        is_usable = is_finished(cells)
        finished = total(is_usable)
        offsets = self._log_references
        log_ratios = np.where(is_usable, cells["log_cost"] - offsets[problem], 0)
        return {
            **{name: total(cells[name]).astype(np.int64) for name in _SUMMED},
            "pipeline": (keys % pipelines).astype(np.int32),
            "problem": first.astype(np.int32),
            "swept": total(cells["swept"]) > 0,
            "finished": finished.astype(np.int64),  # the problems that `log_cost` is a mean over
            "log_cost": total(log_ratios) / np.where(finished, finished, np.nan) + offsets[first],
            "seconds": total(cells["seconds"]) / self._problems["count"][first],
        }

    def _group(self, cells: Columns) -> tuple[Array, Array]:
        """Return the first problem of each group, and the group of each problem."""
        present, problem = _dense(cells["problem"])

        def has_some(flags: Array) -> Array:
            return np.bincount(problem[flags], minlength=len(present)) > 0

        pipelines = np.zeros(len(present), np.int64)
        np.add.at(pipelines, problem, self._hashes[cells["pipeline"]])
        has_a_zero = has_some(cells["log_cost"] == -np.inf)
        is_solved = has_some(has_a_tour(cells))
        is_doubted = has_some(cells["infeasible"] > 0)
        facts = [self._classes[present], pipelines, has_a_zero, is_solved, is_doubted]
        firsts, groups = _numbered(np.column_stack(facts))
        self._problems["count"][present[firsts]] = np.bincount(groups)
        # A merged cell may not show a cost of 0, so the reference says that there is no ratio.
        unrated = present[has_a_zero]
        self._problems["reference"][unrated[self._problems["reference"][unrated] < np.inf]] = 0
        group_of = np.zeros(len(self._classes), np.int64)
        group_of[present] = groups
        return present[firsts], group_of


def in_order(cells: Columns) -> Columns:
    """Sort merged cells by pipeline and then by problem."""
    order = np.lexsort((cells["problem"], cells["pipeline"]))
    return {name: column[order] for name, column in cells.items()}


def _numbered(rows: Array) -> tuple[Array, Array]:
    """Return the index of the first of each distinct row, and each row's number among those."""
    _, firsts, numbers = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return firsts, numbers.ravel()


def _dense(numbers: Array) -> tuple[Array, Array]:
    """Return the distinct numbers in order, and the place of each number among them."""
    if numbers.max() > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    is_present = np.bincount(numbers) > 0  # which needs no sort
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[numbers]
