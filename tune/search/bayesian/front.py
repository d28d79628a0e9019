"""Read the answer off the surrogate: a front whose members the data can tell apart."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from qtsp.kernels.arrays import Floats, Ints
from storage.statistics import ALPHA, SELECTED, pareto_indices
from storage.surrogate.gp import PRIOR_DOF
from tune.search.base import Estimate
from tune.search.bayesian.acquisition import sample_normal
from tune.search.bayesian.history import ConfigRecord
from tune.search.bayesian.surrogate import Prediction
from tune.search.scenario import Scenario

APART = 0.1  # standard deviations of a difference, below which the order is a toss-up
CURSE_REACH = 1.0  # in log seconds


def front_of(
    configs: Sequence[ConfigRecord], prediction: Prediction, scenario: Scenario
) -> list[int]:
    """Return the members' indices, quickest first. The posterior means shrink lucky results."""
    largest = max(scenario.sizes)
    eligible = [_may_be_a_member(config, largest) for config in configs]
    ratio = prediction.ratio.mean[: len(configs)]
    time = prediction.time.mean[: len(configs)]
    rows = scenario.target.front(np.where(eligible, ratio, np.inf), np.exp(time))
    in_ratio = prediction.ratio.covariance(rows)
    in_time = prediction.time.covariance(rows)
    kept: list[int] = []
    for index, row in enumerate(rows):
        if kept:
            last = kept[-1]
            if ratio[rows[last]] - ratio[row] < APART * _spread(in_ratio, index, last):
                continue
            if time[row] - time[rows[last]] < APART * _spread(in_time, index, last):
                kept.pop()
        kept.append(index)
    return _not_contradicted(configs, rows[kept].tolist(), len(scenario.sizes))


def _may_be_a_member(config: ConfigRecord, largest: int) -> bool:
    takes_all = not config.failure and largest <= config.configuration.pipeline.max_n
    return takes_all and bool(config.results) and config.number is not None


def _spread(covariance: Floats, one: int, other: int) -> float:
    """Return the standard deviation of a difference."""
    return math.sqrt(
        max(0, covariance[one, one] + covariance[other, other] - 2 * covariance[one, other])
    )


def _not_contradicted(
    configs: Sequence[ConfigRecord], members: list[int], instances: int
) -> list[int]:
    """Drop each member that another beats on the measured means, if both ran on every instance."""
    complete = [member for member in members if len(configs[member].results) == instances]
    means = np.array([configs[member].measurements.means for member in complete]).reshape(-1, 2)
    beaten = set(complete) - {complete[index] for index in pareto_indices(means[:, 0], means[:, 1])}
    return [member for member in members if member not in beaten]


def winners_curse(prediction: Prediction, rated: Ints) -> Floats:
    """Estimate by how much the best estimate within each pipeline's time is too good.

    It was picked for being best. We take the estimates for true, add fresh noise, and pick again.
    """
    order = rated[np.argsort(prediction.time.mean[rated])]
    noise = sample_normal(
        np.zeros(len(order)), prediction.ratio.sampling_covariance(order), np.random.default_rng(0)
    )
    noise = np.vstack([noise, -noise])
    seen = prediction.ratio.mean[order] + noise
    is_record = seen == np.minimum.accumulate(seen, axis=1)
    picked = np.maximum.accumulate(is_record * np.arange(len(order)), axis=1)
    curse = -np.take_along_axis(noise, picked, axis=1).mean(axis=0)
    # It is averaged over nearby times, so that it cannot reorder close rivals.
    near = (
        np.exp(
            -(((prediction.time.mean[:, None] - prediction.time.mean[order]) / CURSE_REACH) ** 2)
        )
        + 1e-12
    )
    return near @ curse / near.sum(axis=1)


def estimates(
    configs: Sequence[ConfigRecord], prediction: Prediction, level_variance: float
) -> dict[ConfigRecord, Estimate]:
    """Return what each configuration would give on new instances. One instance gives no interval.

    The winner's curse is itself only estimated, so the interval holds with and without it. Like
    any interval of pipelines that the runs chose, it is widened.
    """
    rated = np.flatnonzero([bool(config.results) and not config.failure for config in configs])
    plain = prediction.ratio.mean
    means = plain + (winners_curse(prediction, rated) if len(rated) else 0)
    instances = len({instance for config in configs for instance in config.results})
    quantile = stdtrit(instances - 1 + PRIOR_DOF, 1 - ALPHA / 2 / SELECTED)
    margins = quantile * np.sqrt(prediction.ratio.variance + level_variance)
    columns = [means, prediction.time.mean]
    if instances > 1:
        columns += [np.minimum(plain, means) - margins, np.maximum(plain, means) + margins]
    rows = np.exp(columns).T.tolist()
    return {config: Estimate(*row) for config, row in zip(configs, rows, strict=False)}
