"""Save charts as PDF and PNG, through Matplotlib."""

import io
import math
import textwrap
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qtsp.io.formatting import cell_text
from storage.report.chart import MUTED, Chart, Series
from storage.report.panel_figure import panel_figure
from storage.report.print_font import WHOLE_FONT
from storage.report.print_style import MARKERS, hide_crowded_labels, style, use_log_scale

TITLE_WIDTH = 80  # characters
KEY_WIDTH = 90
_BOLD: dict = {"family": WHOLE_FONT, "weight": "bold"}
_LOOKS: dict[str, dict] = {
    "points": {"linestyle": "none", "markersize": 3.5},
    "line": {"markersize": 2.5, "linewidth": 1.1},
    "thin": {"markersize": 0, "linewidth": 0.4},
    "thick": {"markersize": 0, "linewidth": 3.5},
    "band": {"markersize": 0, "linewidth": 1.3},
    "front": {"drawstyle": "steps-post", "markersize": 4.5, "linewidth": 1.3},
}


def save_chart(chart: Chart, stem: Path, key: list[str] | None = None) -> None:
    """Write STEM.pdf and STEM.png. `key` lists what the numbers beside the points stand for."""
    with rc_context(style()):
        figure = figure_of(chart, key)
        _lay_out(figure)
        hide_crowded_labels(figure)
        box = None if chart.is_for_a_column else figure.get_tightbbox().padded(0.1)
        figure.savefig(f"{stem}.pdf", bbox_inches=box, metadata={"CreationDate": None})
        figure.savefig(f"{stem}.png", bbox_inches=box, pil_kwargs={"compress_level": 3})


def _lay_out(figure: Figure) -> None:
    """Fix the axes' places once. Otherwise each saving would draw the figure twice."""
    FigureCanvasAgg(figure)  # whose renderer keeps the sizes of texts
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        axes.apply_aspect()


def warm_up() -> None:
    """Load the code and the fonts that saving any chart needs."""
    with rc_context(style()):
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, "0")
        for kind in ("pdf", "png"):
            figure.savefig(io.BytesIO(), format=kind)


def figure_of(chart: Chart, key: list[str] | None = None) -> Figure:
    with rc_context(style()):
        if chart.is_for_a_column:
            return panel_figure(chart)
        figure = Figure(figsize=(6.4, 4.2), dpi=150)
        axes = figure.subplots()
        for index, series in enumerate(chart.series):
            _draw(axes, series, index)
        for x, label in chart.marks:
            axes.axvline(x, color=MUTED, linestyle=":", linewidth=1)
            axes.annotate(f" {label}", (x, 0.98), xycoords=axes.get_xaxis_transform(), va="top")
        axes.set(
            title=_wrapped(chart.title, TITLE_WIDTH), xlabel=chart.x_title, ylabel=chart.y_title
        )
        if chart.log_x:
            use_log_scale(axes, "x")
        if chart.log_y:
            use_log_scale(axes, "y")
        if chart.y_limits:
            bottom, top = axes.get_ylim()
            axes.set_ylim(max(bottom, chart.y_limits[0]), min(top, chart.y_limits[1]))
        if any(series.style == "area" for series in chart.series):
            axes.margins(0)
        axes.set_aspect("equal" if chart.equal_axes else "auto")
        axes.grid(alpha=0.25)
        if chart.has_legend:
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
        if key:
            lines = _wrapped("\n".join(key), KEY_WIDTH, "      ")
            axes.text(1.03, 0.84, lines, transform=axes.transAxes, va="top", fontsize=7)
    return figure


def _wrapped(text: str, width: int, indent: str = "") -> str:
    lines = map(cell_text, text.split("\n"))
    return "\n".join(textwrap.fill(line, width, subsequent_indent=indent) for line in lines)


def _middle(area: Series) -> tuple[float, float]:
    """Return the point halfway up an area, between its two sides on a logarithmic axis."""
    left = len(area.x) // 4
    return math.sqrt(area.x[left] * area.x[-1 - left]), area.y[left]


def _draw(axes: Axes, series: Series, index: int) -> None:
    if series.style == "bars":
        indices = np.arange(len(series.y))
        axes.barh(
            indices + 0.4 * index - 0.2, series.x, 0.4, color=series.colour, label=series.name
        )
        axes.set_yticks(indices, series.y)
        return
    if series.style == "area":
        axes.fill(series.x, series.y, facecolor=f"{series.colour}8c", edgecolor="white")
        axes.text(*_middle(series), series.numbers[0], ha="center", va="center", **_BOLD)
        return
    look: dict = _LOOKS[series.style] | {"marker": MARKERS[series.symbol]}
    axes.plot(series.x, series.y, color=series.colour, label=series.name, **look)
    if series.low:
        low, high = (np.array(end, float) for end in (series.low, series.high))
        if series.style == "band":
            axes.fill_between(series.x, low, high, color=series.colour, alpha=0.2, linewidth=0)
        else:
            axes.vlines(series.x, low, high, color=series.colour, linewidth=0.7)
    for number, x, y in zip(series.numbers, series.x, series.y, strict=False):
        axes.annotate(
            number, (x, y), (-4, -4), textcoords="offset points", ha="right", va="top", fontsize=7
        )
