"""Race for two objectives. Optuna's pruners take only one, so this is ours.

Every trial meets the instances in the same order. It stops once a paired test on log ratios shows
it worse than a member of the front that is also no slower.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtr

from storage.statistics import Point

SIGNIFICANCE = 0.15  # one-sided; lenient, since a good region gets sampled again
MIN_INSTANCES = 2
# After one instance there is no test, but these margins leave no doubt.
HOPELESS_RATIO = 1.08
HOPELESS_SLOWDOWN = 3.0


@dataclass
class PartialResults:
    """These are a pipeline's results on the first few instances."""

    log_ratios: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def point(self) -> Point:
        return Point(math.exp(np.mean(self.log_ratios)), float(np.mean(self.seconds)))


def beaten(record: PartialResults, front: Iterable[PartialResults]) -> Point | None:
    """Return the results' estimated point on all instances if they lost the race, else None."""
    count = len(record)
    for rival in front:
        differences = np.subtract(record.log_ratios, rival.log_ratios[:count])
        slowdown = sum(record.seconds) / max(sum(rival.seconds[:count]), 1e-9)
        if slowdown > 1 and _is_worse(differences, slowdown):
            ratio, seconds = rival.point
            return Point(ratio * math.exp(differences.mean()), seconds * slowdown)
    return None


def _is_worse(differences: np.ndarray, slowdown: float) -> bool:
    count = len(differences)
    mean = differences.mean()
    if count < MIN_INSTANCES:
        return mean > math.log(HOPELESS_RATIO) or (mean >= 0 and slowdown > HOPELESS_SLOWDOWN)
    spread = differences.std(ddof=1)
    if spread == 0:
        return mean >= 0
    return stdtr(count - 1, -mean / spread * math.sqrt(count)) < SIGNIFICANCE
