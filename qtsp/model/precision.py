"""Define how costs are rounded for the kernels, and what "optimal" means at that precision.

Kernels read costs that lie on a binary grid of 44 bits, so that a move's delta is exact and ties
are ties. A bound on those costs becomes a bound on the instance once the slack is taken off.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Costs, Floats

GRID_BITS = 44
# These three are shares of a tour's cost.
SEARCH_TOLERANCE = 1e-9  # an exact search does not look for a smaller gain
MAX_SLACK = 1e-10  # a proof needs the slack twice: for its bound, and for its tour
OPTIMALITY_GAP = SEARCH_TOLERANCE + 2 * MAX_SLACK


class KernelCosts(NamedTuple):
    """These are an instance's costs as the kernels read them.

    Attributes:
        array: The rounded costs, laid out as `qtsp.model.costs` describes.
        slack: The most by which rounding can raise the cost of a tour, or a bound.
        cap: Costs above it are understated in the array. It is infinite if none is.
        typical: Where outsized costs are compressed, a guess at a good tour's costlier turns.
    """

    array: Costs
    slack: float
    cap: float = math.inf
    typical: float | None = None


def proves(bound: float, cost: float) -> bool:
    """Tell whether a lower bound shows a tour of that cost to be optimal."""
    return cost < math.inf and cost - bound <= OPTIMALITY_GAP * cost


def grid_step(largest: float) -> float:
    """Return the spacing of the grid for costs of up to `largest`."""
    exponent = math.frexp(largest)[1]
    return math.ldexp(1.0, max(exponent - GRID_BITS, -1000))


def snap(values: Floats, largest: float) -> Floats:
    """Round values to the grid for costs of up to `largest`."""
    step = grid_step(largest)
    return np.round(values / step) * step
