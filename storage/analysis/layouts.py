"""Lay a ranking out as the paper's tables do: construction × improvement, and by size."""

from collections.abc import Iterable

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_stages, split_tag, with_tag
from storage.analysis.counters import ranking_with
from storage.analysis.results import Results
from storage.result_rows import is_worth_a_row


def split_pipeline(pipeline: str) -> tuple[str, str]:
    """Return a pipeline's construction, and its improvements. A tag goes with the first."""
    text, tag = split_tag(pipeline)
    construction, *rest = split_stages(text)
    return with_tag(construction, tag), "+".join(rest) or "none"


def matrix_of(ranking: Iterable[Row], value: str, say_why: bool = False) -> list[Row]:
    """Lay a ranking out. With `say_why`, a cell that is not ranked has the reason, and not None."""
    cells = [(row, *split_pipeline(row["pipeline"])) for row in ranking if is_worth_a_row(row)]
    columns = sorted({column for _, _, column in cells}, key=lambda name: (name != "none", name))
    return _pivot(cells, "construction", columns, value, say_why)


def by_size(groups: Iterable[Results], value: str, say_why: bool = False) -> list[Row]:
    cells = []
    sizes = set()
    for results in groups:
        for n in results.sizes:
            shown = filter(is_worth_a_row, ranking_with(results.of_size(n), value))
            cells += [(row, row["pipeline"], f"n={n}") for row in shown]
            sizes.add(n)
    return _pivot(cells, "pipeline", [f"n={n}" for n in sorted(sizes)], value, say_why)


def _pivot(
    cells: list[tuple[Row, str, str]], stub: str, columns: list[str], value: str, say_why: bool
) -> list[Row]:
    rows: dict[tuple[str, ...], Row] = {}
    for source, name, column in cells:
        head = {"metric": source["metric"], "reference": source["reference"], stub: name}
        row = rows.setdefault(tuple(head.values()), head | dict.fromkeys(columns))
        reason = source["unranked"] if say_why else None
        row[column] = reason if source[value] is None else source[value]
    return [rows[key] for key in sorted(rows)]
