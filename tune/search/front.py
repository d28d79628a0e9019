"""The answer of a model-based search: a front whose members the data can tell apart."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from qtsp.kernels.arrays import Floats
from tune.search.arms import Arm
from tune.search.doubts import staircase
from tune.search.model import Belief
from tune.search.terms import Estimate

APART = 0.1  # standard deviations of a difference, below which the order is a toss-up
Z_95 = 1.96


def front_of(arms: Sequence[Arm], belief: Belief, instances: int) -> list[int]:
    """The members' places among the arms, quickest first. The model's means shrink the lucky."""
    runs = np.array([0 if arm.failure or arm.number is None else len(arm.results) for arm in arms])
    eligible = runs > 0
    ratio, time = belief.ratio.mean[: len(arms)], belief.time.mean[: len(arms)]
    rows = staircase(np.where(eligible, ratio, np.inf), time)
    in_ratio, in_time = belief.ratio.covariance(rows), belief.time.covariance(rows)
    kept: list[int] = []
    for place, row in enumerate(rows):
        if kept:
            last = kept[-1]
            if ratio[rows[last]] - ratio[row] < APART * _spread(in_ratio, place, last):
                continue
            if time[row] - time[rows[last]] < APART * _spread(in_time, place, last):
                kept.pop()
        kept.append(place)
    return _not_contradicted(arms, rows[kept].tolist(), instances)


def _spread(between: Floats, one: int, other: int) -> float:
    """The standard deviation of a difference."""
    return math.sqrt(max(0, between[one, one] + between[other, other] - 2 * between[one, other]))


def _not_contradicted(arms: Sequence[Arm], members: list[int], instances: int) -> list[int]:
    """Among members that ran on every instance, none may be beaten on the measured means."""
    complete = [member for member in members if len(arms[member].results) == instances]
    means = np.array([measured(arms[member]) for member in complete]).reshape(-1, 2)
    beaten = set(complete) - {complete[place] for place in staircase(*means.T)}
    return [member for member in members if member not in beaten]


def measured(arm: Arm) -> tuple[float, float]:
    runs = arm.results.values()
    return math.exp(fmean(run.log_ratio for run in runs)), fmean(run.seconds for run in runs)


def estimate(belief: Belief, row: int, level_variance: float) -> Estimate:
    mean, margin = (
        belief.ratio.mean[row],
        Z_95 * math.sqrt(belief.ratio.variance[row] + level_variance),
    )
    return Estimate(*np.exp([mean, belief.time.mean[row], mean - margin, mean + margin]).tolist())
