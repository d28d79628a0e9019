"""Where the choice is still open, and what a run would do to settle it.

Samples of the model are possible truths. In each, and for each time budget, the pipeline that we
would recommend loses something to the best that fits. That regret is booked on the pair of them,
or on the better one's time if only that keeps us from it. A run is worth the regret of each
doubt, times the share of its variance that the run removes.
"""

import numpy as np
from scipy.special import ndtr

from qtsp.kernels.arrays import Flags, Floats, Ints
from tune.search.model import Belief

SAMPLES, BUDGETS = 96, 96
MOST_CONTENDERS, MOST_DOUBTS = 160, 200
OPTIMISM = 2.0  # standard deviations
LARGEST_REGRET = 0.1
LAST_SPAN = np.log(2)  # how far the time axis goes past the best pipeline


def staircase(ratios: Floats, times: Floats) -> Ints:
    """The rows that are better than all quicker ones, quickest first."""
    order = np.lexsort((ratios, times))
    best_before = np.minimum.accumulate(np.append(np.inf, ratios[order]))[:-1]
    return order[ratios[order] < best_before]


def contenders(belief: Belief, usable: Flags) -> tuple[Ints, Ints]:
    """The leaders; and they with those that might well beat one, the likeliest first."""
    ratio, time = belief.ratio, belief.time
    leaders = staircase(np.where(usable, ratio.mean, np.inf), time.mean)
    soonest = time.mean - np.sqrt(time.variance)
    rivals = leaders[np.maximum(np.searchsorted(time.mean[leaders], soonest, "right") - 1, 0)]
    lead = (ratio.mean - ratio.mean[rivals]) / np.sqrt(ratio.variance + ratio.variance[rivals])
    lead[leaders] = -np.inf
    order = np.flatnonzero(usable)[np.argsort(lead[usable], kind="stable")]
    return leaders, order[lead[order] < OPTIMISM][: max(MOST_CONTENDERS, len(leaders))]


class Doubts:
    """Among some rows of a belief. Places in `rows` number the pipelines here."""

    def __init__(self, belief: Belief, rows: Ints, runs: Ints, dice: np.random.Generator) -> None:
        # A run says less where near relatives have met its instance already.
        ahead = belief.ratio.shared_luck(rows) * (runs > runs[:, None])
        noise = belief.ratio.noise[rows] * (1 + ahead.sum(axis=1))
        ratio, time = belief.ratio.mean[rows], belief.time.mean[rows]
        between = belief.ratio.covariance(rows), belief.time.covariance(rows)
        ratios, times = draw(ratio, between[0], dice), draw(time, between[1], dice)
        leaders = staircase(ratio, time)
        step = (time[leaders[-1]] + LAST_SPAN - time[leaders[0]]) / BUDGETS
        budgets = time[leaders[0]] + step * (np.arange(BUDGETS) + dice.random())
        claimed = np.full(ratios.shape, np.inf)
        claimed[:, leaders] = ratio[leaders]
        best, chosen = _best_within(ratios, times, budgets), _best_within(claimed, times, budgets)
        sample, budget = np.nonzero((best != chosen) & np.isin(chosen, leaders))
        best, chosen = best[sample, budget], chosen[sample, budget]
        regret = np.minimum(ratios[sample, chosen] - ratios[sample, best], LARGEST_REGRET)
        pairs, which = np.unique(best * len(rows) + chosen, return_inverse=True)
        regret = np.bincount(which, regret)
        one, other = np.divmod(pairs, len(rows))
        apart = between[0][one, one] + between[0][other, other] - 2 * between[0][one, other]
        apart = np.maximum(apart, 1e-18)  # rounding can make a variance negative
        of_time = np.maximum(0, 2 * ndtr((ratio[other] - ratio[one]) / np.sqrt(apart)) - 1)
        top = np.argsort(-regret * (1 - of_time))[:MOST_DOUBTS]
        contrasts = between[0][one[top]] - between[0][other[top]]
        time_weights = np.bincount(one, regret * of_time, len(rows)) / between[1].diagonal()
        self._objectives = (
            _Objective(
                between[0],
                contrasts,
                (regret * (1 - of_time) / apart)[top],
                noise,
            ),
            _Objective(between[1], between[1].copy(), time_weights, belief.time.noise[rows]),
        )

    def worth(self, runs: Floats) -> Floats:
        """Of so many runs of each pipeline."""
        return self._objectives[0].worth(runs) + self._objectives[1].worth(runs)

    def expect(self, place: int, runs: int) -> None:
        """Count runs that are on their way: they will narrow the doubts, whatever they show."""
        for objective in self._objectives:
            objective.expect(place, runs)


class _Objective:
    def __init__(self, between: Floats, doubts: Floats, weights: Floats, noise: Floats) -> None:
        """`doubts` holds each doubt's covariance with each pipeline."""
        self._between, self._noise = between, noise
        self._doubts, self._weights = doubts[weights > 0], weights[weights > 0]

    def worth(self, runs: Floats) -> Floats:
        return self._weights @ self._doubts**2 / (self._between.diagonal() + self._noise / runs)

    def expect(self, place: int, runs: int) -> None:
        gain = self._between[place] / (self._between[place, place] + self._noise[place] / runs)
        self._doubts -= self._doubts[:, place, None] * gain
        self._between -= self._between[:, place, None] * gain


def draw(mean: Floats, covariance: Floats, dice: np.random.Generator) -> Floats:
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # by rounding
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))
    return mean + dice.normal(size=(SAMPLES, len(mean))) @ root.T


def _best_within(ratios: Floats, times: Floats, budgets: Floats) -> Ints:
    """For each sample and budget, the best pipeline that fits, or −1."""
    count, samples = ratios.shape[1], np.arange(len(ratios))[:, None]
    order = np.argsort(ratios, axis=1)
    ranks = np.full((len(ratios), len(budgets) + 1), count)
    first_fit = np.searchsorted(budgets, times[samples, order])
    np.minimum.at(ranks, (samples, first_fit), np.arange(count)[None])
    ranks = np.minimum.accumulate(ranks[:, :-1], axis=1)
    return np.column_stack([order, np.full(len(order), -1)])[samples, ranks]
