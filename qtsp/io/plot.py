"""Draw pictures of tours."""

import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from qtsp.errors import InputError, unknown
from qtsp.io.tours import rows_of
from qtsp.model.instance import Id, Instance


def plot_tour(
    path: str | PathLike[str], instance: Instance, tour: Sequence[Id], title: str | None = None
) -> None:
    """Draw a tour, with each point coloured by its turn.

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
    axes.plot(*np.vstack([points, points[:1]]).T, color="#46607a", linewidth=0.9, zorder=1)
    turns = np.degrees(instance.turns(stops))
    size = min(30, 6000 / len(points))
    dots = axes.scatter(
        points[:, 0], points[:, 1], c=turns, s=size, cmap="plasma", vmin=0, zorder=2
    )
    figure.colorbar(dots, label="turn (degrees)", shrink=0.8)
    axes.set_aspect("equal", adjustable="datalim")
    # Matplotlib's own wrapping would read dollar signs as mathematics.
    axes.set_title(textwrap.fill(title or instance.name, 64), parse_math=False)
    if instance.sphere:
        axes.set(xlabel="km east of the centre", ylabel="km north of the centre")
    return figure


def check_plot(path: str | PathLike[str], instance: Instance) -> None:
    if instance.points is None:
        raise InputError(f"{instance.name} is a cost table, with no coordinates to plot")
    formats = FigureCanvasBase.get_supported_filetypes()
    suffix = Path(path).suffix[1:].lower()
    if suffix not in formats:
        raise unknown("image format", suffix, formats)
