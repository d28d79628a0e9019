"""Fronts, hypervolume and intervals, for results and for studies alike."""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

RESAMPLES = 2000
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


def geometric_interval(log_values: NDArray[Any]) -> tuple[float, float, float]:
    """The geometric mean and its 95% percentile bootstrap interval. The resampling is seeded."""
    rng = np.random.default_rng(0)
    means = [rng.choice(log_values, len(log_values)).mean() for _ in range(RESAMPLES)]
    low, high = np.exp(np.percentile(means, [2.5, 97.5]))
    return float(np.exp(log_values.mean())), float(low), float(high)


def student_interval(log_values: NDArray[Any]) -> tuple[float, float | None, float | None]:
    """The geometric mean and its 95% t interval, which holds for few values. One gives none."""
    from scipy.special import stdtrit

    count, mean = len(log_values), float(log_values.mean())
    if count < 2:
        return math.exp(mean), None, None
    margin = stdtrit(count - 1, 0.975) * log_values.std(ddof=1) / math.sqrt(count)
    return math.exp(mean), math.exp(mean - margin), math.exp(min(mean + margin, 700))
