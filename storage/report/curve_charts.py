"""Draw quality against time, and traces, with a line for each method and a panel for each size."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qtsp.io.formatting import Row, as_csv
from qtsp.kernels.arrays import Floats
from storage.analysis.curves.methods import SHOWN_LINES
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.traces import mean_traces
from storage.files.sql import Database
from storage.report.chart import Chart, Series, colour, label, reference_name, symbol
from storage.surrogate.design import QUICKEST

MAX_LINES = 40  # on a page, where all but the first few are hidden until they are clicked
LAST_SPAN = 2.0  # times the slowest pipeline's time, up to which every line goes on
MAX_ABSENT = 2  # methods that did not finish, and that the title names
Link = Callable[[str], str]


def quality_chart(curves: Curves, link: Link | None = None) -> Chart:
    """Draw each line in steps: at any time, it has the ratio of its slowest pipeline that fits."""
    absent = curves.unfinished_words()
    curves = curves.with_lines()
    end = LAST_SPAN * max(
        line[-1].seconds for panel in curves.panels for line in panel.lines.values()
    )
    series = []
    data: list[Row] = []
    for index, panel in enumerate(curves.panels):
        for name, line in panel.lines.items():
            rows = [
                _row(curves, index, name, entry.pipeline, entry.seconds, entry.log_ratios)
                for entry in line
            ]
            data += rows
            if name in curves.names[:MAX_LINES]:
                drawn = _series(curves, index, "curve", [*rows, rows[-1] | {"seconds": end}])
                links = [link(row["pipeline"]) for row in rows] if link else ()
                series.append(replace(drawn, links=links))
    where = "the test instances" if curves.study else "the instances that all share"
    title = f"Quality against time on {where}"
    if any(row["ratio_low"] for row in data):
        title += ", with 95% intervals"
    if (hidden := len(curves.names) - len(_shown(curves))) > 0:
        title += f"; {hidden} further method(s) are in the data"
    title += "".join(f"; {words}" for words in absent[:MAX_ABSENT])
    if len(absent) > MAX_ABSENT:
        title += f"; {len(absent) - MAX_ABSENT} more are not ranked"
    return _chart(curves, "quality", title, "mean CPU seconds of a run", series, data)


def trace_chart(database: Database, curves: Curves, where: str | None) -> Chart | None:
    """Draw the best ratio so far within each line's slowest pipeline, if any has a course."""
    curves = curves.with_lines()
    series = []
    data = []
    for index, traces in enumerate(mean_traces(database, curves, _shown(curves), where)):
        for name, trace in traces.items():
            rows = [
                _row(curves, index, name, trace.pipeline, seconds, log_ratios)
                for seconds, log_ratios in zip(
                    trace.seconds.tolist(), trace.log_ratios, strict=True
                )
            ]
            data += rows
            series.append(_series(curves, index, "trace", rows))
    if not any(each.y[0] > each.y[-1] for each in series):
        return None
    title = "The best tour so far while each line's slowest pipeline runs, as a mean over its runs"
    if any(row["ratio_low"] for row in data):
        title += ", with 95% intervals over the instances"
    return _chart(curves, "traces", title, "CPU seconds since the run began", series, data)


def _shown(curves: Curves) -> list[str]:
    return curves.names if curves.study else curves.names[:SHOWN_LINES]


def _row(
    curves: Curves, panel: int, name: str, pipeline: str, seconds: float, log_ratios: Floats
) -> Row:
    ratio, low, high = curves.interval(log_ratios)
    sizes = curves.panels[panel].sizes
    return {
        "n": sizes.least,
        "greatest_n": sizes.greatest,
        "name": name,
        "pipeline": pipeline,
        "instances": len(log_ratios),
        "seconds": seconds,
        "ratio": ratio,
        "ratio_low": low,
        "ratio_high": high,
    }


def _series(curves: Curves, panel: int, style: Any, rows: list[Row]) -> Series:
    name = rows[0]["name"]
    number = curves.names.index(name)
    has_band = any(row["ratio_low"] for row in rows)

    def end(key: str) -> Sequence[float]:
        return [row[key] or row["ratio"] for row in rows] if has_band else ()

    return Series(
        name=label(name, curves.names),
        style=style,
        x=[max(row["seconds"], QUICKEST) for row in rows],
        y=[row["ratio"] for row in rows],
        colour=colour(number),
        details=[f"{row['pipeline']}\n{row['instances']} instances" for row in rows],
        low=end("ratio_low"),
        high=end("ratio_high"),
        symbol=symbol(number),
        dash=number,
        panel=panel,
        is_hidden=name not in _shown(curves),
    )


def _chart(
    curves: Curves, name: str, title: str, x_title: str, series: list[Series], data: list[Row]
) -> Chart:
    return Chart(
        name=name,
        title=title,
        x_title=x_title,
        y_title=f"cost / {reference_name(curves.results.reference_kind)}",
        series=sorted(series, key=lambda each: each.dash),
        log_x=True,
        panels=[f"{panel.sizes.text} points" for panel in curves.panels],
        data=as_csv(list(data[0]), data),
    )
