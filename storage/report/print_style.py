"""Set the looks that all printed figures share."""

from functools import partial
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from storage.report.chart import SYMBOLS
from storage.report.print_font import font_families

_NO_LAYOUT = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_LEVEL_LABELS = {"xtick.minor.pad": 5, "ytick.minor.pad": 5}  # as minor ticks are shorter
MAX_MINOR_SPAN = 100
LABEL_MARGIN = 0.02  # inches
MARKERS = dict(zip(SYMBOLS, "osD^Px*v", strict=True))


def style() -> Any:
    """Return Matplotlib's settings. Type 42 embeds fonts as TrueType, as publishers ask."""
    fonts = {"font.family": font_families(), "font.size": 9, "pdf.fonttype": 42}
    return fonts | {"text.parse_math": False, **_NO_LAYOUT, **_LEVEL_LABELS}


def use_log_scale(axes: Axes, name: Literal["x", "y"], is_narrow: bool = False) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers as its labels."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(partial(_minor_label, axis))
    if is_narrow:
        axes.locator_params(name, numticks=4)


def _minor_label(axis: Axis, value: float, position: int) -> str:
    """Label 2 and 5 too, if the axis spans few powers of ten."""
    low, high = axis.get_view_interval()
    return f"{value:g}" if high < MAX_MINOR_SPAN * low and f"{value:e}"[0] in "25" else ""


def hide_crowded_labels(figure: Figure) -> None:
    """Hide each tick's label that would touch another, in a figure that has been laid out."""
    for axes in figure.axes:
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            kept: list[Bbox] = []
            for label in axis.get_ticklabels(which="both"):  # the major ones come first
                place = label.get_position()[name == "y"]
                if not (label.get_text() and low <= place <= high):
                    continue
                margin = LABEL_MARGIN * figure.dpi if name == "x" else 0
                box = label.get_window_extent().padded(margin, 0)
                if box.count_overlaps(kept):
                    label.set_visible(False)
                else:
                    kept.append(box)
