"""Racing for two objectives. Optuna's pruners take only one, so this is ours.

Every trial meets the instances in the same order. It stops once a paired test on log ratios shows
it worse than a member of the front that is also no slower.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtr

from storage.analysis.statistics import Point

SIGNIFICANCE = 0.15  # one-sided; lenient, since a good region gets sampled again
FEWEST_INSTANCES = 2
# After one instance there is no test, but these margins leave no doubt.
HOPELESS_RATIO, HOPELESS_SLOWDOWN = 1.08, 3.0


@dataclass
class Record:
    """A pipeline's results on the first few instances."""

    log_ratios: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def point(self) -> Point:
        return math.exp(np.mean(self.log_ratios)), float(np.mean(self.seconds))


def beaten(record: Record, front: Iterable[Record]) -> Point | None:
    """If the record has lost, its estimated point on all instances, which its rival dominates."""
    count = len(record)
    for rival in front:
        differences = np.subtract(record.log_ratios, rival.log_ratios[:count])
        slowdown = sum(record.seconds) / max(sum(rival.seconds[:count]), 1e-9)
        if slowdown > 1 and _is_worse(differences, slowdown):
            ratio, seconds = rival.point
            return ratio * math.exp(differences.mean()), seconds * slowdown
    return None


def _is_worse(differences: np.ndarray, slowdown: float) -> bool:
    count, mean = len(differences), differences.mean()
    if count < FEWEST_INSTANCES:
        return mean > math.log(HOPELESS_RATIO) or (mean >= 0 and slowdown > HOPELESS_SLOWDOWN)
    spread = differences.std(ddof=1)
    if spread == 0:
        return mean >= 0
    return stdtr(count - 1, -mean / spread * math.sqrt(count)) < SIGNIFICANCE
