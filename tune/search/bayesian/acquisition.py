"""Compute the acquisition function: the value of the information that a run would give.

Samples of the posterior are possible truths. In each, for each band of sizes and each time budget,
the pipeline that we would recommend has some regret against the best that fits. That regret is
assigned to the contrast between the two, or to the better one's time if only that keeps us from it.
A run's value is the sum of each contrast's regret, times the share of its variance that the run
removes. So a cheap run on a small instance is also credited with what it shows of large ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from qtsp.kernels.arrays import Flags, Floats, Ints
from storage.surrogate.gp import Posterior
from tune.search.bayesian.surrogate import Prediction
from tune.search.scenario import ANY_TIME, TimeRange

SAMPLES = 96
BUDGETS = 96
MAX_CHALLENGERS = 160  # at one size; with several, half as many for each
MAX_CONTRASTS = 200  # likewise
OPTIMISM = 2.0  # standard deviations
MAX_REGRET = 0.1
LAST_SPAN = np.log(2)  # how far the time parameter goes past the best pipeline


def challengers(
    prediction: Prediction, usable: Flags, target: TimeRange = ANY_TIME, bands: int = 1
) -> tuple[Ints, Ints]:
    """Return the incumbents of all bands, and then also the rows that might well beat one."""
    band_of = np.arange(len(usable)) % bands
    most = MAX_CHALLENGERS // min(bands, 2)
    incumbents = [np.zeros(0, int)]
    rows = [np.zeros(0, int)]
    for band in np.unique(band_of[usable]):
        leaders, rivals = _challengers_among(prediction, usable & (band_of == band), target)
        incumbents.append(leaders)
        rows.append(rivals[: max(most, len(leaders))])
    return np.concatenate(incumbents), np.concatenate(rows)


def _challengers_among(
    prediction: Prediction, usable: Flags, target: TimeRange
) -> tuple[Ints, Ints]:
    """Do the same within one band. The likeliest challengers come first."""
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
    return incumbents, order[lead[order] < OPTIMISM]


class ValueOfInformation:
    """This is the acquisition function over some `rows` of a prediction, numbered from 0."""

    def __init__(
        self,
        prediction: Prediction,
        rows: Ints,
        runs: Ints,
        rng: np.random.Generator,
        target: TimeRange = ANY_TIME,
        bands: int = 1,
    ) -> None:
        # A run says less where near relatives have met its instance already.
        ahead = prediction.ratio.noise_correlation(rows) * (runs > runs[:, None])
        noise = prediction.ratio.noise[rows] * (1 + ahead.sum(axis=1))
        ratio = _sampled(prediction.ratio, rows, rng)
        time = _sampled(prediction.time, rows, rng)
        by_band = [
            _regrets(ratio, time, np.flatnonzero(rows % bands == band), target, rng)
            for band in np.unique(rows % bands)
        ]
        better, chosen, regret = map(np.concatenate, zip(*by_band, strict=True))
        shared = ratio.covariance
        apart = shared[better, better] + shared[chosen, chosen] - 2 * shared[better, chosen]
        apart = np.maximum(apart, 1e-18)  # rounding can make a variance negative
        lead = (ratio.mean[chosen] - ratio.mean[better]) / np.sqrt(apart)
        of_time = np.maximum(0, 2 * ndtr(lead) - 1)
        top = np.argsort(-regret * (1 - of_time))[: MAX_CONTRASTS * max(2, bands) // 2]
        contrasts = shared[better[top]] - shared[chosen[top]]
        ratio_weights = (regret * (1 - of_time) / apart)[top]
        time_weights = np.bincount(better, regret * of_time, len(rows)) / time.covariance.diagonal()
        self._objectives = (
            _Objective(shared, contrasts, ratio_weights, noise),
            _Objective(time.covariance, time.covariance, time_weights, prediction.time.noise[rows]),
        )

    def value(self, runs: Floats) -> Floats:
        """Return the value of so many more runs of each pipeline."""
        return self._objectives[0].value(runs) + self._objectives[1].value(runs)

    def condition_on_pending(self, index: int, runs: int) -> None:
        """Count runs that are in flight, which will shrink the variances whatever they show."""
        for objective in self._objectives:
            objective.condition_on_pending(index, runs)


class _Sampled(NamedTuple):
    """This is an objective's posterior at some rows, with samples of it."""

    mean: Floats
    covariance: Floats
    samples: Floats


def _sampled(posterior: Posterior, rows: Ints, rng: np.random.Generator) -> _Sampled:
    mean = posterior.mean[rows]
    covariance = posterior.covariance(rows)
    return _Sampled(mean, covariance, sample_normal(mean, covariance, rng))


def _regrets(
    ratio: _Sampled, time: _Sampled, rows: Ints, target: TimeRange, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """Return pairs of a better row and the one that we would choose, with their total regret."""
    ratios = ratio.samples[:, rows]
    times = time.samples[:, rows]
    incumbents = target.front(ratio.mean[rows], np.exp(time.mean[rows]))
    quickest, slowest = time.mean[rows[incumbents[[0, -1]]]]
    shortest = max(quickest, math.log(target.low) if target.low else -math.inf)
    longest = max(shortest, min(slowest + LAST_SPAN, math.log(target.high)))
    step = (longest - shortest) / BUDGETS
    budgets = shortest + step * (np.arange(BUDGETS) + rng.random())
    reported = np.full(ratios.shape, np.inf)
    reported[:, incumbents] = ratio.mean[rows[incumbents]]
    best = _best_within(ratios, times, budgets)
    chosen = _best_within(reported, times, budgets)
    sample, budget = np.nonzero((best != chosen) & np.isin(chosen, incumbents))
    best = best[sample, budget]
    chosen = chosen[sample, budget]
    regret = np.minimum(ratios[sample, chosen] - ratios[sample, best], MAX_REGRET)
    pairs, which = np.unique(best * len(rows) + chosen, return_inverse=True)
    better, worse = np.divmod(pairs, len(rows))
    return rows[better], rows[worse], np.bincount(which, regret)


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
