"""One objective as a Gaussian process over pipelines, fitted to runs.

A run gives the pipeline's value, plus an effect of the instance, plus the shape's slope times the
instance's log size, plus noise. The runs of a pipeline enter as their mean, so a fit's matrices
grow with the pipelines and not with the runs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from qtsp.kernels.arrays import Floats, Ints
from tune.search.similarity import Features, Similarity, Variances, shared_luck
from tune.search.space import Points

SWEEPS = 8  # between the pipelines' values and the instances' effects
TRUST = 2.0  # a prior variance counts as so many observations
TRUST_IN_NOISE = 20.0

KINSHIP = 0.6  # the correlation in noise of one shape's runs on one instance
USUAL_SLOPE = 5.0  # of log noise variance in log ratio
FLAT = 10.0  # the spread of the overall level, in spreads of a construction's effect


class Prior(NamedTuple):
    """Standard deviations before any run. All are refitted."""

    stages: tuple[float, float, float, float]
    curve: float
    own_curve: float
    interaction: float
    single: float
    instance: float
    noise: float
    slope: float  # its mean
    slope_spread: float
    noise_follows_value: bool


class Observations(NamedTuple):
    points: Points
    # One entry for each run:
    rows: Ints  # in `points`
    instances: Ints
    values: Floats


class Process:
    """Each call of `fit` also takes one step towards the variances of greatest likelihood."""

    def __init__(self, similarity: Similarity, prior: Prior, log_sizes: Floats, axes: int) -> None:
        self._similarity, self._prior, self._log_sizes = similarity, prior, log_sizes
        curves = (np.full(axes, spread**2) for spread in (prior.curve, prior.own_curve))
        self._first = Variances(
            np.square(prior.stages),
            next(curves),
            next(curves),
            prior.interaction**2,
            prior.single**2,
        )
        self._next = self._first
        self._flat = (FLAT * prior.stages[0]) ** 2
        shapes = similarity.stage_terms.shape[1]
        self.slopes = np.full(shapes, prior.slope)
        self.noise = np.full(shapes, prior.noise**2)  # of one run, by shape
        self.effects = np.zeros(len(log_sizes))
        self.effect_variance = prior.instance**2

    def fit(self, seen: Observations) -> None:
        self._variances, self._counts = self._next, np.bincount(seen.rows)
        cells = seen.points.shapes[seen.rows] * len(self.effects) + seen.instances
        _, cell, mates = np.unique(cells, return_inverse=True, return_counts=True)
        self._crowding = 1 + KINSHIP * (mates[cell] - 1)
        follows = self._prior.noise_follows_value
        self._scale = (self.noise / np.median(self.noise)) if follows else np.ones_like(self.noise)
        self._seen = self._similarity.features(seen.points, self._scale)
        self._error = self._covariance_of_errors(seen)
        own = self._variances.single * self._seen.scale**2
        matrix = self._between(self._seen, self._seen) + np.diag(own) + self._error
        self._inverse = cho_solve(cho_factor(matrix, check_finite=False), np.eye(len(matrix)))
        for _ in range(SWEEPS):
            self._fit_pipelines(seen)
            self._fit_instances(seen)
        self._fit_pipelines(seen)
        self._fit_noise(seen)
        self._fit_variances()

    def posterior(self, points: Points, rows: Ints) -> "Posterior":
        """`rows` has each point's row among the observations, or −1."""
        features = self._similarity.features(points, self._scale)
        cross, known = self._between(features, self._seen), np.flatnonzero(rows >= 0)
        cross[known, rows[known]] += self._variances.single * features.scale[known] ** 2
        return Posterior(self, features, cross)

    def _between(self, one: Features, other: Features) -> Floats:
        return self._flat + self._similarity.covariance(one, other, self._variances)

    def _covariance_of_errors(self, seen: Observations) -> Floats:
        """Of the pipelines' means. Near relatives have much the same luck on one instance, so a
        crowd of them is little more evidence than one.
        """
        met = np.zeros((len(self._counts), seen.instances.max() + 1), np.float32)
        met[seen.rows, seen.instances] = 1
        shared = (met @ met.T) / np.outer(self._counts, self._counts)
        return self.noise[seen.points.shapes] * shared_luck(self._seen) * shared

    def _fit_pipelines(self, seen: Observations) -> None:
        sizes, shapes = self._log_sizes[seen.instances], seen.points.shapes[seen.rows]
        values = seen.values - self.effects[seen.instances] - self.slopes[shapes] * sizes
        means = np.bincount(seen.rows, values) / self._counts
        self._level = float(np.median(means))
        self._weights = self._inverse @ (means - self._level)
        self._fitted = means - self._error @ self._weights
        self.residuals = values - self._fitted[seen.rows]

    def _fit_instances(self, seen: Observations) -> None:
        shapes, count = seen.points.shapes[seen.rows], len(self.effects)
        precision = 1 / (self.noise[shapes] * self._crowding)
        total = np.bincount(seen.instances, precision, count)
        pull = np.bincount(seen.instances, precision * self.residuals, count) + total * self.effects
        self._met, self._effect_error = total > 0, 1 / (total + 1 / self.effect_variance)
        effects = pull * self._effect_error
        effects[self._met] -= effects[self._met].mean()
        residuals = self.residuals - (effects - self.effects)[seen.instances]
        self.effects = effects
        if self._log_sizes.any():
            self._fit_slopes(shapes, self._log_sizes[seen.instances], precision, residuals)

    def _fit_slopes(
        self, shapes: Ints, sizes: Floats, precision: Floats, residuals: Floats
    ) -> None:
        """A trend that all shapes share moves from the instances' effects into the slopes."""
        tie, count = 1 / self._prior.slope_spread**2, len(self.slopes)
        weight = np.bincount(shapes, precision * sizes**2, count)
        pull = np.bincount(shapes, precision * sizes * residuals, count) + weight * self.slopes
        mean = self.slopes.mean()
        self.slopes = (pull + tie * mean) / (weight + tie)
        met = self._log_sizes * self._met
        trend = (met @ self.effects / self.effect_variance + tie * (self._prior.slope - mean)) / (
            met @ met / self.effect_variance + tie
        )
        self.slopes, self.effects = self.slopes + trend, self.effects - trend * met

    def _fit_noise(self, seen: Observations) -> None:
        """Each shape's own, drawn towards a line through all shapes' noise against their value."""
        prior, count, shapes = self._prior, len(self.noise), seen.points.shapes
        squares = np.bincount(shapes[seen.rows], self.residuals**2, count)
        spent_on_the_fit = 1 - (self._error * self._inverse).sum(axis=1)
        freedom = np.bincount(shapes, self._counts - spent_on_the_fit, count)
        freedom = freedom * max(0.1, 1 - self._met.sum() / len(seen.rows))
        usual = np.full(count, (squares.sum() + 5 * prior.noise**2) / (freedom.sum() + 5))
        if prior.noise_follows_value and freedom.sum() > TRUST_IN_NOISE:
            members = np.bincount(shapes, minlength=count)
            level = np.bincount(shapes, self._fitted, count) / np.maximum(members, 1)
            level[members == 0] = np.median(self._fitted)
            usual = _along_a_line(level, (squares + usual) / (freedom + 1), freedom)
        self.noise = (squares + TRUST_IN_NOISE * usual) / (freedom + TRUST_IN_NOISE)
        spread = (self.effects**2 + self._effect_error)[self._met].sum()
        self.effect_variance = (spread + TRUST * prior.instance**2) / (self._met.sum() + TRUST)

    def _fit_variances(self) -> None:
        """MacKay's update: what a term explains, over the degrees of freedom that it takes."""
        explained = self._similarity.weigh(self._seen, np.outer(self._weights, self._weights))
        taken = self._similarity.weigh(self._seen, self._inverse)
        parts: Any = zip(self._variances, explained, taken, self._first, strict=True)
        self._next = Variances(
            *((v**2 * e + TRUST * v0) / (v * t + TRUST) for v, e, t, v0 in parts)
        )

    @property
    def level_variance(self) -> float:
        """How far the instances met so far may be from typical."""
        return self.effect_variance / self._met.sum()


