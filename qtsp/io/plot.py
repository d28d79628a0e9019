"""Draw pictures of tours."""

import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from qtsp.errors import InputError, unknown
from qtsp.io.edge_lines import ALLOWED, FIXED, edge_line
from qtsp.io.formatting import cell_text
from qtsp.io.tours import rows_of
from qtsp.kernels.arrays import Floats, Ints
from qtsp.model.checks import Id
from qtsp.model.instance import Instance
from qtsp.model.paths import as_travelled

LINE = "#46607a"
ARROWS = 16
CROWDED = 10_000  # points; more are drawn as pixels, also in a PDF or SVG file
PATH_CHUNK = 10_000  # vertices, as Agg cannot draw a very long line at once


def plot_tour(
    path: str | PathLike[str], instance: Instance, tour: Sequence[Id], title: str | None = None
) -> None:
    """Draw a tour, with its start and direction, any edges, and each point coloured by its turn.

    Args:
        path: An image file, such as a .png, .pdf or .svg.
        instance: The instance that the tour is of.
        tour: The points' ids, in visiting order.
        title: A title in place of the instance's name.

    Raises:
        InputError: The instance has no coordinates, the tour is not valid, or the file
            cannot be written.
    """
    check_plot(path, instance)
    figure = tour_figure(instance, tour, title)
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with rc_context({"agg.path.chunksize": PATH_CHUNK * (instance.n > CROWDED)}):
            figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    except (RuntimeError, ValueError) as error:  # some formats need other programs, such as LaTeX
        raise InputError(f"cannot write {path}: {error}") from error


def tour_figure(instance: Instance, tour: Sequence[Id], title: str | None = None) -> Figure:
    stops = instance.stops_along(rows_of(instance, tour))
    points = instance.plane[stops]
    figure = Figure(figsize=(7, 6), dpi=150, layout="constrained")
    axes = figure.subplots()
    route = instance.plane[as_travelled(instance, stops)]
    is_crowded = len(stops) > CROWDED
    width = min(0.9, 90 / len(stops) ** 0.5)
    axes.plot(*route.T, color=LINE, linewidth=width, zorder=1, rasterized=is_crowded)
    _draw_edges(axes, instance, instance.allowed_edges, "allowed edge", ALLOWED, 0.7 * width)
    _draw_edges(axes, instance, instance.fixed_edges, "fixed edge", FIXED, 4 * width)
    _draw_direction(axes, route)
    _mark(axes, points[0], "start", "o", "#1a7f37")
    if instance.is_path:
        _mark(axes, points[-1], "end", "s", "#b42318")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    turns = np.degrees(instance.turns(stops))
    size = min(30, 6000 / len(points))
    dots = axes.scatter(
        points[:, 0], points[:, 1], c=turns, s=size, cmap="plasma", vmin=0, zorder=2
    )
    if is_crowded:
        dots.set(rasterized=True, linewidth=0)
    figure.colorbar(dots, label="turn (degrees)", shrink=0.8)
    axes.set_aspect("equal", adjustable="datalim")
    # Matplotlib's own wrapping would read dollar signs as mathematics.
    axes.set_title(textwrap.fill(cell_text(title or instance.name), 64), parse_math=False)
    if instance.sphere:
        axes.set(xlabel="km east of the centre", ylabel="km north of the centre")
    return figure


def _draw_edges(
    axes: Axes, instance: Instance, edges: Ints | None, label: str, colour: str, width: float
) -> None:
    """Draw edges under the tour."""
    if edges is None:
        return
    line = edge_line(instance, edges)
    looks: dict[str, Any] = {"zorder": 0, "rasterized": len(edges) > CROWDED}
    axes.plot(*line.T, color=colour, linewidth=width, label=label, **looks)


def _draw_direction(axes: Axes, route: Floats) -> None:
    """Put an arrowhead on the first leg, and on the longest of each stretch of the others."""
    steps = np.diff(route, axis=0)
    lengths = np.hypot(*steps.T)
    stretches = np.array_split(np.arange(1, len(steps)), min(ARROWS, len(steps) - 1))
    style = {"arrowstyle": "-|>", "color": LINE, "linewidth": 0, "mutation_scale": 14}
    for leg in [0, *(legs[lengths[legs].argmax()] for legs in stretches)]:
        tail, head = (tuple(route[leg] + share * steps[leg]) for share in (0.0, 0.6))
        axes.annotate("", head, tail, arrowprops=style, zorder=1)


def _mark(axes: Axes, point: Floats, label: str, marker: str, colour: str) -> None:
    looks: dict[str, Any] = {"markersize": 13, "markeredgewidth": 2, "fillstyle": "none"}
    axes.plot(*point, marker, color=colour, label=label, zorder=3, **looks)


def check_plot(path: str | PathLike[str], instance: Instance) -> None:
    if instance.points is None:
        raise InputError(f"{instance.name} is a cost table, with no coordinates to plot")
    formats = FigureCanvasBase.get_supported_filetypes()
    suffix = Path(path).suffix[1:].lower()
    if suffix not in formats:
        raise unknown("image format", suffix, formats)
