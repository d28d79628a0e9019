"""Model the log ratio of every configuration, and its time where that may pass the target."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.design import QUICKEST, EncodedConfigs
from storage.surrogate.objectives import PAST_THE_CAP
from tune.search.base import RunState
from tune.search.bayesian.history import ConfigRecord, points_of
from tune.search.fixed_time.features import Encoder
from tune.search.fixed_time.gp import GaussianProcess, Hyperparameters, Observations
from tune.search.scenario import Scenario
from tune.search.space import Space

MAX_CONFIGS = 1200  # in the posterior
MAX_FITTED = 300  # in the fit of the hyperparameters
EARLIER_SHARE = 0.3  # of those, which are spread over the earlier configurations
KNEE = 0.5  # the quantile of the runs above which their differences are compressed
FAILED = 0.95  # the quantile at which a failure is entered
MAX_LOG_RATIO = 10.0
MIN_SCALE = 1e-4
AMPLE = 4  # time is not modelled once enough runs were all so many times quicker than the target
ENOUGH_RUNS = 30


class _Runs(NamedTuple):
    """These are the runs' values, with the row of each one's configuration, and its instance."""

    rows: Ints
    instances: Ints
    values: Floats


class Warp(NamedTuple):
    """This maps log ratios to the model's scale: linear up to the `knee`, logarithmic above it.

    So very poor runs, which are common, do not drown the differences among the good ones.
    """

    knee: float
    scale: float
    worst: float  # log ratio, above which no estimate lies

    def apply(self, log_ratios: Floats) -> Floats:
        excess = (log_ratios - self.knee) / self.scale
        return np.where(excess > 0, np.log1p(np.abs(excess)), excess)

    def invert(self, values: Floats) -> Floats:
        values = np.minimum(values, self.apply(np.array(self.worst)))
        excess = np.where(values > 0, np.expm1(values), values)
        return self.knee + self.scale * excess

    def steepness(self, values: Floats) -> Floats:
        """Return the slope of `invert`."""
        return self.scale * np.exp(values.clip(0, self.apply(np.array(self.worst)).clip(0)))


class Changes(NamedTuple):
    """These are estimated differences, with their standard deviations."""

    mean: Floats
    deviation: Floats


class Band(NamedTuple):
    """These are estimated differences, with the ends of their intervals."""

    mean: Floats
    low: Floats
    high: Floats


class Model:
    """This is a Gaussian process for the warped log ratio, and one for log seconds."""

    def __init__(self, space: Space, scenario: Scenario, is_always_timed: bool = False) -> None:
        self._is_always_timed = is_always_timed
        self._space = space
        self._scenario = scenario
        self.encoder = Encoder(space, is_rough=True)
        inputs = np.ones(self.encoder.inputs)
        count = max(1, len(space.hyperparameters))
        self.quality = GaussianProcess(
            self.encoder,
            Hyperparameters(
                relevances=inputs * 4 / count,
                own_effects=inputs * 0.3 / count,
                smooth=1.0,
                instance=0.1,
                noise=0.2,
            ),
        )
        self._time = GaussianProcess(
            Encoder(space, is_rough=False),
            Hyperparameters(
                relevances=inputs * 1 / count,
                own_effects=inputs * 2 / count,
                smooth=0.2,
                instance=0.05,
                noise=0.02,
            ),
        )
        self._effects = np.zeros(len(scenario.sizes))  # of the instances, on the log ratio
        self._is_timed = True
        log_sizes = np.log(scenario.sizes)
        self._typical_size = round(math.exp(log_sizes.mean()))

    def fit(self, configs: Sequence[ConfigRecord], steps: int) -> None:
        """Fit the configurations that have run, oldest first. One must have a result."""
        configs = [config for config in configs if config.results or config.failure]
        configs = [configs[row] for row in _mostly_recent(len(configs), MAX_CONFIGS)]
        self._fit_quality(configs, steps)
        self._fit_time([config for config in configs if self._seconds_of(config)], steps)

    def log_ratios(self, points: EncodedConfigs) -> Floats:
        return self._warp.invert(self.quality.mean(self.encoder.encode(points)))

    def log_seconds(self, points: EncodedConfigs) -> tuple[Floats, Floats]:
        """Return the logarithm of each configuration's mean time, and its standard deviation."""
        if not self._is_timed:
            return np.full(len(points.templates), self._level), np.zeros(len(points.templates))
        mean, deviation = self._time.marginals(self._time.encoder.encode(points))
        return mean + self._level + self._log_guess(points), deviation

    def ratio_changes(self, base: EncodedConfigs, points: EncodedConfigs) -> Changes:
        """Return by how much some configurations' log ratios lie above that of one other."""
        joined = EncodedConfigs.joined([base, points])
        mean, covariance = self.quality.joint(self.encoder.encode(joined))
        deviation = _deviations_from_the_first(covariance)
        log_ratios = self._warp.invert(mean)
        steepness = self._warp.steepness(np.maximum(mean[1:], mean[0]))
        return Changes(log_ratios[1:] - log_ratios[0], steepness * deviation)

    def ratio_band(self, base: EncodedConfigs, points: EncodedConfigs, width: float) -> Band:
        """Return those changes with a band of so many standard deviations.

        On the warped scale it matters which of the two is in error, so the band allows for either.
        """
        joined = EncodedConfigs.joined([base, points])
        mean, covariance = self.quality.joint(self.encoder.encode(joined))
        margin = width * _deviations_from_the_first(covariance)
        invert = self._warp._replace(worst=MAX_LOG_RATIO).invert
        ends = [invert(mean[1:] + error) - invert(mean[0]) for error in (-margin, margin)]
        ends += [invert(mean[1:]) - invert(mean[0] + error) for error in (-margin, margin)]
        return Band(invert(mean[1:]) - invert(mean[0]), np.min(ends, 0), np.max(ends, 0))

    def evidence_for(self, key: str) -> float:
        """Return the log likelihood ratio that a parameter affects the ratio anywhere."""
        keys = [each.key for each in self._space.hyperparameters]
        return self.quality.evidence_for(self.encoder.inputs - len(keys) + keys.index(key))

    def time_changes(self, base: EncodedConfigs, points: EncodedConfigs) -> Changes:
        """Return the same for log seconds. The model must be one that is always timed."""
        joined = EncodedConfigs.joined([base, points])
        mean, covariance = self._time.joint(self._time.encoder.encode(joined))
        mean += self._log_guess(joined)
        return Changes(mean[1:] - mean[0], _deviations_from_the_first(covariance))

    def time_band(self, base: EncodedConfigs, points: EncodedConfigs, width: float) -> Band:
        """Return those changes with a band of so many standard deviations.

        Times have little noise, so a few configurations off a smooth curve would pass for an
        effect. The jackknife allows for that.
        """
        slower, deviation = self.time_changes(base, points)
        features = self._time.encoder.encode(EncodedConfigs.joined([base, points]))
        margin = width * np.maximum(deviation, self._time.jackknife_deviations(features))
        return Band(slower, slower - margin, slower + margin)

    def seconds_of(self, config: ConfigRecord) -> float:
        """Return a configuration's measured mean time, allowing for the instances that it met."""
        seconds = sum(run.seconds for run in config.results.values())
        return seconds / self._slowness[list(config.results)].sum()

    def _fit_quality(self, configs: list[ConfigRecord], steps: int) -> None:
        runs = _gathered([_log_ratios_of(config) for config in configs])
        effects = self._effects[runs.instances]
        adjusted = runs.values - effects
        best, knee, failed = np.nanquantile(adjusted, [0.05, KNEE, FAILED])
        scale = max(knee - best, MIN_SCALE)
        adjusted = np.nan_to_num(adjusted, nan=max(failed, knee + 2 * scale))
        self._warp = warp = Warp(knee, scale, worst=adjusted.max())
        # The effects go back in, so that the process estimates them whole, and shrinks them.
        values = warp.apply(adjusted) + effects / warp.scale
        self._fit(self.quality, points_of(configs), runs._replace(values=values), steps)
        self._effects = self.quality.instance_effects * warp.scale

    def _fit_time(self, configs: list[ConfigRecord], steps: int) -> None:
        runs = _gathered([self._seconds_of(config) for config in configs])
        logs = np.log(np.maximum(runs.values, QUICKEST))
        target = self._scenario.target.high
        may_be_late = len(logs) < ENOUGH_RUNS or AMPLE * runs.values.max() > target
        self._is_timed = may_be_late or self._is_always_timed
        points = points_of(configs)
        logs -= self._log_guess(points)[runs.rows] if self._is_timed else 0
        level = logs.mean()
        if self._is_timed:
            self._fit(self._time, points, runs._replace(values=logs - level), steps)
            effects = self._time.instance_effects
            level += self._time.hyperparameters.noise / 2
        else:
            counts = np.bincount(runs.instances, minlength=len(self._effects))
            effects = np.bincount(runs.instances, logs - level, len(counts)) / (counts + 1)
        slowness = np.exp(self._with_unmet(effects, runs.instances))
        self._slowness = slowness / slowness.mean()
        self._level = level + math.log(slowness.mean())

    def _with_unmet(self, effects: Floats, met: Ints) -> Floats:
        """Give the instances that no run has met an effect on log time, by a line in log size."""
        log_sizes = np.log(self._scenario.sizes)
        met = np.unique(met)
        has_slope = np.ptp(log_sizes[met]) > 0
        line = np.polyfit(log_sizes[met], effects[met], int(has_slope))
        filled = np.polyval(line, log_sizes)
        filled[met] = effects[met]
        return filled

    def _fit(
        self, process: GaussianProcess, points: EncodedConfigs, runs: _Runs, steps: int
    ) -> None:
        counts = np.bincount(runs.rows).astype(float)
        shares = np.zeros((len(counts), len(self._effects)))
        shares[runs.rows, runs.instances] = 1 / counts[runs.rows]
        means = np.bincount(runs.rows, runs.values) / counts
        seen = Observations(process.encoder.encode(points), means, counts, shares)
        if steps:
            process.optimise(seen.take(_mostly_recent(len(counts), MAX_FITTED)), steps)
        process.condition(seen)

    def _log_guess(self, points: EncodedConfigs) -> Floats:
        return np.log(np.maximum(self._space.rough_seconds(points, self._typical_size), QUICKEST))

    def _seconds_of(self, config: ConfigRecord) -> dict[int, float]:
        seconds = {instance: run.seconds for instance, run in config.results.items()}
        cap = self._scenario.time_limit
        if config.failure and config.failure.state == RunState.CAPPED and cap:
            seconds[config.failure.instance] = PAST_THE_CAP * cap
        return seconds


