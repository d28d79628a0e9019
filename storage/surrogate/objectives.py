"""Model both objectives: a Gaussian process for the log ratio, and one for log seconds."""

from collections.abc import Callable

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.covariance import AdditiveKernel
from storage.surrogate.design import QUICKEST, Design, EncodedConfigs
from storage.surrogate.gp import GaussianProcess, Observations, Posterior, Prior, StageSpreads
from storage.surrogate.sizes import SizeBands

RATIO = Prior(
    stages=StageSpreads(construction=0.07, improvement=0.07, chain=0.04, template=0.03),
    curve=0.015,
    own_curve=0.012,
    interaction=0.008,
    single=0.002,
    trend=0.4,
    shared_trend=0.1,
    instance=0.015,
    noise=0.035,
    slope=0.0,
    slope_spread=0.03,
    noise_follows_value=True,
    noise_exponent=-1.0,
)
SECONDS = Prior(
    stages=StageSpreads(construction=1.5, improvement=1.0, chain=0.7, template=0.6),
    curve=0.3,
    own_curve=0.3,
    interaction=0.12,
    single=0.04,
    trend=0.4,
    shared_trend=0.8,
    instance=0.15,
    noise=0.3,
    slope=2.0,
    slope_spread=0.7,
    noise_follows_value=False,
    noise_exponent=0.0,
)
PAST_THE_CAP = 2.0  # a run that met its time limit counts as so many times that
SKEW_PRIOR_DOF = 10.0  # runs that the log-normal skew of a pipeline's times counts as
Guess = Callable[[EncodedConfigs, float], Floats]  # each configuration's seconds at a size


class Objectives:
    """This holds both processes. That for time learns by how much a `guess` is wrong."""

    def __init__(self, design: Design, bands: SizeBands, guess: Guess) -> None:
        self.kernel = AdditiveKernel(design)
        self.bands = bands
        self._guess = guess
        self.ratio = GaussianProcess(self.kernel, RATIO, bands)
        self.time = GaussianProcess(self.kernel, SECONDS, bands)

    def fit(self, log_ratios: Observations, seconds: Observations, steps: int) -> None:
        guesses = self._log_guesses(seconds.points, self.bands.centres)
        guessed = guesses[seconds.rows, self.bands.of_instance[seconds.instances]]
        errors = np.log(np.maximum(seconds.values, QUICKEST)) - guessed
        for _ in range(steps):
            self.ratio.fit(log_ratios)
            self.time.fit(seconds._replace(values=errors))
        self._residual_sums = np.bincount(seconds.rows, np.exp(self.time.residuals))
        self._timed_runs = np.bincount(seconds.rows)

    def log_ratio(self, points: EncodedConfigs, rows: Ints, sizes: Floats) -> Posterior:
        """Predict each configuration's mean log ratio at each size, in that order.

        `rows` has each configuration's row among the observations, or −1.
        """
        return self.ratio.posterior(points, rows, self.bands.at(sizes))

    def log_seconds(self, points: EncodedConfigs, rows: Ints, sizes: Floats) -> Posterior:
        """Predict likewise the logarithm of the mean seconds, on an instance of no effect."""
        time = self.time.posterior(points, rows, self.bands.at(sizes))
        # From the mean of the logarithm to the logarithm of the mean.
        total = np.where(rows >= 0, self._residual_sums[rows], 0)
        count = np.where(rows >= 0, self._timed_runs[rows], 0)
        log_normal = np.exp(self.time.noise[points.templates] / 2)
        skew = (total + SKEW_PRIOR_DOF * log_normal) / (count + SKEW_PRIOR_DOF)
        time.mean += (self._log_guesses(points, sizes) + np.log(skew)[:, None]).ravel()
        return time

    def _log_guesses(self, points: EncodedConfigs, sizes: Floats) -> Floats:
        return np.log(np.column_stack([self._guess(points, size) for size in sizes]))
