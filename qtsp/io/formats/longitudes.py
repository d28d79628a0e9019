"""Bring longitudes into the range that every geographic format accepts, -180 <= lon < 180."""

import math
from dataclasses import replace

import numpy as np

from qtsp.model.instance import Instance


def wrapped(lon: float) -> float:
    """Return the same meridian within the range. What is in it, or is not finite, is unchanged."""
    if -180 <= lon < 180 or not math.isfinite(lon):
        return lon
    # The rounding drops the digits that only the subtraction brought to light.
    lon = round(math.remainder(lon, 360), 12)
    return -180.0 if lon == 180 else lon + 0.0


def with_wrapped_longitudes(instance: Instance) -> Instance:
    if instance.points is None or not instance.sphere:
        return instance
    points = [(wrapped(lon), lat) for lon, lat in instance.points.tolist()]
    return replace(instance, points=np.array(points))
