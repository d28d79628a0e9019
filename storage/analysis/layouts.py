"""Lay a ranking out as the paper's tables do: construction × improvement, and by size."""

from collections.abc import Iterable

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_stages
from storage.analysis.results import Results


def split_pipeline(pipeline: str) -> tuple[str, str]:
    """Return a pipeline's construction, and its improvements."""
    construction, *rest = split_stages(pipeline)
    return construction, "+".join(rest) or "none"


def matrix_of(ranking: Iterable[Row], value: str) -> list[Row]:
    cells = [(row, *split_pipeline(row["pipeline"])) for row in ranking if row["instances"]]
    columns = sorted({column for _, _, column in cells}, key=lambda name: (name != "none", name))
    return _pivot(cells, "construction", columns, value)


def by_size(groups: Iterable[Results], value: str) -> list[Row]:
    cells = []
    sizes = set()
    for results in groups:
        for n in results.sizes:
            ranked = [row for row in results.of_size(n).ranking() if row["instances"]]
            cells += [(row, row["pipeline"], f"n={n}") for row in ranked]
            sizes.add(n)
    return _pivot(cells, "pipeline", [f"n={n}" for n in sorted(sizes)], value)


def _pivot(
    cells: list[tuple[Row, str, str]], stub: str, columns: list[str], value: str
) -> list[Row]:
    rows: dict[tuple[str, ...], Row] = {}
    for source, name, column in cells:
        head = {"metric": source["metric"], "reference": source["reference"], stub: name}
        rows.setdefault(tuple(head.values()), head | dict.fromkeys(columns))[column] = source[value]
    return [rows[key] for key in sorted(rows)]
