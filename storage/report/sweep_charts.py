"""Draw the charts of a set of runs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qtsp.io.edge_lines import ALLOWED, FIXED, edge_line
from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from qtsp.model.paths import as_travelled
from qtsp.pipelines.stages import split_tag
from storage.analysis.counters import ranking_with
from storage.analysis.history import History
from storage.analysis.results import Results
from storage.files.instances import as_solved
from storage.report.chart import (
    MUTED,
    PALETTE,
    Chart,
    Series,
    Style,
    colour,
    label,
    off_the_chart,
    ratio_limits,
    reference_name,
    symbol,
    worth_drawing,
)

SHARPEST = 5
MAX_LINES = len(PALETTE)
MAX_MARKED = 3000  # points of a tour that get a marker and a name each
MAX_POINTS = 1500  # dominated pipelines in a Pareto plot


def front_of(ranking: list[Row]) -> list[Row]:
    """Return the front, best first. Its members are numbered in this order."""
    return sorted((row for row in ranking if row["pareto"]), key=lambda row: -row["seconds"])


def pareto_chart(
    results: Results,
    ranking: list[Row],
    max_points: int = MAX_POINTS,
    link: Callable[[str], str] | None = None,
) -> Chart:
    front = front_of(ranking)
    reference = results.reference_kind
    others = [row for row in ranking if row["ratio"] and not row["pareto"]]
    title = "Ratio against time"
    if any(results.interval(row["pipeline"])[0] for row in front):
        title += ", with the front's 95% intervals"
    limits: tuple[float, ...] = ()
    if front:
        limits = ratio_limits([row["ratio"] for row in front], [row["ratio"] for row in others])
        title += off_the_chart(sum(row["ratio"] > limits[1] for row in front + others))
        front, others = ([r for r in rows if r["ratio"] <= limits[1]] for rows in (front, others))
    if len(others) > max_points:
        title += f" ({max_points} of {len(others)} dominated pipelines)"
        others = _spread(others, max_points)

    def columns(rows: list[Row]) -> dict:
        return {
            "x": [row["seconds"] for row in rows],
            "y": [row["ratio"] for row in rows],
            "details": [f"{row['pipeline']}\n{row['instances']} instances" for row in rows],
            "links": [link(row["pipeline"]) for row in rows] if link else (),
        }

    numbers = _numbers(front)[::-1]
    front.reverse()  # its steps are drawn from the left
    intervals = [results.interval(row["pipeline"]) for row in front]
    low, high = ([interval[end] for interval in intervals] for end in range(2))
    series = [
        Series("dominated", "points", colour=MUTED, symbol="square", **columns(others)),
        Series("Pareto front", "front", numbers=numbers, low=low, high=high, **columns(front)),
    ]
    y_title = f"cost / {reference} reference"
    return Chart("pareto", title, "mean seconds", y_title, series, log_x=True, y_limits=limits)


def _numbers(front: list[Row]) -> list[str]:
    """Return each member's number, but not where it would be printed over the one before."""
    points = np.array([(np.log(max(row["seconds"], 1e-9)), row["ratio"]) for row in front])
    numbers = []
    last = np.inf
    for number, point in enumerate(points, 1):
        crowded = (np.abs(point - last) < 0.05 * np.ptp(points, axis=0)).all()
        numbers.append("" if crowded else str(number))
        last = last if crowded else point
    return numbers


def featured(ranking: list[Row]) -> list[str]:
    """Return the few pipelines that get a line: a spread of the front, then the best others."""
    rest = [row for row in ranking if row["instances"] and not row["pareto"]]
    return [row["pipeline"] for row in (_spread(front_of(ranking), MAX_LINES) + rest)[:MAX_LINES]]


def _spread(rows: list[Row], count: int) -> list[Row]:
    return [
        rows[index] for index in np.linspace(0, len(rows) - 1, min(count, len(rows)), dtype=int)
    ]


def size_charts(rankings: dict[int, list[Row]], pipelines: list[str]) -> list[Chart]:
    ratios, times = (_by_size(rankings, pipelines, value) for value in ("ratio", "seconds"))
    by_ratio = Chart("ratio-by-size", "Ratio against size", "points", "ratio", ratios)
    by_time = Chart(
        "time-by-size", "Time against size", "points", "mean seconds", times, log_y=True
    )
    return worth_drawing([by_ratio, by_time])


