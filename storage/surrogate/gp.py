"""Model one objective as a Gaussian process over pipelines and sizes, fitted to runs.

A run gives the pipeline's value in the instance's band of sizes, plus the template's slope times
the instance's log size within that band, plus an effect of the instance, plus noise. A pipeline's
runs in one band are a group, and enter as their mean. So a fit's matrices grow with the groups and
not with the runs.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.covariance import (
    AdditiveKernel,
    Inputs,
    SizedVariances,
    Variances,
    noise_correlation,
)
from storage.surrogate.design import EncodedConfigs
from storage.surrogate.sizes import SizeBands, Sizes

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
    """These are the standard deviations before any run. Most are refitted."""

    stages: StageSpreads
    curve: float  # of a parameter's effect
    own_curve: float  # of what it adds to that within one template
    interaction: float  # between the parameters of a template
    single: float  # of what a configuration shares with no other
    trend: float  # of each of those in log size, as a multiple of its level's
    shared_trend: float  # of the trend that all pipelines share
    instance: float  # of an instance's effect
    noise: float  # of one run
    slope: float  # the mean slope in log size, within a band
    slope_spread: float
    noise_follows_value: bool
    noise_exponent: float  # of the size, with which the variances of noise and instances go

    def variances(self, parameters: int) -> SizedVariances:
        level = Variances(
            stages=np.square(self.stages),
            curves=np.full(parameters, self.curve**2),
            own_curves=np.full(parameters, self.own_curve**2),
            interaction=self.interaction**2,
            single=self.single**2,
        )
        return SizedVariances(level, level.times(self.trend**2))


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

    def __init__(self, kernel: AdditiveKernel, prior: Prior, bands: SizeBands) -> None:
        self._kernel = kernel
        self._prior = prior
        self._bands = bands
        self._centres = bands.at(bands.centres)
        self._first = prior.variances(len(kernel.design.choices))
        self._next = self._first
        self._flat = (FLAT * prior.stages.construction) ** 2
        templates = len(kernel.design.templates)
        self.slopes = np.full(templates, prior.slope)
        self.noise = np.full(templates, prior.noise**2)  # of one run at the typical size
        self.effects = np.zeros(len(bands.of_instance))
        self.effect_variance = prior.instance**2
        self._usual_factors = np.exp(prior.noise_exponent * self._centres.logs)
        self._band_factors = self._usual_factors  # of the variances of noise and instances

    def fit(self, seen: Observations) -> None:
        self._variances = self._next
        self._noise_by_instance = self._band_factors[self._bands.of_instance]
        follows = self._prior.noise_follows_value
        self._scale = (self.noise / np.median(self.noise)) if follows else np.ones_like(self.noise)
        self._group(seen)
        self._error = self._covariance_of_errors(seen)
        matrix = self._between(self._seen, self._seen) + self._error
        self._inverse = inverse_from(cholesky(matrix, lower=True, check_finite=False))
        for _ in range(SWEEPS):
            self._fit_pipelines(seen)
            self._fit_instances(seen)
        self._fit_pipelines(seen)
        self._fit_noise(seen)
        self._fit_variances()

    def posterior(self, points: EncodedConfigs, rows: Ints, sizes: Sizes) -> "Posterior":
        """Predict each configuration at each size, in that order.

        `rows` has each configuration's row among the observations, or −1.
        """
        ids = np.where(rows >= 0, rows, -1 - np.arange(len(rows)))
        configs, of_size = np.divmod(np.arange(len(rows) * len(sizes.logs)), len(sizes.logs))
        features = self._kernel.features(points, ids, self._scale)
        return Posterior(self, Inputs(features, configs, sizes.take(of_size)))

    @property
    def level_variance(self) -> float:
        """Return how far the instances met so far may be from typical."""
        shares = self._bands.counts / self._bands.counts.sum()
        met = np.bincount(self._bands.of_instance, self._met).clip(min=1)
        return self.effect_variance * float(shares**2 @ (self._band_factors / met))

    def _noise_of(self, inputs: Inputs) -> Floats:
        factors = np.interp(inputs.sizes.logs, self._centres.logs, self._band_factors)
        return self.noise[inputs.templates] * factors

    def _between(self, one: Inputs, other: Inputs) -> Floats:
        shared_by_all = (
            self._flat + self._prior.shared_trend**2 * one.sizes.basis @ other.sizes.basis.T
        )
        return shared_by_all + self._kernel.covariance(one, other, self._variances)

    def _group(self, seen: Observations) -> None:
        """Sort the runs into groups, and note how much each says beside its template's others."""
        keys = seen.rows * len(self._bands) + self._bands.of_instance[seen.instances]
        keys, self._groups, self._counts = np.unique(keys, return_inverse=True, return_counts=True)
        configs, self._band_of_group = np.divmod(keys, len(self._bands))
        ids = np.arange(len(seen.points.templates))
        features = self._kernel.features(seen.points, ids, self._scale)
        self._seen = Inputs(features, configs, self._centres.take(self._band_of_group))
        cells = seen.points.templates[seen.rows] * len(self.effects) + seen.instances
        _, cell, mates = np.unique(cells, return_inverse=True, return_counts=True)
        self._design_effect = 1 + INTRACLASS_CORRELATION * (mates[cell] - 1)

    def _covariance_of_errors(self, seen: Observations) -> Floats:
        """Return the covariance of the noise in the groups' means.

        Near configurations have much the same noise on one instance, so a crowd of them is little
        more evidence than one.
        """
        met = np.zeros((len(self._counts), seen.instances.max() + 1), np.float32)
        met[self._groups, seen.instances] = 1
        shared = (met @ met.T) / np.outer(self._counts, self._counts)
        return self._noise_of(self._seen) * noise_correlation(self._seen) * shared

    def _fit_pipelines(self, seen: Observations) -> None:
        offsets = self._bands.offsets[seen.instances]
        templates = seen.points.templates[seen.rows]
        values = seen.values - self.effects[seen.instances] - self.slopes[templates] * offsets
        means = np.bincount(self._groups, values) / self._counts
        self._level = float(np.median(means))
        self._weights = self._inverse @ (means - self._level)
        self._fitted = means - self._error @ self._weights
        self.residuals = values - self._fitted[self._groups]

    def _fit_instances(self, seen: Observations) -> None:
        templates = seen.points.templates[seen.rows]
        count = len(self.effects)
        noise = self.noise[templates] * self._noise_by_instance[seen.instances]
        precision = 1 / (noise * self._design_effect)
        total = np.bincount(seen.instances, precision, count)
        pull = np.bincount(seen.instances, precision * self.residuals, count) + total * self.effects
        self._met = total > 0
        self._effect_error = 1 / (total + 1 / (self.effect_variance * self._noise_by_instance))
        effects = pull * self._effect_error
        bands = self._bands.of_instance
        band_means = np.bincount(bands, effects) / np.bincount(bands, self._met).clip(min=1)
        effects -= self._met * band_means[bands]
        residuals = self.residuals - (effects - self.effects)[seen.instances]
        self.effects = effects
        if self._bands.offsets.any():
            self._fit_slopes(templates, self._bands.offsets[seen.instances], precision, residuals)

    def _fit_slopes(
        self, templates: Ints, offsets: Floats, precision: Floats, residuals: Floats
    ) -> None:
        """Fit each template's slope in size, within the bands.

        A trend that all share moves there from the instances' effects.
        """
        tie = 1 / self._prior.slope_spread**2
        count = len(self.slopes)
        weight = np.bincount(templates, precision * offsets**2, count)
        pull = np.bincount(templates, precision * offsets * residuals, count) + weight * self.slopes
        mean = self.slopes.mean()
        self.slopes = (pull + tie * mean) / (weight + tie)
        met = self._bands.offsets * self._met
        trend = (met @ self.effects / self.effect_variance + tie * (self._prior.slope - mean)) / (
            met @ met / self.effect_variance + tie
        )
        self.slopes = self.slopes + trend
        self.effects = self.effects - trend * met

    def _fit_noise(self, seen: Observations) -> None:
        """Fit each template's noise, shrunk towards a line of all templates' noise on value."""
        prior = self._prior
        count = len(self.noise)
        templates = self._seen.templates
        of_runs = self.residuals**2 / self._noise_by_instance[seen.instances]
        squares = np.bincount(templates[self._groups], of_runs, count)
        spent_on_the_fit = 1 - (self._error * self._inverse).sum(axis=1)
        left_by_the_effects = max(0.1, 1 - self._met.sum() / len(seen.rows))
        of_groups = (self._counts - spent_on_the_fit) * left_by_the_effects
        freedom = np.bincount(templates, of_groups, count)
        usual = np.full(count, (squares.sum() + 5 * prior.noise**2) / (freedom.sum() + 5))
        if prior.noise_follows_value and freedom.sum() > NOISE_PRIOR_DOF:
            members = np.bincount(templates, minlength=count)
            level = np.bincount(templates, self._fitted, count) / np.maximum(members, 1)
            level[members == 0] = np.median(self._fitted)
            usual = _along_a_line(level, (squares + usual) / (freedom + 1), freedom)
        self.noise = (squares + NOISE_PRIOR_DOF * usual) / (freedom + NOISE_PRIOR_DOF)
        self._fit_band_factors(seen, of_groups)
        spread = ((self.effects**2 + self._effect_error) / self._noise_by_instance)[self._met].sum()
        self.effect_variance = (spread + PRIOR_DOF * prior.instance**2) / (
            self._met.sum() + PRIOR_DOF
        )

    def _fit_band_factors(self, seen: Observations, freedom_of_groups: Floats) -> None:
        """Fit how the noise changes with size, shrunk towards the usual power of it."""
        count = len(self._bands)
        relative = self.residuals**2 / self.noise[seen.points.templates[seen.rows]]
        squares = np.bincount(self._bands.of_instance[seen.instances], relative, count)
        freedom = np.bincount(self._band_of_group, freedom_of_groups, count)
        factors = (squares + NOISE_PRIOR_DOF * self._usual_factors) / (freedom + NOISE_PRIOR_DOF)
        self._band_factors = factors / np.exp(np.log(factors / self._usual_factors).mean())

    def _fit_variances(self) -> None:
        explained = self._kernel.weigh(self._seen, np.outer(self._weights, self._weights))
        taken = self._kernel.weigh(self._seen, self._inverse)
        self._next = SizedVariances(*map(_updated, self._variances, explained, taken, self._first))


