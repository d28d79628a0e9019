"""Model one objective as a Gaussian process over pipelines, fitted to runs.

A run gives the pipeline's value, plus an effect of the instance, plus the template's slope times
the instance's log size, plus noise. The runs of a pipeline enter as their mean, so a fit's matrices
grow with the pipelines and not with the runs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from qtsp.kernels.arrays import Floats, Ints
from tune.search.bayesian.covariance import AdditiveKernel, Features, Variances, noise_correlation
from tune.search.space import EncodedConfigs

SWEEPS = 8  # between the pipelines' values and the instances' effects
PRIOR_DOF = 2.0  # a prior variance counts as so many observations
NOISE_PRIOR_DOF = 20.0

INTRACLASS_CORRELATION = 0.6  # the correlation in noise of one template's runs on one instance
USUAL_SLOPE = 5.0  # of log noise variance in log ratio
FLAT = 10.0  # the spread of the overall level, in spreads of a construction's effect


class StageSpreads(NamedTuple):
    """These are the spreads of the effects that pipelines share through their stages."""

    construction: float
    improvement: float  # of each one in a chain
    chain: float  # of improvements
    template: float


class Prior(NamedTuple):
    """These are the standard deviations before any run. All are refitted."""

    stages: StageSpreads
    curve: float  # of a parameter's effect
    own_curve: float  # of what it adds to that within one template
    interaction: float  # between the parameters of a template
    single: float  # of what a configuration shares with no other
    instance: float  # of an instance's effect
    noise: float  # of one run
    slope: float  # the mean slope in an instance's log size
    slope_spread: float
    noise_follows_value: bool


class Observations(NamedTuple):
    """These are the configurations that have run, and their runs' values."""

    points: EncodedConfigs
    # One entry for each run:
    rows: Ints  # in `points`
    instances: Ints
    values: Floats


