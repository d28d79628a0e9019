"""Lay an instance's edges out for pictures, so that Matplotlib and the browser draw them alike."""

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from qtsp.model.instance import Instance

ALLOWED = "#b9c0ca"
FIXED = "#8fd19e"


def edge_line(instance: Instance, edges: Ints) -> Floats:
    """Return the points of one line along the edges, with a row of NaN as the gap after each."""
    ends = instance.plane[instance.stop_of[edges]]
    gaps = np.full((len(edges), 1, 2), np.nan)
    return np.concatenate([ends, gaps], axis=1).reshape(-1, 2)
