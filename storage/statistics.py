"""Compute fronts, hypervolume and intervals, for results and for studies alike."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage.surrogate.design import QUICKEST

TIE = 1e-9  # log costs that differ by less are equal
MIN_EQUAL_VALUES = 4  # fewer are often all equal by chance
ALPHA = 0.05  # the level of every test
INSTANCES_NEEDED = 6  # on which two methods differ, before `paired_p` can be below that level
SELECTED = 2  # the `comparisons` that allow for values which were picked for being good
UNSEEN_VALUES = 2  # that a sample which is nearly all ties may lack by chance
MAX_LOG = 700  # whose exponential is still a float
Item = TypeVar("Item")


class Point(NamedTuple):
    """This is a pipeline's position in the two objectives."""

    ratio: float
    seconds: float


def pareto_indices(ratios: ArrayLike, seconds: ArrayLike, keep_ties: bool = False) -> NDArray[Any]:
    """Return the indices of the points that are better than all quicker ones, quickest first.

    Of equal points only the first counts, unless `keep_ties`. One that is not finite never does.
    """
    ratios = np.asarray(ratios, float)
    seconds = np.asarray(seconds, float)
    order = np.lexsort((ratios, seconds))
    order = order[np.isfinite(ratios[order]) & np.isfinite(seconds[order])]
    best_before = np.minimum.accumulate(np.append(np.inf, ratios[order]))[:-1]
    is_member = ratios[order] < best_before
    if keep_ties and len(order):
        latest = order[np.maximum.accumulate(is_member * np.arange(len(order)))]
        is_member = (ratios[order] == ratios[latest]) & (seconds[order] == seconds[latest])
    return order[is_member]


def nondominated(items: Iterable[Item], point_of: Callable[[Item], Point]) -> list[Item]:
    """Return the items that no other beats in one objective and matches in the other.

    They come quickest first.
    """
    listed = list(items)
    points = np.array([point_of(item) for item in listed], float).reshape(-1, 2)
    return [listed[index] for index in pareto_indices(points[:, 0], points[:, 1], keep_ties=True)]


def hypervolume(points: Sequence[Point], reference_point: Point) -> float:
    """Return the area that the points dominate up to a corner, in ratio × decades of seconds."""
    if not len(points):
        return 0.0
    scaled = np.array([*points, reference_point], float)
    scaled[:, 1] = np.log10(np.maximum(scaled[:, 1], QUICKEST))
    return float(moocore.hypervolume(scaled[:-1], ref=scaled[-1]))


def reference_point_beyond(points: Sequence[Point]) -> Point:
    """Return a reference point for `hypervolume`.

    It is a tenth worse than any point, and ten times slower.
    """
    ratio, seconds = np.max(points, axis=0)
    return Point(1.1 * float(ratio), 10 * float(seconds))


def student_interval(
    log_values: NDArray[Any], comparisons: int = 1
) -> tuple[float, float | None, float | None]:
    """Return the geometric mean and its 95% t interval, which holds for few values.

    The level holds for so many `comparisons` at once (Bonferroni). Zeros are ties, and say nothing
    of how far the other values spread. So only those others give degrees of freedom, and the end
    that is far from zero allows for a few more of the largest. Fewer than two of them give no
    interval, and neither do a few equal values.
    """
    from scipy.special import stdtrit

    count = len(log_values)
    mean = float(log_values.mean())
    untied = _untied(log_values)
    if untied < 2 or (count < MIN_EQUAL_VALUES and np.ptp(log_values) < TIE):
        return math.exp(mean), None, None
    quantile = -stdtrit(untied - 1, ALPHA / 2 / comparisons)
    margin = quantile * log_values.std(ddof=1) / math.sqrt(count)
    unseen = UNSEEN_VALUES * (1 - untied / count) * np.abs(log_values).max() / count
    low = mean - margin - (unseen if mean < 0 else 0)
    high = mean + margin + (unseen if mean >= 0 else 0)
    return math.exp(mean), math.exp(max(low, -MAX_LOG)), math.exp(min(high, MAX_LOG))


def paired_p(differences: NDArray[Any], comparisons: int = 1) -> float:
    """Return the two-sided p-value of the paired t-test, corrected for so many `comparisons`.

    It is the test of `student_interval`, so the two agree, in direction too. It is never below the
    chance that all the differences which are no ties have one sign.
    """
    from scipy.special import stdtr

    untied = _untied(differences)
    if untied < 2:
        return 1.0
    error = max(differences.std(ddof=1) / math.sqrt(len(differences)), TIE**2)
    p = 2 * stdtr(untied - 1, -abs(differences.mean()) / error)
    return min(1.0, max(float(comparisons * p), 2.0 ** (1 - untied)))


def _untied(differences: NDArray[Any]) -> int:
    return int((np.abs(differences) >= TIE).sum())


def signed_rank_p(differences: NDArray[Any]) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test, which leaves out zeros."""
    from scipy.stats import wilcoxon

    nonzero = differences[differences != 0]
    return float(wilcoxon(nonzero).pvalue) if len(nonzero) else 1.0


def least_ratio(reference_kind: str) -> float:
    """Return the least ratio that a tour can have, below which no interval need reach."""
    return 1.0 if reference_kind in ("lp", "tight", "optimum", "best") else 0.0


def ratio_interval(
    log_ratios: NDArray[Any], reference_kind: str
) -> tuple[float, float | None, float | None]:
    """Return a mean ratio and its 95% interval, which reaches no lower than a ratio can."""
    ratio, low, high = student_interval(log_ratios)
    return ratio, floored(low, ratio, reference_kind), high


def floored(low: float | None, ratio: float, reference_kind: str) -> float | None:
    """Cut an interval off where no ratio can lie, such as below 1 for a lower bound."""
    return low and max(low, min(ratio, least_ratio(reference_kind)))


def paired_gain(
    ours: Mapping[str, float], theirs: Mapping[str, float], were_selected: bool
) -> dict[str, Any]:
    """Return the share of their cost that we save, with its 95% interval, on shared `instances`.

    Both have log ratios by problem.
    """
    shared = sorted(ours.keys() & theirs.keys())
    differences = np.array([ours[problem] - theirs[problem] for problem in shared])
    comparisons = SELECTED if were_selected else 1
    ratio, low, high = student_interval(differences, comparisons) if shared else (None,) * 3
    return {
        "instances": len(shared),
        "gain": ratio and 1 - ratio,
        "gain_low": high and 1 - high,
        "gain_high": low and 1 - low,
    }


def interval_text(low: float | None, high: float | None) -> str | None:
    return f"{low:.4f}–{high:.4f}" if low and high else None
