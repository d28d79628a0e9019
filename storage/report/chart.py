"""A chart as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7b3fa0")
MUTED = "#9aa5b1"


@dataclass(frozen=True)
class Series:
    name: str
    style: Literal["points", "line", "steps", "front", "bars"]
    x: Sequence[Any]
    y: Sequence[Any]
    colour: str = PALETTE[0]
    details: Sequence[str] = ()  # shown on hover
    numbers: Sequence[str] = ()  # printed beside the points


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    x_title: str
    y_title: str
    series: list[Series] = field(default_factory=list)
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False

    @property
    def has_legend(self) -> bool:
        return sum(bool(series.name) for series in self.series) > 1


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]
