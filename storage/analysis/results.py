"""Runs boiled down to one cell per pipeline and instance, and the fair ranking of pipelines."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qtsp.model.instance import DEFAULT_ANGLE_WEIGHT
from storage.analysis.statistics import on_front
from storage.files.schema import Row

_CELLS = """
WITH attempts AS (
    SELECT problem_id, pipeline, cost, seconds, status = 'timeout' AS late,
           origin = 'sweep' AS swept
    FROM runs WHERE ({where}
    ) {once}
), cells AS (
    SELECT problem_id, pipeline, count(*) AS runs, count(*) - count(cost) AS failed,
           count(cost) FILTER (late) AS timeouts, bool_or(swept) AS swept,
           avg(ln(greatest(cost, 1e-300))) FILTER (cost IS NOT NULL) AS log_cost,
           avg(seconds) AS seconds
    FROM attempts GROUP BY ALL
), problems AS (SELECT DISTINCT problem_id, metric, angle_weight, n FROM stored_runs)
SELECT problem_id, pipeline, metric, angle_weight, coalesce(kind, 'none') AS reference_kind, n,
       coalesce(value, 0) AS reference, runs, failed, timeouts, swept, log_cost, seconds
FROM cells JOIN (FROM problems LEFT JOIN chosen_references USING (problem_id)) USING (problem_id)
"""
# One run can stand under several time limits or solvers. Its best outcome counts, once.
_ONCE = """QUALIFY row_number() OVER (
    PARTITION BY problem_id, pipeline, seed ORDER BY status <> 'ok', cost, created DESC) = 1"""
_MAY_REPEAT = """
SELECT count(DISTINCT coalesce(time_limit, 0)) > 1 OR count(DISTINCT solver) > 1 FROM stored_runs
"""
Array = NDArray[Any]


@dataclass(frozen=True)
class Results:
    """The cells of one metric and one kind of reference. Seeds are averaged within a cell."""

    metric: str
    angle_weight: float | None
    reference_kind: str
    pipelines: list[str]
    cells: dict[str, Array]  # `pipeline` and `problem` are numbers

    @property
    def label(self) -> str:
        usual = self.angle_weight in (None, DEFAULT_ANGLE_WEIGHT)
        return self.metric if usual else f"{self.metric}(w={self.angle_weight:g})"

    @property
    def sizes(self) -> list[int]:
        return np.unique(self.cells["n"]).tolist()

    def of_size(self, n: int) -> "Results":
        chosen = self.cells["n"] == n
        cells = {name: column[chosen] for name, column in self.cells.items()}
        return Results(self.metric, self.angle_weight, self.reference_kind, self.pipelines, cells)

    @cached_property
    def finished(self) -> Array:
        """The cells in which every seed gave a tour."""
        return self.cells["failed"] == 0

    @cached_property
    def log_ratio(self) -> Array:
        reference = self.cells["reference"]
        return self.cells["log_cost"] - np.log(np.where(reference > 0, reference, np.nan))

    @cached_property
    def counted(self) -> Array:
        """The cells that the ranking rests on: the same instances for every ranked pipeline."""
        rated = self.finished & ~np.isnan(self.log_ratio)
        usable = rated if rated.any() else self.finished
        pipeline, problem = self.cells["pipeline"], self.cells["problem"]
        sides = [np.count_nonzero(np.bincount(side[usable])) for side in (pipeline, problem)]
        if usable.sum() == sides[0] * sides[1]:  # the usual case: nothing is missing
            return usable
        covered: dict[int, set[int]] = {}
        for one, instance in zip(pipeline[usable].tolist(), problem[usable].tolist(), strict=True):
            covered.setdefault(one, set()).add(instance)
        common = _common_instances(covered, set(pipeline[self.cells["swept"]].tolist()))
        ranked = [one for one, instances in covered.items() if common <= instances]
        return np.isin(pipeline, ranked) & np.isin(problem, list(common))

    def ranking(self) -> list[Row]:
        """A row per pipeline, best first. One that lacks the common instances has no means."""
        pipeline, count = self.cells["pipeline"], len(self.pipelines)
        instances = np.bincount(pipeline[self.counted], minlength=count)

        def mean(values: Array) -> Array:
            total = np.bincount(pipeline[self.counted], values[self.counted], count)
            return total / np.where(instances > 0, instances, np.nan)

        ratio, seconds = np.exp(mean(self.log_ratio)), mean(self.cells["seconds"])
        front = on_front(ratio, seconds)
        totals = {
            name: np.bincount(pipeline, self.cells[name], count).astype(int).tolist()
            for name in ("runs", "timeouts", "failed")
        }
        return [
            {
                "metric": self.label,
                "reference": self.reference_kind,
                "pipeline": self.pipelines[one],
                "ratio": _or_none(ratio[one]),
                "seconds": _or_none(seconds[one]),
                "pareto": bool(front[one]),
                "instances": int(instances[one]),
                **{name: column[one] for name, column in totals.items()},
            }
            for one in np.lexsort((seconds, ratio)).tolist()
            if totals["runs"][one]
        ]


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _common_instances(covered: dict[int, set[int]], swept: set[int]) -> set[int]:
    """The instances that all swept pipelines finished.

    Studies stop trials early, and unrelated sweeps may share no instance. Then take the set that
    ranks the most cells.
    """
    of_sweeps = [instances for one, instances in covered.items() if one in swept]
    if of_sweeps and (common := set.intersection(*of_sweeps)):
        return common
    shapes = Counter(frozenset(instances) for instances in covered.values())

    def cells_ranked(shape: frozenset[int]) -> tuple[int, int]:
        return len(shape) * sum(k for other, k in shapes.items() if shape <= other), len(shape)

    complete = [shape for shape in shapes if not any(shape < other for other in shapes)]
    return set(max(complete, key=cells_ranked, default=frozenset()))


def load_results(query: Callable[[str], pa.Table], where: str | None) -> Iterator[Results]:
    once = _ONCE if query(_MAY_REPEAT)[0][0].as_py() else ""  # it is a third of the work
    table = query(_CELLS.format(where=where or "true", once=once))
    keys = ["metric", "angle_weight", "reference_kind"]
    places = table.select(keys).append_column("place", pa.arange(0, len(table)))
    groups = places.group_by(keys).aggregate([("place", "list")])
    groups = groups.sort_by([(key, "ascending") for key in keys])
    for key, rows in zip(groups.select(keys).to_pylist(), groups["place_list"], strict=True):
        part = table.take(rows.values)
        cells = {name: part[name].to_numpy() for name in part.column_names[5:]}
        pipelines, cells["pipeline"] = _numbered(part["pipeline"])
        _, cells["problem"] = _numbered(part["problem_id"])
        yield Results(**key, pipelines=pipelines, cells=cells)


def _numbered(column: pa.ChunkedArray) -> tuple[list[str], Array]:
    """The distinct values in order, and each entry's place among them."""
    encoded = column.combine_chunks().dictionary_encode()
    names, places = np.unique(np.array(encoded.dictionary.to_pylist()), return_inverse=True)
    return names.tolist(), places[encoded.indices.to_numpy()]