def _deviations_from_the_first(covariance: Floats) -> Floats:
    variances = covariance.diagonal()[1:] + covariance[0, 0] - 2 * covariance[0, 1:]
    return np.sqrt(variances.clip(0))


def _log_ratios_of(config: ConfigRecord) -> dict[int, float]:
    """Return a configuration's log ratios by instance. That of a failure is NaN."""
    log_ratios = {instance: run.log_ratio for instance, run in config.results.items()}
    if config.failure:
        log_ratios.setdefault(config.failure.instance, math.nan)
    return log_ratios


def _gathered(values: list[dict[int, float]]) -> _Runs:
    return _Runs(
        np.repeat(np.arange(len(values)), [len(by_instance) for by_instance in values]),
        np.array([instance for by_instance in values for instance in by_instance]),
        np.array([value for by_instance in values for value in by_instance.values()]),
    )


def _mostly_recent(count: int, limit: int) -> Ints:
    """Choose at most `limit` of so many rows: the last ones, and some spread over the others."""
    if count <= limit:
        return np.arange(count)
    earlier = round(EARLIER_SHARE * limit)
    first_recent = count - (limit - earlier)
    spread = np.linspace(0, first_recent - 1, earlier).round().astype(int)
    return np.concatenate([spread, np.arange(first_recent, count)])
