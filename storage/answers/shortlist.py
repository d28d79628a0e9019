"""Find the few pipelines that really differ, and with which a user gives up least."""

import math
from collections.abc import Container, Sequence

import numpy as np

from qtsp.kernels.arrays import Floats
from storage.analysis.by_size.forecast import Forecast, Option
from storage.statistics import pareto_indices
from storage.surrogate.design import QUICKEST

SHORT = 5
SHOWN_SIZES = 4
BUDGETS = 60  # for each size
LEAST_SPAN = 1.5  # times the quickest pipeline's time, where the budgets begin
LAST_SPAN = 4.0  # times the best one's time, where they end
MIN_GAIN = 0.001  # in mean log ratio, for which a further pipeline is worth reading
UNSERVED = 0.5  # the loss of a budget within which no chosen pipeline fits


def shortlist(
    log_ratios: Floats, seconds: Floats, most: int = SHORT, min_gain: float = MIN_GAIN
) -> list[int]:
    """Choose among pipelines, with a row for each and a column for each size.

    The loss is the mean excess over the best log ratio that fits, for budgets evenly spaced on a
    logarithmic scale. Pipelines are added greedily, and then exchanged. They come quickest first.
    """
    seconds = np.maximum(seconds, QUICKEST)
    columns = zip(log_ratios.T, seconds.T, strict=True)
    losses = np.hstack([_losses(*column) for column in columns if np.isfinite(column[0]).any()])

    def best_addition(others: list[int]) -> tuple[int, float]:
        means = np.minimum(losses, losses[others].min(axis=0, initial=np.inf)).mean(axis=1)
        return int(means.argmin()), float(means.min())

    chosen: list[int] = []
    loss = np.inf
    while len(chosen) < most:
        row, lower = best_addition(chosen)
        if loss - lower <= min_gain:
            break
        chosen.append(row)
        for _ in range(2 * len(chosen)):
            row, loss = best_addition(chosen[1:])
            chosen = [*chosen[1:], row]
    return sorted(set(chosen), key=lambda row: np.log(seconds[row]).mean())


def _losses(log_ratios: Floats, seconds: Floats) -> Floats:
    """Return what each pipeline alone loses within each budget, at one size."""
    front = pareto_indices(log_ratios, seconds)
    quickest, slowest = seconds[front[[0, -1]]]
    budgets = np.geomspace(LEAST_SPAN * quickest, LAST_SPAN * slowest, BUDGETS)
    within = np.where(seconds[:, None] <= budgets, log_ratios[:, None], np.inf)
    best = within.min(axis=0)
    return np.minimum(within, log_ratios[front[0]] + UNSERVED) - best


def shown_sizes(forecast: Forecast) -> list[int]:
    """Return the sizes that were run, or if they are many, a few across their span."""
    low, high = forecast.span
    sizes = [n for n in forecast.results.sizes if low <= n <= high]
    if len(sizes) <= SHOWN_SIZES:
        return sizes
    return np.unique(np.geomspace(low, high, SHOWN_SIZES).round().astype(int)).tolist()


def shortlist_of(
    forecast: Forecast,
    sizes: list[int],
    target: Sequence[float] = (0, math.inf),
    most: int = SHORT,
    min_gain: float = MIN_GAIN,
) -> list[str]:
    """Choose among the members of the fronts at some sizes, for users with a range of time."""
    outlooks = [forecast.at(n).no_slower_than(target[1]) for n in sizes]
    members = np.unique(np.concatenate([outlook.front() for outlook in outlooks]))
    if not len(members):
        return []
    log_ratios = np.column_stack([outlook.cautious_log_ratios[members] for outlook in outlooks])
    seconds = np.column_stack([outlook.seconds[members] for outlook in outlooks])
    chosen = shortlist(log_ratios, seconds.clip(target[0]), most, min_gain)
    return [forecast.pipelines[row] for row in members[chosen]]


def expected(forecast: Forecast, pipelines: Container[str], n: int) -> list[Option]:
    """Return what to expect of some pipelines on n points, of those that can be run there."""
    outlook = forecast.at(n)
    usable = forecast.options(outlook, np.flatnonzero(outlook.is_usable))
    return [option for option in usable if option.pipeline in pipelines]


def worth_running(options: list[Option], most_seconds: float = math.inf) -> list[Option]:
    """Return the front within a time, quickest first. If none is so quick, the quickest stands."""
    rows = pareto_indices([each.ratio for each in options], [each.seconds for each in options])
    front = [options[row] for row in rows]
    return [option for option in front if option.seconds <= most_seconds] or front[:1]
