"""Describe a chart as plain data."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7b3fa0")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star", "triangle-down")
MUTED = "#9aa5b1"
DASHES = (
    (),
    (4, 1.5),
    (1, 1.2),
    (5, 1.3, 1, 1.3),
    (8, 2),
    (4, 1.2, 1, 1.2, 1, 1.2),
    (2, 2),
    (1, 3),
)
MIN_LOG_SPAN = 6
MAX_LABEL = 56  # characters
_REFERENCES = {
    "lp": "LP bound",
    "tight": "tight bound",
    "optimum": "optimum",
    "best": "best cost found",
    "unproved": "best cost of an unfinished proof",
}
# The last two are lines without markers, in which a NaN leaves a gap.
Style = Literal[
    "points", "line", "steps", "front", "bars", "band", "area", "curve", "trace", "thin", "thick"
]


@dataclass(frozen=True)
class Series:
    """This is one set of points, or one line, in a chart."""

    name: str
    style: Style
    x: Sequence[Any]
    y: Sequence[Any]
    colour: str = PALETTE[0]
    details: Sequence[str] = ()  # shown on hover
    numbers: Sequence[str] = ()  # printed beside the points, or within an area
    low: Sequence[float | None] = ()  # each y's interval
    high: Sequence[float | None] = ()
    links: Sequence[str] = ()  # where a click on each point leads
    symbol: str = "circle"  # one of `SYMBOLS`, so that colour is never the only signal
    dash: int = 0  # the number of its pattern in `DASHES`, for a curve, a trace or steps
    panel: int = 0
    is_hidden: bool = False  # until its name is clicked; in print it is left out


@dataclass(frozen=True)
class Chart:
    """This is a chart, which the browser and Matplotlib both draw."""

    name: str  # of its files
    title: str
    x_title: str
    y_title: str
    series: list[Series] = field(default_factory=list)
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False
    marks: Sequence[tuple[Any, str]] = ()  # upright lines, each with its x and its label
    y_limits: Sequence[float] = ()  # the least and the greatest y that the axis may show
    panels: Sequence[str] = ()  # their titles; series of one name are one line across them
    data: str = ""  # as CSV, for a download

    def __post_init__(self) -> None:
        # A logarithmic axis over a narrow range would have one tick, or none.
        for axis in "xy":
            if getattr(self, f"log_{axis}"):
                values = [value for series in self.series for value in getattr(series, axis)]
                is_wide = max(values, default=0) >= MIN_LOG_SPAN * min(values, default=0)
                object.__setattr__(self, f"log_{axis}", is_wide)

    @property
    def shows_something(self) -> bool:
        """Tell whether there is a point to see, and for a line or a bar, a length."""
        return any(_is_visible(series) for series in self.series)

    @property
    def is_for_a_column(self) -> bool:
        """Tell whether it is printed at the width of a journal's column, to be read in grey."""
        return bool(self.panels) or all(series.style == "steps" for series in self.series)

    @property
    def has_legend(self) -> bool:
        return sum(bool(series.name) for series in self.series) > 1


def _is_visible(series: Series) -> bool:
    if series.style == "bars":
        return any(series.x)
    return len(set(series.x)) > (series.style in ("line", "steps", "band"))


def worth_drawing(charts: Iterable[Chart]) -> list[Chart]:
    return [chart for chart in charts if chart.shows_something]


def reference_name(kind: str) -> str:
    return _REFERENCES.get(kind, "reference value")


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def symbol(index: int) -> str:
    return SYMBOLS[index % len(SYMBOLS)]


def label(name: str, others: Iterable[str]) -> str:
    """Shorten a name for a legend, so that it still differs from the others."""
    twins = [set(_pieces(other)) for other in others if _ends(other) == _ends(name)]
    if len(twins) < 2:
        return _ends(name)
    shared = set.intersection(*twins)
    first, *rest = _pieces(name)
    return re.sub("…+", "…", first + "".join("…" if piece in shared else piece for piece in rest))


def _ends(name: str) -> str:
    half = MAX_LABEL // 2
    return name if len(name) <= MAX_LABEL else f"{name[:half]}…{name[1 - half :]}"


def _pieces(name: str) -> list[str]:
    return re.split("(?<=[(,])", name)


def ratio_limits(front: Sequence[float], others: Sequence[float]) -> tuple[float, float]:
    """Return the range of ratios worth showing, beyond which outliers would squash the front."""
    ratios = np.array([*front, *others])
    best = ratios.min()
    lower, upper = np.quantile(front or ratios, [0.25, 0.75])
    ordinary = [ratio for ratio in front if ratio <= upper + 3 * (upper - lower)]
    reach = max(max(ordinary, default=best), np.median(ratios)) - best
    top = best + 1.5 * reach if reach else ratios.max()
    return float(best - (reach or 1) / 2), float(top + (reach or 1) / 20)


def off_the_chart(count: int) -> str:
    return f"; {count} far poorer one(s) are off the chart" if count else ""


def rounded(value: Any) -> Any:
    """Return the data for a page, with no more digits than a chart can use."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    return value
