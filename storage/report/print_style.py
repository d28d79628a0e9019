"""Set the looks that all printed figures share."""

from functools import partial
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.axis import Axis

from storage.report.chart import SYMBOLS

STYLE: Any = {"text.parse_math": False, "font.size": 9, "pdf.fonttype": 42}
MARKERS = dict(zip(SYMBOLS, "osD^Px*v", strict=True))


def use_log_scale(axes: Axes, name: Literal["x", "y"], is_narrow: bool = False) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers as its labels."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(partial(_minor_label, axis, 10 if is_narrow else 100))
    if is_narrow:
        axes.locator_params(name, numticks=4)


def _minor_label(axis: Axis, widest: float, value: float, position: int) -> str:
    """Label 2 and 5 too, if the axis spans few powers of ten."""
    low, high = axis.get_view_interval()
    return f"{value:g}" if high < widest * low and f"{value:e}"[0] in "25" else ""