def _updated(
    present: Variances, explained: Variances, taken: Variances, first: Variances
) -> Variances:
    """Apply MacKay's update: what a term explains, over the degrees of freedom that it takes."""
    parts: Any = zip(present, explained, taken, first, strict=True)
    return Variances(*((v**2 * e + PRIOR_DOF * v0) / (v * t + PRIOR_DOF) for v, e, t, v0 in parts))


def inverse_from(root: Floats) -> Floats:
    """Return the inverse of the matrix that has this lower Cholesky factor."""
    lower = lapack.dpotri(root, lower=True)[0]
    return lower + lower.T - np.diag(lower.diagonal())


def _along_a_line(levels: Floats, noises: Floats, freedom: Floats) -> Floats:
    """Fit log noise as a rising line in the levels, which is drawn towards the usual slope."""
    weights = np.minimum(freedom, NOISE_PRIOR_DOF) + 1e-9
    logs = np.log(noises)
    levels = levels - np.average(levels, weights=weights)
    mean = np.average(logs, weights=weights)
    slope = (weights * levels @ (logs - mean) + USUAL_SLOPE * 0.1) / (weights @ levels**2 + 0.1)
    return np.exp(mean + np.clip(max(slope, 0) * levels, -2, 2))


class Posterior:
    """This is the Gaussian process's posterior at some pairs of a configuration and a size."""

    def __init__(self, process: GaussianProcess, inputs: Inputs) -> None:
        self._process = process
        self._inputs = inputs
        self._cross = process._between(inputs, process._seen)
        self.mean: Floats = process._level + self._cross @ process._weights
        self.noise: Floats = process._noise_of(inputs)

    @cached_property
    def _solved(self) -> Floats:
        return self._cross @ self._process._inverse

    @cached_property
    def variance(self) -> Floats:
        process = self._process
        trends = (self._inputs.sizes.basis**2).sum(axis=1)
        shared_by_all = process._flat + process._prior.shared_trend**2 * trends
        before = shared_by_all + process._kernel.variance(self._inputs, process._variances)
        return np.maximum(before - np.einsum("ij,ij->i", self._solved, self._cross), 1e-12)

    def sampling_covariance(self, rows: Ints) -> Floats:
        """Return the covariance of the means, were the same runs made again on other instances."""
        return self._solved[rows] @ self._process._error @ self._solved[rows].T

    def noise_correlation(self, rows: Ints) -> Floats:
        return noise_correlation(self._inputs.take(rows))

    def covariance(self, rows: Ints) -> Floats:
        chosen = self._inputs.take(rows)
        matrix = self._process._between(chosen, chosen) - self._solved[rows] @ self._cross[rows].T
        np.fill_diagonal(matrix, self.variance[rows] * (1 + 1e-6) + 1e-10)
        return matrix
