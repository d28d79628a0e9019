"""Lay a chart out for one column of a journal.

Each line has its own dashes and marker, so that the figure reads in grey. It has no title, as a
paper gives it a caption.
"""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from storage.report.chart import DASHES, Chart, Series
from storage.report.print_style import MARKERS, use_log_scale

WIDTH = 3.3  # inches, which is 84 mm
PANEL_HEIGHT = 1.45
LONE_PANEL_HEIGHT = 2.1
MAX_STACKED = 4  # panels; more go in two columns
LEGEND_WIDTH = 52  # characters
HANDLE_WIDTH = 9  # characters that an entry of the legend takes besides its name
LEGEND_LINE_HEIGHT = 0.15
AXIS_HEIGHT = 0.35
LABEL_WIDTH = 36  # characters
MARKER_SPACING = 0.16  # along a line of steps, as a share of the diagonal
FONT_SIZE = 8
SMALL_FONT_SIZE = 7


def panel_figure(chart: Chart) -> Figure:
    shown = [series for series in chart.series if not series.is_hidden]
    legend = {_wrapped(series.name): series for series in shown}
    legend_columns = max(1, LEGEND_WIDTH // (max(map(len, legend)) + HANDLE_WIDTH))
    legend_lines = math.ceil(sum(1 + name.count("\n") for name in legend) / legend_columns)
    panels = chart.panels or [""]
    count = len(panels)
    columns = 1 if count <= MAX_STACKED else 2
    rows = math.ceil(count / columns)
    height = max(LONE_PANEL_HEIGHT, rows * PANEL_HEIGHT) + AXIS_HEIGHT
    size = WIDTH, height + LEGEND_LINE_HEIGHT * legend_lines
    figure = Figure(figsize=size, dpi=300, layout="constrained")
    first = None
    for index, title in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first)
        first = first or axes
        for series in shown:
            if series.panel == index:
                _draw(axes, series)
        if chart.log_x:
            use_log_scale(axes, "x", is_narrow=columns > 1)
        axes.set_title(title, fontsize=FONT_SIZE, pad=3)
        axes.tick_params(which="both", labelsize=SMALL_FONT_SIZE)
        axes.tick_params(which="both", labelbottom=index >= count - columns)
        axes.locator_params("y", nbins=5)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25, linewidth=0.5)
    figure.supxlabel(chart.x_title, fontsize=FONT_SIZE)
    figure.supylabel(textwrap.fill(chart.y_title, LABEL_WIDTH), fontsize=FONT_SIZE)
    figure.legend(
        [Line2D([], [], **_look(series)) for series in legend.values()],
        [f" {name}" for name in legend],  # Matplotlib would drop one that starts with "_"
        loc="outside upper center",
        ncols=legend_columns,
        fontsize=SMALL_FONT_SIZE,
        frameon=False,
        handlelength=3.2,
        handletextpad=0.2,
        columnspacing=1,
    )
    return figure


def _wrapped(name: str) -> str:
    return textwrap.fill(name, LEGEND_WIDTH - HANDLE_WIDTH)


def _look(series: Series) -> dict[str, Any]:
    return {
        "color": series.colour,
        "linestyle": (0, DASHES[series.dash % len(DASHES)]),
        "linewidth": 1.1,
        "marker": MARKERS[series.symbol],
        "markersize": 3.2,
    }


def _draw(axes: Axes, series: Series) -> None:
    """Mark a curve's pipelines, which are all its points but the last, and a trace's end."""
    if series.style == "steps":
        _draw_steps(axes, series)
        return
    is_curve = series.style == "curve"
    last = len(series.x) - 1
    axes.plot(
        series.x,
        series.y,
        drawstyle="steps-post" if is_curve else "default",
        markevery=list(range(last)) if is_curve else [last],
        **_look(series),
    )
    if series.low:
        band: dict[str, Any] = {"color": series.colour, "alpha": 0.16, "linewidth": 0}
        low, high = np.array([series.low, series.high])
        axes.fill_between(series.x, low, high, step="post" if is_curve else None, **band)


def _draw_steps(axes: Axes, series: Series) -> None:
    """Mark a line at even distances, from a start of its own, so that lines that meet both show."""
    x, y = np.repeat([series.x, series.y], 2, axis=1)
    corners = np.column_stack([x[1:], y[:-1]])
    points = np.linspace(corners[:-1], corners[1:], 10, axis=1).reshape(-1, 2)
    start = MARKER_SPACING * series.dash / len(DASHES)
    axes.plot(*points.T, markevery=(start, MARKER_SPACING), **_look(series))
    axes.set_ylim(-0.03, 1.03)
