"""Check that what a method gives is a tour."""

from typing import Any

import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Tour


def checked_tour(result: Any, n: int, source: str, verb: str = "returned") -> Tour:
    """Return the result as an array, if it visits each of n stops once."""
    try:
        tour = np.asarray(result)
    except ValueError:
        tour = np.empty(0)
    if tour.shape != (n,) or tour.dtype.kind not in "iu" or (np.sort(tour) != np.arange(n)).any():
        raise MethodError(
            f"{source} {verb} {result!r:.60}, which is not a tour: "
            f"it must hold each of 0 … {n - 1} once"
        )
    return np.array(tour, np.int64)
