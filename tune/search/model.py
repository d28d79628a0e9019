"""The model of a study: one process for log ratio, one for log seconds, and where runs fail."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats
from storage.analysis.statistics import QUICKEST
from tune.search.arms import Arm, points_of
from tune.search.process import Observations, Posterior, Prior, Process
from tune.search.similarity import Similarity, closeness
from tune.search.space import Points, Space
from tune.search.terms import Terms

RATIO = Prior(
    (0.07, 0.07, 0.04, 0.03),
    0.015,
    0.012,
    0.008,
    0.002,
    0.015,
    0.035,
    0.0,
    0.03,
    True,
)
SECONDS = Prior((1.5, 1.0, 0.7, 0.6), 0.3, 0.3, 0.12, 0.04, 0.15, 0.3, 2.0, 0.7, False)
PAST_THE_CAP = 2.0  # a capped run counts as so many times the cap
FAILURE_REACH = 0.12  # as a share of a range
TRUST_IN_SKEW = 10.0


class Belief(NamedTuple):
    """Of some pipelines, over the instances that the training set stands for."""

    ratio: Posterior  # its logarithm
    time: Posterior  # the logarithm of the mean seconds
    by_instance: Floats  # (shapes, instances): a run's seconds over that mean
    risk: Floats  # of failing


class Model:
    def __init__(self, space: Space, terms: Terms) -> None:
        self._space, self._similarity, self._cap = space, Similarity(space), terms.time_limit
        logs = np.log(terms.sizes)
        self.typical_size = round(math.exp(logs.mean()))
        self._log_sizes = logs - logs.mean() if np.ptp(logs) else np.zeros(len(logs))
        self._ratio, self._time = (
            Process(self._similarity, prior, self._log_sizes, len(space.axes))
            for prior in (RATIO, SECONDS)
        )

    def fit(self, arms: Sequence[Arm], steps: int = 1) -> None:
        """At least one arm must have a result."""
        rated = [arm for arm in arms if arm.results]
        ratios = [{i: run.log_ratio for i, run in arm.results.items()} for arm in rated]
        timed = [arm for arm in arms if self._seconds_of(arm)]
        seconds = _observations(timed, [self._seconds_of(arm) for arm in timed])
        logs = (
            np.log(np.maximum(seconds.values, QUICKEST)) - self._guess(seconds.points)[seconds.rows]
        )
        seen = _observations(rated, ratios)
        for _ in range(steps):
            self._ratio.fit(seen)
            self._time.fit(seconds._replace(values=logs))
        self._rows = [{arm: row for row, arm in enumerate(group)} for group in (rated, timed)]
        self._skew = (
            np.bincount(seconds.rows, np.exp(self._time.residuals)),
            np.bincount(seconds.rows),
        )
        self._ended = [arm for arm in arms if arm.results or arm.failure]

    def believe(self, arms: Sequence[Arm], others: Points | None = None) -> Belief:
        """Of the arms, and then of some pipelines that have had no run."""
        points = points_of(arms, others)
        unknown = [-1] * (len(points.shapes) - len(arms))
        rated, timed = (np.array([of.get(arm, -1) for arm in arms] + unknown) for of in self._rows)
        ratio, time = self._ratio.posterior(points, rated), self._time.posterior(points, timed)
        by_instance = np.exp(np.outer(self._time.slopes, self._log_sizes) + self._time.effects)
        spread = by_instance.mean(axis=1)
        # From the mean of the logarithm to the logarithm of the mean.
        total, count = (np.where(timed >= 0, part[timed], 0) for part in self._skew)
        skew = (total + TRUST_IN_SKEW * np.exp(time.noise / 2)) / (count + TRUST_IN_SKEW)
        time.mean += self._guess(points) + np.log(skew * spread[points.shapes])
        return Belief(ratio, time, by_instance / spread[:, None], self._risk(points))

    @property
    def level_variance(self) -> float:
        return self._ratio.level_variance

    def _guess(self, points: Points) -> Floats:
        return np.log(self._space.rough_seconds(points, self.typical_size))

    def _seconds_of(self, arm: Arm) -> dict[int, float]:
        seconds = {instance: run.seconds for instance, run in arm.results.items()}
        if arm.failure and arm.failure[1].state == "capped" and self._cap:
            seconds[arm.failure[0]] = PAST_THE_CAP * self._cap
        return seconds

    def _risk(self, points: Points) -> Floats:
        """The share of failures among near pipelines of the same shape, or among those with a near
        value of one parameter, whichever is higher.
        """
        failed = np.array([arm.failure is not None for arm in self._ended], float)
        if not failed.any():
            return np.zeros(len(points.shapes))
        known, ones = points_of(self._ended), np.ones(len(self._space.shapes))
        here, there = (self._similarity.features(each, ones) for each in (points, known))
        weights = closeness(3 * here.places, 3 * there.places) + 0.1
        weights *= here.shapes[:, None] == there.shapes
        risk = weights @ failed / (weights.sum(axis=1) + 0.1)
        for own, others in zip(points.places.T, known.places.T, strict=True):
            weights = np.nan_to_num(np.exp(-(((own[:, None] - others) / FAILURE_REACH) ** 2)))
            risk = np.maximum(risk, weights @ failed / (weights.sum(axis=1) + 0.5))
        return risk


def _observations(arms: Sequence[Arm], values: list[dict[int, float]]) -> Observations:
    return Observations(
        points_of(arms),
        np.repeat(np.arange(len(arms)), [len(own) for own in values]),
        np.array([instance for own in values for instance in own]),
        np.array([value for own in values for value in own.values()]),
    )
