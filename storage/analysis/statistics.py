"""Fronts, hypervolume and intervals, for results and for studies alike."""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

TIE = 1e-9  # log costs that differ by less are equal
MIN_EQUAL_VALUES = 4  # fewer are often all equal by chance
QUICKEST = 1e-5  # seconds; the floor of the logarithmic time axis
Point = tuple[float, float]  # ratio, seconds


def on_front(ratios: ArrayLike, seconds: ArrayLike) -> NDArray[np.bool_]:
    """Which points no other beats in one objective and matches in the other. NaN never is."""
    points = np.column_stack([ratios, seconds]).astype(float)
    front = np.isfinite(points).all(axis=1)
    if front.any():
        front[front.copy()] = moocore.is_nondominated(points[front], keep_weakly=True)
    return front


def hypervolume(points: Sequence[Point], corner: Point) -> float:
    """The area that the points dominate up to a corner, in ratio × decades of seconds."""
    if not len(points):
        return 0.0
    scaled = np.array([*points, corner], float)
    scaled[:, 1] = np.log10(np.maximum(scaled[:, 1], QUICKEST))
    return float(moocore.hypervolume(scaled[:-1], ref=scaled[-1]))


def corner_beyond(points: Sequence[Point]) -> Point:
    """A corner for `hypervolume`: a tenth worse in ratio, and ten times slower, than any point."""
    ratio, seconds = np.max(points, axis=0)
    return 1.1 * float(ratio), 10 * float(seconds)


def student_interval(
    log_values: NDArray[Any], were_selected: bool = False
) -> tuple[float, float | None, float | None]:
    """Return the geometric mean and its 95% t interval, which holds for few values.

    One value gives no interval, and neither do a few equal ones, which show nothing of the spread.
    Values that `were_selected` for being good flatter. Their interval is that of 97.5%, which
    then holds the truth about 95% of the time.
    """
    from scipy.special import stdtrit

    count = len(log_values)
    mean = float(log_values.mean())
    if count < 2 or (count < MIN_EQUAL_VALUES and np.ptp(log_values) < TIE):
        return math.exp(mean), None, None
    quantile = stdtrit(count - 1, 0.9875 if were_selected else 0.975)
    margin = quantile * log_values.std(ddof=1) / math.sqrt(count)
    return math.exp(mean), math.exp(mean - margin), math.exp(min(mean + margin, 700))


def least_ratio(reference_kind: str) -> float:
    """Return the least ratio that a tour can have, below which no interval need reach."""
    return 1.0 if reference_kind in ("lp", "tight", "optimum", "best") else 0.0