class GaussianProcess:
    """This is a Gaussian process with a random effect for each instance.

    Each call of `fit` also takes one step towards the variances of greatest likelihood.
    """

    def __init__(
        self, kernel: AdditiveKernel, prior: Prior, log_sizes: Floats, hyperparameters: int
    ) -> None:
        self._kernel = kernel
        self._prior = prior
        self._log_sizes = log_sizes
        self._first = Variances(
            stages=np.square(prior.stages),
            curves=np.full(hyperparameters, prior.curve**2),
            own_curves=np.full(hyperparameters, prior.own_curve**2),
            interaction=prior.interaction**2,
            single=prior.single**2,
        )
        self._next = self._first
        self._flat = (FLAT * prior.stages.construction) ** 2
        templates = kernel.stage_terms.shape[1]
        self.slopes = np.full(templates, prior.slope)
        self.noise = np.full(templates, prior.noise**2)  # of one run, by template
        self.effects = np.zeros(len(log_sizes))
        self.effect_variance = prior.instance**2

    def fit(self, seen: Observations) -> None:
        self._variances = self._next
        self._counts = np.bincount(seen.rows)
        cells = seen.points.templates[seen.rows] * len(self.effects) + seen.instances
        _, cell, mates = np.unique(cells, return_inverse=True, return_counts=True)
        self._design_effect = 1 + INTRACLASS_CORRELATION * (mates[cell] - 1)
        follows = self._prior.noise_follows_value
        self._scale = (self.noise / np.median(self.noise)) if follows else np.ones_like(self.noise)
        self._seen = self._kernel.features(seen.points, self._scale)
        self._error = self._covariance_of_errors(seen)
        nugget = self._variances.single * self._seen.scale**2
        matrix = self._between(self._seen, self._seen) + np.diag(nugget) + self._error
        self._inverse = cho_solve(cho_factor(matrix, check_finite=False), np.eye(len(matrix)))
        for _ in range(SWEEPS):
            self._fit_pipelines(seen)
            self._fit_instances(seen)
        self._fit_pipelines(seen)
        self._fit_noise(seen)
        self._fit_variances()

    def posterior(self, points: EncodedConfigs, rows: Ints) -> "Posterior":
        """Predict some configurations. `rows` has each one's row among the observations, or −1."""
        features = self._kernel.features(points, self._scale)
        cross = self._between(features, self._seen)
        known = np.flatnonzero(rows >= 0)
        cross[known, rows[known]] += self._variances.single * features.scale[known] ** 2
        return Posterior(self, features, cross)

    def _between(self, one: Features, other: Features) -> Floats:
        return self._flat + self._kernel.covariance(one, other, self._variances)

    def _covariance_of_errors(self, seen: Observations) -> Floats:
        """Return the covariance of the noise in the pipelines' means.

        Near configurations have much the same noise on one instance, so a crowd of them is little
        more evidence than one.
        """
        met = np.zeros((len(self._counts), seen.instances.max() + 1), np.float32)
        met[seen.rows, seen.instances] = 1
        shared = (met @ met.T) / np.outer(self._counts, self._counts)
        return self.noise[seen.points.templates] * noise_correlation(self._seen) * shared

    def _fit_pipelines(self, seen: Observations) -> None:
        sizes = self._log_sizes[seen.instances]
        templates = seen.points.templates[seen.rows]
        values = seen.values - self.effects[seen.instances] - self.slopes[templates] * sizes
        means = np.bincount(seen.rows, values) / self._counts
        self._level = float(np.median(means))
        self._weights = self._inverse @ (means - self._level)
        self._fitted = means - self._error @ self._weights
        self.residuals = values - self._fitted[seen.rows]

    def _fit_instances(self, seen: Observations) -> None:
        templates = seen.points.templates[seen.rows]
        count = len(self.effects)
        precision = 1 / (self.noise[templates] * self._design_effect)
        total = np.bincount(seen.instances, precision, count)
        pull = np.bincount(seen.instances, precision * self.residuals, count) + total * self.effects
        self._met = total > 0
        self._effect_error = 1 / (total + 1 / self.effect_variance)
        effects = pull * self._effect_error
        effects[self._met] -= effects[self._met].mean()
        residuals = self.residuals - (effects - self.effects)[seen.instances]
        self.effects = effects
        if self._log_sizes.any():
            self._fit_slopes(templates, self._log_sizes[seen.instances], precision, residuals)

    def _fit_slopes(
        self, templates: Ints, sizes: Floats, precision: Floats, residuals: Floats
    ) -> None:
        """Fit each template's slope in size.

        A trend that all share moves there from the instances' effects.
        """
        tie = 1 / self._prior.slope_spread**2
        count = len(self.slopes)
        weight = np.bincount(templates, precision * sizes**2, count)
        pull = np.bincount(templates, precision * sizes * residuals, count) + weight * self.slopes
        mean = self.slopes.mean()
        self.slopes = (pull + tie * mean) / (weight + tie)
        met = self._log_sizes * self._met
        trend = (met @ self.effects / self.effect_variance + tie * (self._prior.slope - mean)) / (
            met @ met / self.effect_variance + tie
        )
        self.slopes = self.slopes + trend
        self.effects = self.effects - trend * met

    def _fit_noise(self, seen: Observations) -> None:
        """Fit each template's noise, shrunk towards a line of all templates' noise on value."""
        prior = self._prior
        count = len(self.noise)
        templates = seen.points.templates
        squares = np.bincount(templates[seen.rows], self.residuals**2, count)
        spent_on_the_fit = 1 - (self._error * self._inverse).sum(axis=1)
        freedom = np.bincount(templates, self._counts - spent_on_the_fit, count)
        freedom = freedom * max(0.1, 1 - self._met.sum() / len(seen.rows))
        usual = np.full(count, (squares.sum() + 5 * prior.noise**2) / (freedom.sum() + 5))
        if prior.noise_follows_value and freedom.sum() > NOISE_PRIOR_DOF:
            members = np.bincount(templates, minlength=count)
            level = np.bincount(templates, self._fitted, count) / np.maximum(members, 1)
            level[members == 0] = np.median(self._fitted)
            usual = _along_a_line(level, (squares + usual) / (freedom + 1), freedom)
        self.noise = (squares + NOISE_PRIOR_DOF * usual) / (freedom + NOISE_PRIOR_DOF)
        spread = (self.effects**2 + self._effect_error)[self._met].sum()
        self.effect_variance = (spread + PRIOR_DOF * prior.instance**2) / (
            self._met.sum() + PRIOR_DOF
        )

    def _fit_variances(self) -> None:
        """Apply MacKay's update: what a term explains, over the degrees of freedom it takes."""
        explained = self._kernel.weigh(self._seen, np.outer(self._weights, self._weights))
        taken = self._kernel.weigh(self._seen, self._inverse)
        parts: Any = zip(self._variances, explained, taken, self._first, strict=True)
        self._next = Variances(
            *((v**2 * e + PRIOR_DOF * v0) / (v * t + PRIOR_DOF) for v, e, t, v0 in parts)
        )

    @property
    def level_variance(self) -> float:
        """Return how far the instances met so far may be from typical."""
        return self.effect_variance / self._met.sum()


def _along_a_line(levels: Floats, noises: Floats, freedom: Floats) -> Floats:
    """Fit log noise as a rising line in the levels, which is drawn towards the usual slope."""
    weights = np.minimum(freedom, NOISE_PRIOR_DOF) + 1e-9
    logs = np.log(noises)
    levels = levels - np.average(levels, weights=weights)
    mean = np.average(logs, weights=weights)
    slope = (weights * levels @ (logs - mean) + USUAL_SLOPE * 0.1) / (weights @ levels**2 + 0.1)
    return np.exp(mean + np.clip(max(slope, 0) * levels, -2, 2))


class Posterior:
    """This is the Gaussian process's posterior at some configurations."""

    def __init__(self, process: GaussianProcess, features: Features, cross: Floats) -> None:
        self._process = process
        self._features = features
        self._cross = cross
        self._solved = cross @ process._inverse
        self.mean: Floats = process._level + cross @ process._weights
        before = process._flat + process._kernel.variance(features, process._variances)
        self.variance: Floats = np.maximum(before - (self._solved * cross).sum(axis=1), 1e-12)
        self.noise: Floats = process.noise[features.templates]

    def sampling_covariance(self, rows: Ints) -> Floats:
        """Return the covariance of the means, were the same runs made again on other instances."""
        return self._solved[rows] @ self._process._error @ self._solved[rows].T

    def noise_correlation(self, rows: Ints) -> Floats:
        return noise_correlation(self._features.take(rows))

    def covariance(self, rows: Ints) -> Floats:
        chosen = self._features.take(rows)
        matrix = self._process._between(chosen, chosen) - self._solved[rows] @ self._cross[rows].T
        np.fill_diagonal(matrix, self.variance[rows] * (1 + 1e-6) + 1e-10)
        return matrix
