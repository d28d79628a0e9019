"""Settle what two numbers are: x and y in the plane, or latitude and longitude in either order."""

import numpy as np

from qtsp.errors import InputError
from qtsp.io.values import PointList

KINDS = ("x,y", "lat,lon", "lon,lat")
CURE = "give --coordinates lat,lon or lon,lat, or x,y for the plane"


def checked_kind(text: str | None) -> str | None:
    if text is None:
        return None
    kind = "".join(str(text).lower().split())
    for long, short in (("latitude", "lat"), ("longitude", "lon"), ("long", "lon"), ("lng", "lon")):
        kind = kind.replace(long, short)
    if kind not in KINDS:
        raise InputError(f"coordinates must be one of {' | '.join(KINDS)}, not {text!r}")
    return kind


def declare(points: PointList, kind: str) -> None:
    """Take pairs, as the file has them, to be of this kind."""
    if kind == "lat,lon":
        points.coordinates = [(second, first) for first, second in points.coordinates]
    points.sphere = kind != "x,y"


def could_be_degrees(pairs: list[tuple[float, float]]) -> bool:
    """Tell whether the pairs could be longitudes and latitudes.

    They must fit the globe, have decimals, and fill no box with a corner at the origin.
    """
    numbers = np.array(pairs).reshape(-1, 2)
    if len(numbers) == 0 or np.abs(numbers).max() > 180:
        return False
    fits = np.abs(numbers).max() > 1 and np.abs(numbers).max(axis=0).min() <= 90
    is_fine = (np.abs(numbers * 10 - np.round(numbers * 10)) > 1e-6).mean() > 0.6
    least = numbers.min(axis=0)
    return bool(
        fits and is_fine and not ((least >= 0) & (least < 0.2 * np.ptp(numbers, axis=0))).all()
    )