def _along_a_line(levels: Floats, noises: Floats, freedom: Floats) -> Floats:
    """Log noise as a rising line in the levels, which is drawn towards the usual slope."""
    weights, logs = np.minimum(freedom, TRUST_IN_NOISE) + 1e-9, np.log(noises)
    levels, mean = levels - np.average(levels, weights=weights), np.average(logs, weights=weights)
    slope = (weights * levels @ (logs - mean) + USUAL_SLOPE * 0.1) / (weights @ levels**2 + 0.1)
    return np.exp(mean + np.clip(max(slope, 0) * levels, -2, 2))


class Posterior:
    """What the process believes of some pipelines."""

    def __init__(self, process: Process, features: Features, cross: Floats) -> None:
        self._process, self._features, self._cross = process, features, cross
        self._solved = cross @ process._inverse
        self.mean: Floats = process._level + cross @ process._weights
        before = process._flat + process._similarity.variance(features, process._variances)
        self.variance: Floats = np.maximum(before - (self._solved * cross).sum(axis=1), 1e-12)
        self.noise: Floats = process.noise[features.shapes]

    def scatter(self, rows: Ints) -> Floats:
        """The covariance of the means, were the same runs made again on other instances."""
        return self._solved[rows] @ self._process._error @ self._solved[rows].T

    def shared_luck(self, rows: Ints) -> Floats:
        return shared_luck(self._features.take(rows))

    def covariance(self, rows: Ints) -> Floats:
        chosen = self._features.take(rows)
        matrix = self._process._between(chosen, chosen) - self._solved[rows] @ self._cross[rows].T
        np.fill_diagonal(matrix, self.variance[rows] * (1 + 1e-6) + 1e-10)
        return matrix
