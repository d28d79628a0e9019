"""Show a summary in a notebook's cell: its best rows, and a figure of ratio against time."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtsp.io.notebook import html_figure, html_table
from storage.report.chart import MUTED, Chart, Series, colour
from storage.report.for_print import figure_of
from storage.result_rows import is_worth_a_row

_COLUMNS = ("rank", "pipeline", "metric", "ratio", "seconds", "instances", "timeouts", "failed")
_IF_ANY = ("infeasible", "unranked")


def summary_html(summary: Sequence[Mapping[str, Any]]) -> str:
    """Return a table and a figure for each metric. Numbers in the figure are ranks in the table."""
    parts = []
    for metric in dict.fromkeys(row["metric"] for row in summary):
        rows = [
            row | {"rank": None if row["unranked"] else rank}
            for rank, row in enumerate(_of_metric(summary, metric), 1)
        ]
        names = [*_COLUMNS, *(name for name in _IF_ANY if any(row[name] for row in rows))]
        parts.append(html_table([{name: row[name] for name in names} for row in rows]))
        if rated := [row for row in rows if row["ratio"] and row["seconds"]]:
            chart = _chart(metric, rated)
            parts.append(html_figure(figure_of(chart), chart.title))
    return "".join(parts)


def _of_metric(summary: Sequence[Mapping[str, Any]], metric: str) -> list[dict[str, Any]]:
    """Leave out a study's passing trials, which met too few instances to be ranked."""
    shown = (row for row in summary if is_worth_a_row(row))
    return [dict(row) for row in shown if row["metric"] == metric]


def _chart(metric: str, rows: list[dict[str, Any]]) -> Chart:
    front = sorted((row for row in rows if row["pareto"]), key=lambda row: row["seconds"])
    others = [row for row in rows if not row["pareto"]]
    series = [
        Series("others", "points", *_columns(others), MUTED, symbol="x"),
        Series("front", "front", *_columns(front), colour(0), numbers=_ranks(front)),
    ]
    title = f"{metric}: ratio against time, with the front's ranks"
    return Chart("summary", title, "mean seconds", "ratio", [s for s in series if s.x], log_x=True)


def _columns(rows: list[dict[str, Any]]) -> tuple[list[float], list[float]]:
    return [row["seconds"] for row in rows], [row["ratio"] for row in rows]


def _ranks(rows: list[dict[str, Any]]) -> list[str]:
    return [str(row["rank"]) for row in rows]
