"""Compute the acquisition function: the value of the information that a run would give.

Samples of the posterior are possible truths. In each, and for each time budget, the pipeline that
we would recommend has some regret against the best that fits. That regret is assigned to the
contrast between the two, or to the better one's time if only that keeps us from it. A run's value
is the sum of each contrast's regret, times the share of its variance that the run removes.
"""

import math

import numpy as np
from scipy.special import ndtr

from qtsp.kernels.arrays import Flags, Floats, Ints
from tune.search.bayesian.surrogate import Prediction
from tune.search.scenario import ANY_TIME, TimeRange

SAMPLES = 96
BUDGETS = 96
MAX_CHALLENGERS = 160
MAX_CONTRASTS = 200
OPTIMISM = 2.0  # standard deviations
MAX_REGRET = 0.1
LAST_SPAN = np.log(2)  # how far the time parameter goes past the best pipeline


def challengers(
    prediction: Prediction, usable: Flags, target: TimeRange = ANY_TIME
) -> tuple[Ints, Ints]:
    """Return the incumbents, and then also those that might well beat one, the likeliest first."""
    ratio = prediction.ratio
    time = prediction.time
    incumbents = target.front(np.where(usable, ratio.mean, np.inf), np.exp(time.mean))
    soonest = time.mean - np.sqrt(time.variance)
    rivals = incumbents[np.maximum(np.searchsorted(time.mean[incumbents], soonest, "right") - 1, 0)]
    lead = (ratio.mean - ratio.mean[rivals]) / np.sqrt(ratio.variance + ratio.variance[rivals])
    is_quick = soonest < time.mean[incumbents[0]]
    if time.mean[incumbents[0]] > math.log(target.high):  # nothing fits, so only time counts
        lead[is_quick] = np.minimum(lead[is_quick], 0)
    lead[soonest > max(math.log(target.high), time.mean[incumbents[0]])] = np.inf
    lead[incumbents] = -np.inf
    order = np.flatnonzero(usable)[np.argsort(lead[usable], kind="stable")]
    return incumbents, order[lead[order] < OPTIMISM][: max(MAX_CHALLENGERS, len(incumbents))]


class ValueOfInformation:
    """This is the acquisition function over some `rows` of a prediction, numbered from 0."""

    def __init__(
        self,
        prediction: Prediction,
        rows: Ints,
        runs: Ints,
        rng: np.random.Generator,
        target: TimeRange = ANY_TIME,
    ) -> None:
        # A run says less where near relatives have met its instance already.
        ahead = prediction.ratio.noise_correlation(rows) * (runs > runs[:, None])
        noise = prediction.ratio.noise[rows] * (1 + ahead.sum(axis=1))
        ratio = prediction.ratio.mean[rows]
        time = prediction.time.mean[rows]
        covariances = prediction.ratio.covariance(rows), prediction.time.covariance(rows)
        ratios = sample_normal(ratio, covariances[0], rng)
        times = sample_normal(time, covariances[1], rng)
        incumbents = target.front(ratio, np.exp(time))
        shortest = max(time[incumbents[0]], math.log(target.low) if target.low else -math.inf)
        longest = max(shortest, min(time[incumbents[-1]] + LAST_SPAN, math.log(target.high)))
        step = (longest - shortest) / BUDGETS
        budgets = shortest + step * (np.arange(BUDGETS) + rng.random())
        reported = np.full(ratios.shape, np.inf)
        reported[:, incumbents] = ratio[incumbents]
        best = _best_within(ratios, times, budgets)
        chosen = _best_within(reported, times, budgets)
        sample, budget = np.nonzero((best != chosen) & np.isin(chosen, incumbents))
        best = best[sample, budget]
        chosen = chosen[sample, budget]
        regret = np.minimum(ratios[sample, chosen] - ratios[sample, best], MAX_REGRET)
        pairs, which = np.unique(best * len(rows) + chosen, return_inverse=True)
        regret = np.bincount(which, regret)
        one, other = np.divmod(pairs, len(rows))
        apart = (
            covariances[0][one, one] + covariances[0][other, other] - 2 * covariances[0][one, other]
        )
        apart = np.maximum(apart, 1e-18)  # rounding can make a variance negative
        of_time = np.maximum(0, 2 * ndtr((ratio[other] - ratio[one]) / np.sqrt(apart)) - 1)
        top = np.argsort(-regret * (1 - of_time))[:MAX_CONTRASTS]
        contrasts = covariances[0][one[top]] - covariances[0][other[top]]
        time_weights = np.bincount(one, regret * of_time, len(rows)) / covariances[1].diagonal()
        self._objectives = (
            _Objective(
                covariances[0],
                contrasts,
                (regret * (1 - of_time) / apart)[top],
                noise,
            ),
            _Objective(
                covariances[1], covariances[1].copy(), time_weights, prediction.time.noise[rows]
            ),
        )

    def value(self, runs: Floats) -> Floats:
        """Return the value of so many more runs of each pipeline."""
        return self._objectives[0].value(runs) + self._objectives[1].value(runs)

    def condition_on_pending(self, index: int, runs: int) -> None:
        """Count runs that are in flight, which will shrink the variances whatever they show."""
        for objective in self._objectives:
            objective.condition_on_pending(index, runs)


class _Objective:
    """This is the acquisition's part for one objective."""

    def __init__(
        self, covariances: Floats, contrasts: Floats, weights: Floats, noise: Floats
    ) -> None:
        """Keep the `contrasts` that have regret. Each is a row of covariances with pipelines."""
        self._covariance = covariances
        self._noise = noise
        self._contrasts = contrasts[weights > 0]
        self._weights = weights[weights > 0]

    def value(self, runs: Floats) -> Floats:
        return (
            self._weights @ self._contrasts**2 / (self._covariance.diagonal() + self._noise / runs)
        )

    def condition_on_pending(self, index: int, runs: int) -> None:
        gain = self._covariance[index] / (
            self._covariance[index, index] + self._noise[index] / runs
        )
        self._contrasts -= self._contrasts[:, index, None] * gain
        self._covariance -= self._covariance[:, index, None] * gain


def sample_normal(
    mean: Floats, covariance: Floats, rng: np.random.Generator, count: int = SAMPLES
) -> Floats:
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # by rounding
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))
    return mean + rng.normal(size=(count, len(mean))) @ root.T


def _best_within(ratios: Floats, times: Floats, budgets: Floats) -> Ints:
    """Return, for each sample and budget, the best pipeline that fits, or −1."""
    count = ratios.shape[1]
    samples = np.arange(len(ratios))[:, None]
    order = np.argsort(ratios, axis=1)
    ranks = np.full((len(ratios), len(budgets) + 1), count)
    first_fit = np.searchsorted(budgets, times[samples, order])
    np.minimum.at(ranks, (samples, first_fit), np.arange(count)[None])
    ranks = np.minimum.accumulate(ranks[:, :-1], axis=1)
    return np.column_stack([order, np.full(len(order), -1)])[samples, ranks]
