"""The answer of a model-based search: a front whose members the data can tell apart."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

from qtsp.kernels.arrays import Floats, Ints
from tune.search.arms import Arm
from tune.search.doubts import draw, staircase
from tune.search.model import Belief
from tune.search.process import TRUST
from tune.search.terms import Estimate

APART = 0.1  # standard deviations of a difference, below which the order is a toss-up
CURSE_REACH = 1.0  # in log seconds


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


def winners_curse(belief: Belief, rated: Ints) -> Floats:
    """By how much the best estimate that fits each pipeline's time flatters, since it was picked
    for being best. We take the estimates for true, add fresh luck, and pick again.
    """
    order = rated[np.argsort(belief.time.mean[rated])]
    luck = draw(np.zeros(len(order)), belief.ratio.scatter(order), np.random.default_rng(0))
    luck = np.vstack([luck, -luck])
    seen = belief.ratio.mean[order] + luck
    is_record = seen == np.minimum.accumulate(seen, axis=1)
    picked = np.maximum.accumulate(is_record * np.arange(len(order)), axis=1)
    curse = -np.take_along_axis(luck, picked, axis=1).mean(axis=0)
    # It is averaged over nearby times, so that it cannot reorder close rivals.
    near = (
        np.exp(-(((belief.time.mean[:, None] - belief.time.mean[order]) / CURSE_REACH) ** 2))
        + 1e-12
    )
    return near @ curse / near.sum(axis=1)


def estimates(arms: Sequence[Arm], belief: Belief, level_variance: float) -> dict[Arm, Estimate]:
    """Return what each arm would give on new instances. One instance gives no interval.

    The winner's curse is itself only estimated, so the interval holds with and without it.
    """
    rated = np.flatnonzero([bool(arm.results) and not arm.failure for arm in arms])
    plain = belief.ratio.mean
    means = plain + (winners_curse(belief, rated) if len(rated) else 0)
    instances = len({instance for arm in arms for instance in arm.results})
    quantile = stdtrit(instances - 1 + TRUST, 0.975)
    margins = quantile * np.sqrt(belief.ratio.variance + level_variance)
    columns = [means, belief.time.mean]
    if instances > 1:
        columns += [np.minimum(plain, means) - margins, np.maximum(plain, means) + margins]
    rows = np.exp(columns).T.tolist()
    return {arm: Estimate(*row) for arm, row in zip(arms, rows, strict=False)}
