"""Compute headings and distances in the plane, and on the sphere as (lon, lat)."""

import numpy as np

from qtsp.kernels.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def legs(origins: Floats, targets: Floats, sphere: bool) -> tuple[Floats, Floats]:
    """Return the heading (radians, anticlockwise from east) and length from origins to targets."""
    if not sphere:
        east = targets[..., 0] - origins[..., 0]
        north = targets[..., 1] - origins[..., 1]
        return np.arctan2(north, east), np.hypot(east, north)
    turn = np.radians(targets[..., 0] - origins[..., 0])
    start = np.radians(origins[..., 1])
    end = np.radians(targets[..., 1])
    # Written with the half-angle, which keeps short legs accurate.
    spread = 2 * np.cos(end) * np.sin(turn / 2) ** 2
    east = np.cos(end) * np.sin(turn)
    north = np.sin(end - start) + np.sin(start) * spread
    up = np.cos(end - start) - np.cos(start) * spread
    return np.arctan2(north, east), EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up)


def canonical(points: Floats, sphere: bool) -> Floats:
    """Return the points, written so that equal places have equal coordinates."""
    if not sphere:
        return points + 0.0
    lon, lat = points.T
    lon = np.where(np.abs(lat) == 90, 0, np.round((lon + 180) % 360 - 180, 12))
    return np.column_stack([lon, lat]) + 0.0


def flatten(points: Floats) -> Floats:
    """Project spherical points onto the plane, azimuthal equidistant about their centre."""
    lon, lat = np.radians(points.T)
    x = (np.cos(lat) * np.cos(lon)).sum()
    y = (np.cos(lat) * np.sin(lon)).sum()
    z = np.sin(lat).sum()
    centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    heading, length = legs(centre, points, sphere=True)
    return np.column_stack([length * np.cos(heading), length * np.sin(heading)])
