"""Group instances into bands of similar size, and describe a size to the Gaussian process."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from qtsp.kernels.arrays import Floats, Ints

ALIKE = 1.25  # sizes within this factor share a band
DECAY = 0.3  # of a polynomial's amplitude with each degree


class Sizes(NamedTuple):
    """These are numbers of points, in the form that the Gaussian process reads."""

    logs: Floats  # over the typical size
    basis: Floats  # (sizes, degrees): polynomials in that

    def take(self, rows: ArrayLike) -> "Sizes":
        return Sizes(self.logs[np.asarray(rows)], self.basis[np.asarray(rows)])


class SizeBands:
    """This divides instances into at most `most` bands, numbered from the smallest size.

    A pipeline's runs within a band enter the model as their mean, at the band's centre.
    """

    def __init__(self, sizes: ArrayLike, most: int) -> None:
        sizes = np.asarray(sizes)
        logs = np.log(sizes)
        least = _least_of_each_band(np.unique(sizes), most)
        self.of_instance: Ints = np.searchsorted(least, sizes, "right") - 1
        self.counts: Ints = np.bincount(self.of_instance)
        self.members = [np.flatnonzero(self.of_instance == band) for band in range(len(self))]
        self._in_order = np.concatenate(self.members)
        self.greatest: Ints = np.array([sizes[members].max() for members in self.members])
        centres = np.array([np.mean(logs[members]) for members in self.members])
        self.centres: Floats = np.exp(centres)
        self.offsets: Floats = (logs - centres[self.of_instance]).round(9)
        self.typical = math.exp(centres @ self.counts / len(sizes))
        # The model knows how a pipeline's values change with size only within this span.
        self.span = (sizes.min(), sizes.max()) if len(self) > 1 else (self.typical, self.typical)

    def __len__(self) -> int:
        return len(self.counts)

    def instance_at(self, bands: Ints | int, ranks: Ints) -> Ints:
        """Return the instances that have these ranks within their bands, or else the last ones."""
        starts = np.cumsum(self.counts) - self.counts
        return self._in_order[starts[bands] + np.minimum(ranks, self.counts[bands] - 1)]

    def are_balanced(self, instances: list[int]) -> bool:
        """Tell whether each band has its share of some instances, to within one of them."""
        counts = np.bincount(self.of_instance[instances], minlength=len(self))
        return bool(np.abs(counts - len(instances) * self.counts / self.counts.sum()).max() < 1)

    def at(self, sizes: ArrayLike) -> Sizes:
        """Describe sizes within the `span`, by Legendre polynomials in their logarithm."""
        logs = np.log(np.asarray(sizes, float))
        low, high = np.log(self.span)
        half_width = (high - low) / 2
        positions = (logs - low) / (half_width or 1) - 1
        degree = len(self) - 1
        amplitudes = half_width * (DECAY * min(half_width, 1.5)) ** np.arange(degree)
        return Sizes(
            logs - math.log(self.typical), legvander(positions, degree)[:, 1:] * amplitudes
        )

    def mixture(self) -> Sizes:
        """Describe the mean over all the instances, as if it were one size."""
        centres = self.at(self.centres)
        weights = self.counts[None] / self.counts.sum()
        return Sizes(weights @ centres.logs, weights @ centres.basis)


def is_a_mixture(sizes: Sequence[int]) -> bool:
    """Tell whether some sizes differ enough for the best pipelines to differ too."""
    return max(sizes) > ALIKE * min(sizes)


def _least_of_each_band(distinct: Ints, most: int) -> Ints:
    """Merge the neighbours that make the narrowest band, until there are few and none are alike."""
    lows = distinct
    highs = distinct
    while len(lows) > 1:
        widths = highs[1:] / lows[:-1]
        narrowest = int(widths.argmin())
        if len(lows) <= most and widths[narrowest] > ALIKE:
            break
        lows = np.delete(lows, narrowest + 1)
        highs = np.delete(highs, narrowest)
    return lows
