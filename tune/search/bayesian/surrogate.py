"""Model a study: a Gaussian process for log ratio, one for log seconds, and the risk of failure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats
from storage.analysis.statistics import QUICKEST
from tune.search.base import RunState
from tune.search.bayesian.covariance import AdditiveKernel, rbf
from tune.search.bayesian.gp import GaussianProcess, Observations, Posterior, Prior, StageSpreads
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.scenario import Scenario
from tune.search.space import EncodedConfigs, Space

RATIO = Prior(
    stages=StageSpreads(construction=0.07, improvement=0.07, chain=0.04, template=0.03),
    curve=0.015,
    own_curve=0.012,
    interaction=0.008,
    single=0.002,
    instance=0.015,
    noise=0.035,
    slope=0.0,
    slope_spread=0.03,
    noise_follows_value=True,
)
SECONDS = Prior(
    stages=StageSpreads(construction=1.5, improvement=1.0, chain=0.7, template=0.6),
    curve=0.3,
    own_curve=0.3,
    interaction=0.12,
    single=0.04,
    instance=0.15,
    noise=0.3,
    slope=2.0,
    slope_spread=0.7,
    noise_follows_value=False,
)
PAST_THE_CAP = 2.0  # a capped run counts as so many times the cap
FAILURE_REACH = 0.12  # as a share of a range
SKEW_PRIOR_DOF = 10.0  # runs that the log-normal skew of a pipeline's times counts as
# The risk of a failure is a weighted share of failures among the configurations that have ended.
RISK_SHARPNESS = 3  # how much sooner the weights fade than the GP's interactions
SAME_TEMPLATE_WEIGHT = 0.1  # of any configuration with the same stages, and of one assumed success
ASSUMED_SUCCESSES = 0.5  # among the configurations with a near value of one parameter


class Prediction(NamedTuple):
    """This predicts some pipelines, over the instances that the training set stands for."""

    ratio: Posterior  # its logarithm
    time: Posterior  # the logarithm of the mean seconds
    by_instance: Floats  # (templates, instances): a run's seconds over that mean
    risk: Floats  # of failing


class Surrogate:
    """This is the model of both objectives, and of where runs fail."""

    def __init__(self, space: Space, scenario: Scenario) -> None:
        self._space = space
        self._kernel = AdditiveKernel(space)
        self._cap = scenario.time_limit
        logs = np.log(scenario.sizes)
        self.typical_size = round(math.exp(logs.mean()))
        self._log_sizes = logs - logs.mean() if np.ptp(logs) else np.zeros(len(logs))
        self._ratio, self._time = (
            GaussianProcess(self._kernel, prior, self._log_sizes, len(space.hyperparameters))
            for prior in (RATIO, SECONDS)
        )

    def fit(self, configs: Sequence[ConfigRecord], steps: int = 1) -> None:
        """Fit the model to the runs. At least one configuration must have a result."""
        rated = [config for config in configs if config.results]
        ratios = [{i: run.log_ratio for i, run in config.results.items()} for config in rated]
        timed = [config for config in configs if self._seconds_of(config)]
        seconds = _observations(timed, [self._seconds_of(config) for config in timed])
        logs = (
            np.log(np.maximum(seconds.values, QUICKEST)) - self._guess(seconds.points)[seconds.rows]
        )
        seen = _observations(rated, ratios)
        for _ in range(steps):
            self._ratio.fit(seen)
            self._time.fit(seconds._replace(values=logs))
        self._rows = [{config: row for row, config in enumerate(group)} for group in (rated, timed)]
        self._skew = (
            np.bincount(seconds.rows, np.exp(self._time.residuals)),
            np.bincount(seconds.rows),
        )
        self._ended = [config for config in configs if config.results or config.failure]

    def predict(
        self, configs: Sequence[ConfigRecord], others: EncodedConfigs | None = None
    ) -> Prediction:
        """Predict the known configurations, and then some that have had no run."""
        points = points_of(configs, others)
        unknown = [-1] * (len(points.templates) - len(configs))
        rated, timed = (
            np.array([of.get(config, -1) for config in configs] + unknown) for of in self._rows
        )
        ratio = self._ratio.posterior(points, rated)
        time = self._time.posterior(points, timed)
        by_instance = np.exp(np.outer(self._time.slopes, self._log_sizes) + self._time.effects)
        spread = by_instance.mean(axis=1)
        # From the mean of the logarithm to the logarithm of the mean.
        total, count = (np.where(timed >= 0, part[timed], 0) for part in self._skew)
        skew = (total + SKEW_PRIOR_DOF * np.exp(time.noise / 2)) / (count + SKEW_PRIOR_DOF)
        time.mean += self._guess(points) + np.log(skew * spread[points.templates])
        return Prediction(ratio, time, by_instance / spread[:, None], self._risk(points))

    @property
    def level_variance(self) -> float:
        return self._ratio.level_variance

    def _guess(self, points: EncodedConfigs) -> Floats:
        return np.log(self._space.rough_seconds(points, self.typical_size))

    def _seconds_of(self, config: ConfigRecord) -> dict[int, float]:
        seconds = {instance: run.seconds for instance, run in config.results.items()}
        if config.failure and config.failure.state == RunState.CAPPED and self._cap:
            seconds[config.failure.instance] = PAST_THE_CAP * self._cap
        return seconds

    def _risk(self, points: EncodedConfigs) -> Floats:
        """Return the share of failures among similar pipelines.

        It is taken within the template, and by the value of each parameter. The highest counts.
        """
        failed = np.array([config.failure is not None for config in self._ended], float)
        if not failed.any():
            return np.zeros(len(points.templates))
        known = points_of(self._ended)
        ones = np.ones(len(self._space.templates))
        here, there = (self._kernel.features(each, ones) for each in (points, known))
        weights = (
            rbf(RISK_SHARPNESS * here.positions, RISK_SHARPNESS * there.positions)
            + SAME_TEMPLATE_WEIGHT
        )
        weights *= here.templates[:, None] == there.templates
        risk = weights @ failed / (weights.sum(axis=1) + SAME_TEMPLATE_WEIGHT)
        for column, others in zip(points.positions.T, known.positions.T, strict=True):
            weights = np.nan_to_num(np.exp(-(((column[:, None] - others) / FAILURE_REACH) ** 2)))
            risk = np.maximum(risk, weights @ failed / (weights.sum(axis=1) + ASSUMED_SUCCESSES))
        return risk


def _observations(configs: Sequence[ConfigRecord], values: list[dict[int, float]]) -> Observations:
    return Observations(
        points_of(configs),
        np.repeat(np.arange(len(configs)), [len(by_instance) for by_instance in values]),
        np.array([instance for by_instance in values for instance in by_instance]),
        np.array([value for by_instance in values for value in by_instance.values()]),
    )
