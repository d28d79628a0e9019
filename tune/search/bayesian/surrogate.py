"""Model a study: fit both objectives to its runs, and estimate the risk of a failure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.covariance import rbf
from storage.surrogate.design import EncodedConfigs
from storage.surrogate.gp import Observations, Posterior
from storage.surrogate.objectives import PAST_THE_CAP, Objectives
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.scenario import Scenario
from tune.search.space import Space

FAILURE_REACH = 0.12  # as a share of a range
# The risk of a failure is a weighted share of failures among the configurations that have ended.
RISK_SHARPNESS = 3  # how much sooner the weights fade than the GP's interactions
SAME_TEMPLATE_WEIGHT = 0.1  # of any configuration with the same stages, and of one assumed success
ASSUMED_SUCCESSES = 0.5  # among the configurations with a near value of one parameter
_ByInstance = tuple[Ints, Floats]  # some instances, and a value on each


class Prediction(NamedTuple):
    """This predicts some pipelines. It has a row for each one in each band of sizes in turn."""

    ratio: Posterior  # its logarithm
    time: Posterior  # the logarithm of the mean seconds
    by_instance: Floats  # (templates, instances): a run's seconds over that mean
    risk: Floats  # of failing


class Surrogate:
    """This is the model of both objectives, and of where runs fail."""

    def __init__(self, space: Space, scenario: Scenario) -> None:
        self._space = space
        self._scenario = scenario
        self._bands = scenario.bands
        self._objectives = Objectives(space.design, self._bands, space.rough_seconds)

    def fit(self, configs: Sequence[ConfigRecord], steps: int = 1) -> None:
        """Fit the model to the runs. At least one configuration must have a result."""
        ratios = {
            config: (config.measurements.instances, config.measurements.log_ratios)
            for config in configs
            if config.results
        }
        seconds = {config: self._seconds_of(config) for config in configs}
        seconds = {config: times for config, times in seconds.items() if len(times[0])}
        self._objectives.fit(_observations(ratios), _observations(seconds), steps)
        self._rated = {config: row for row, config in enumerate(ratios)}
        self._timed = {config: row for row, config in enumerate(seconds)}
        self._ended = [config for config in configs if config.results or config.failure]

    def predict(
        self, configs: Sequence[ConfigRecord], others: EncodedConfigs | None = None
    ) -> Prediction:
        """Predict the known configurations, and then some that have had no run."""
        points = points_of(configs, others)
        bands = self._bands
        objectives = self._objectives
        ratio = objectives.log_ratio(points, _rows(self._rated, configs, points), bands.centres)
        time = objectives.log_seconds(points, _rows(self._timed, configs, points), bands.centres)
        process = objectives.time
        by_instance = np.exp(np.outer(process.slopes, bands.offsets) + process.effects)
        by_band = np.column_stack([by_instance[:, each].mean(axis=1) for each in bands.members])
        time.mean += np.log(by_band[points.templates]).ravel()
        by_instance /= by_band[:, bands.of_instance]
        return Prediction(ratio, time, by_instance, self._risk(points).ravel())

    def over_all_sizes(self, configs: Sequence[ConfigRecord], by_band: Prediction) -> Prediction:
        """Predict the known configurations' means over all the instances, in a row for each."""
        points = points_of(configs)
        bands = self._bands
        objectives = self._objectives
        mixture = bands.mixture()
        ratio = objectives.ratio.posterior(points, _rows(self._rated, configs, points), mixture)
        time = objectives.time.posterior(points, _rows(self._timed, configs, points), mixture)
        seconds = np.exp(by_band.time.mean).reshape(-1, len(bands))[: len(configs)]
        time.mean = np.log(seconds @ bands.counts / bands.counts.sum())
        risk = by_band.risk.reshape(-1, len(bands))[: len(configs)].max(axis=1)
        return Prediction(ratio, time, by_band.by_instance, risk)

    @property
    def level_variance(self) -> float:
        return self._objectives.ratio.level_variance

    def _seconds_of(self, config: ConfigRecord) -> _ByInstance:
        runs = config.measurements
        if not (config.timeouts and (cap := self._scenario.time_limit)):
            return runs.instances, runs.seconds
        seconds = dict(zip(runs.instances.tolist(), runs.seconds.tolist(), strict=True))
        seconds |= dict.fromkeys(config.timeouts, PAST_THE_CAP * cap)
        return np.array(list(seconds)), np.array(list(seconds.values()))

    def _risk(self, points: EncodedConfigs) -> Floats:
        """Return the share of failures among similar pipelines, in each band.

        It is taken within the template, and by the value of each parameter. The highest counts.
        """
        count = len(self._bands)
        survived = np.array([config.bands_left(self._bands) for config in self._ended])
        failed = (survived[:, None] <= np.arange(count)).astype(float)
        if not failed.any():
            return np.zeros((len(points.templates), count))
        known = points_of(self._ended)
        here, there = (self._positions(each) for each in (points, known))
        weights = rbf(RISK_SHARPNESS * here, RISK_SHARPNESS * there) + SAME_TEMPLATE_WEIGHT
        weights *= points.templates[:, None] == known.templates
        risk = weights @ failed / (weights.sum(axis=1, keepdims=True) + SAME_TEMPLATE_WEIGHT)
        for column, others in zip(points.positions.T, known.positions.T, strict=True):
            weights = np.nan_to_num(np.exp(-(((column[:, None] - others) / FAILURE_REACH) ** 2)))
            total = weights.sum(axis=1, keepdims=True) + ASSUMED_SUCCESSES
            risk = np.maximum(risk, weights @ failed / total)
        return risk

    def _positions(self, points: EncodedConfigs) -> Floats:
        ids = np.arange(len(points.templates))
        scales = np.ones(len(self._space.templates))
        return self._objectives.kernel.features(points, ids, scales).positions


def _rows(
    observed: dict[ConfigRecord, int], configs: Sequence[ConfigRecord], points: EncodedConfigs
) -> Ints:
    """Return each point's row among the observations, or −1. The points begin with `configs`."""
    unknown = [-1] * (len(points.templates) - len(configs))
    return np.array([observed.get(config, -1) for config in configs] + unknown)


def _observations(runs: dict[ConfigRecord, _ByInstance]) -> Observations:
    instances, values = zip(*runs.values(), strict=True)
    return Observations(
        points=points_of(runs),
        rows=np.repeat(np.arange(len(runs)), list(map(len, instances))),
        instances=np.concatenate(instances),
        values=np.concatenate(values),
    )
