"""Gather what opens the report and the pages: quality against time, and who is best."""

from dataclasses import dataclass

from qtsp.io.formatting import Row, duration_text
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import contests, span_of, standings, verdicts
from storage.files.sql import Database
from storage.report.chart import Chart
from storage.report.curve_charts import Link, quality_chart, trace_chart
from storage.report.tables.set_up import set_up_text
from storage.result_rows import StandingRow

TABLE_CAPTION = (
    "The best has its ratio. Each other has how much dearer its tours are, with the paired 95% "
    "interval, and ≈ if no difference was shown. A dash means that it is not that quick."
)


@dataclass
class Overview:
    """This is the figure of some curves, with their traces. Contenders also have verdicts."""

    quality: Chart
    traces: Chart | None
    set_up: str
    notes: list[str]
    verdicts: list[str]
    table: list[Row]
    columns: list[str]  # as a browser would put one that is named by a number first
    caption: str = TABLE_CAPTION


def overview_of(
    database: Database, curves: Curves, where: str | None, link: Link | None = None
) -> Overview:
    rows = standings(curves) if curves.study else []
    table = standings_table(rows, curves.names)
    return Overview(
        quality=quality_chart(curves, link),
        traces=trace_chart(database, curves, where),
        set_up=set_up_text(database, curves, where),
        notes=as_sentences(curves.notes),
        verdicts=verdicts(rows),
        table=table,
        columns=list(table[0]) if table else [],
    )


def as_sentences(notes: list[str]) -> list[str]:
    return [f"{note[0].upper()}{note[1:]}." for note in notes]


def standings_table(rows: list[StandingRow], names: list[str]) -> list[Row]:
    """Give each size and time a row, and each of some contenders a column."""
    table = []
    for contest in contests(rows):
        cells = {row["name"]: _cell(row) for row in contest}
        # The spaces keep these headings apart from any contender's name, which has none at its end.
        stub = {
            "points ": span_of(contest[0]).text,
            "within ": duration_text(contest[0]["within_seconds"] or 0),
        }
        table.append(stub | {name: cells.get(name) for name in names})
    return table


def _cell(row: StandingRow) -> str:
    if row["best"]:
        return f"best, {row['ratio']:.3f}"
    text = f"{'≈ ' if row['tied'] else ''}{row['excess']:+.1%}"
    low = row["excess_low"]
    high = row["excess_high"]
    return text if low is None or high is None else f"{text} ({100 * low:z.1f}, {100 * high:z.1f})"