def counter_chart(results: Results, counter: str) -> Chart:
    """Draw a counter's mean against size, for the best pipelines that record it.

    The results must have been read with it. At a single size, it has bars.
    """
    rows = [row for row in ranking_with(results, "value") if row["value"] is not None]
    pipelines = [row["pipeline"] for row in rows[:MAX_LINES]]
    if len(results.sizes) == 1:
        values = [row["value"] for row in rows[:MAX_LINES]]
        names = [label(name, pipelines) for name in pipelines]
        bars = Series("", "bars", values[::-1], names[::-1])
        return Chart(f"counter-{counter}", f"The counter {counter}", f"mean {counter}", "", [bars])
    rankings = {n: ranking_with(results.of_size(n), "value") for n in results.sizes}
    lines = _by_size(rankings, pipelines, "value")
    return Chart(
        f"counter-{counter}", f"{counter} against size", "points", f"mean {counter}", lines
    )


def _by_size(rankings: dict[int, list[Row]], pipelines: list[str], value: str) -> list[Series]:
    rows = {n: {row["pipeline"]: row for row in ranking} for n, ranking in rankings.items()}
    series = []
    for index, name in enumerate(pipelines):
        sizes = [n for n in rows if rows[n].get(name, {}).get(value) is not None]
        values = [rows[n][name][value] for n in sizes]
        text = label(name, pipelines)
        series.append(Series(text, "line", sizes, values, colour(index), symbol=symbol(index)))
    return series


def history_chart(history: History) -> Chart:
    """Draw each pipeline's ratio and time, with a line from version to version."""
    results = history.results
    series = []
    for index, (name, line) in enumerate(history.lines.items()):
        rows = [row for row in line if row["ratio"]]
        intervals = [results.interval(row["pipeline"]) for row in rows]
        tags = [split_tag(row["pipeline"])[1] for row in line]
        series.append(
            Series(
                label(name, history.lines),
                "line",
                x=[row["seconds"] for row in rows],
                y=[row["ratio"] for row in rows],
                colour=colour(index),
                details=[row["pipeline"] for row in rows],
                numbers=[f"{k + 1}: {tags[k]}" for k, row in enumerate(line) if row["ratio"]],
                low=[low for low, _ in intervals],
                high=[high for _, high in intervals],
                symbol=symbol(index),
            )
        )
    title = f"{history.method} from version to version, on {results.common.sum()} instances"
    every = [row for line in history.lines.values() for row in line]
    if absent := [f"{row['pipeline']} ({row['unranked']})" for row in every if row["unranked"]]:
        title += f"\nNot drawn: {', '.join(absent[:3])}{', …' if absent[3:] else ''}"
    y_title = f"cost / {reference_name(results.reference_kind)}"
    return Chart(f"versions-{history.method}", title, "mean seconds", y_title, series, log_x=True)


def tour_chart(instance: Instance, run: Row, title: str | None = None) -> Chart:
    """Draw a tour, with its sharpest turns marked, and any ends and edges that were given."""
    instance = as_solved(instance, run)
    stops = instance.stops_along(np.array(run["tour"]) - 1)
    names = {
        stop: str(name) for stop, name in zip(instance.stop_of.tolist(), instance.ids, strict=True)
    }
    turns = np.degrees(instance.turns(stops))

    def series(name: str, style: Any, indices: Any, **looks: Any) -> Series:
        x, y = instance.plane[stops[indices]].T.tolist()
        named = () if style == "thin" else indices
        details = [f"{names[stops[index]]}: turns {turns[index]:.0f}°" for index in named]
        return Series(name, style, x, y, details=details, **looks)

    sharpest = np.argsort(-turns)[:SHARPEST]
    labels = [f"{turn:.0f}°" for turn in turns[sharpest]]
    style = "thin" if len(stops) > MAX_MARKED else "line"
    shown = [
        *_edge_series(instance),
        series("tour", style, as_travelled(instance, np.arange(len(stops)))),
        series(
            "sharpest turns", "points", sharpest, colour=colour(1), symbol="diamond", numbers=labels
        ),
    ]
    if instance.start is not None:
        ends = {"start": 0, "end": -1} if instance.is_path else {"start": 0}
        marks = {"colour": colour(2), "symbol": "square", "numbers": list(ends)}
        shown.append(series("ends", "points", list(ends.values()), **marks))
    title = title or f"Best tour of {instance.name}: {run['cost']:,.1f}\n{run['pipeline']}"
    return Chart("tour", title, "", "", shown, equal_axes=True)


def _edge_series(instance: Instance) -> Iterator[Series]:
    lists: dict[str, tuple[Any, Style, str]] = {
        "allowed edges": (instance.allowed_edges, "thin", ALLOWED),
        "fixed edges": (
            instance.fixed_edges,
            "thick" if instance.n <= MAX_MARKED else "thin",
            FIXED,
        ),
    }
    for name, (edges, style, tint) in lists.items():
        if edges is not None:
            x, y = edge_line(instance, edges).T.tolist()
            yield Series(name, style, x, y, colour=tint)
