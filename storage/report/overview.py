"""Gather what opens the report and the pages: quality against time."""

from dataclasses import dataclass, field

from storage.analysis.curves.panels import Curves
from storage.files.sql import Database
from storage.report.chart import Chart
from storage.report.curve_charts import Link, quality_chart, trace_chart
from storage.report.paper import PageTable
from storage.report.tables.set_up import set_up_text


@dataclass
class Overview:
    """The figure of some curves, with their traces and the paragraph on their set-up."""

    quality: Chart
    traces: Chart | None
    set_up: str
    notes: list[str]
    # The report adds these:
    charts: list[Chart] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)


def overview_of(
    database: Database, curves: Curves, where: str | None = None, link: Link | None = None
) -> Overview:
    return Overview(
        quality=quality_chart(curves, link),
        traces=trace_chart(database, curves, where),
        set_up=set_up_text(database, curves, where),
        notes=[] if curves.study else curves.notes,
    )
