"""Measure a tour through points as a vehicle's user sees it, and judge the angle's weight."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Tour
from qtsp.model.instance import Instance, leg_lengths

LARGEST_FIELD = 1000.0  # kilometres; a larger one is taken for a benchmark, and no vehicle's
LEAST_WEIGHT = 1e-3  # times the spacing of the points, below which turns play no part
USUAL_WEIGHT = 0.5  # times that spacing; the paper's 40 is about so much


class Route(NamedTuple):
    """These are a tour's measures. On the sphere the length is in kilometres."""

    length: float
    total_turning: float  # degrees
    sharpest_turn: float  # degrees


def route_of(instance: Instance, tour: Tour) -> Route:
    turns = np.degrees(instance.turns(tour))
    length = math.fsum(leg_lengths(instance, tour).tolist())
    return Route(length, float(turns.sum()), float(turns.max()))


def weight_notice(instance: Instance) -> str | None:
    """Say so if turning outweighs any detour within the field, or counts for nothing."""
    if instance.points is None:
        return None
    weight = instance.angle_weight
    across = float(np.hypot(*np.ptp(instance.plane, axis=0)))
    spacing = across / math.sqrt(2 * instance.stops)
    unit = " km" if instance.sphere else ""
    field = f"the field is {across:.3g}{unit} across"
    cure = (
        f"--angle-weight, the detour that you would accept to save a radian of turning, such as "
        f"{float(f'{USUAL_WEIGHT * spacing:.1g}'):g}{unit and ' (km)'}"
    )
    if weight is None:
        if instance.sphere and across < LARGEST_FIELD:
            return (
                f"the metric angle gives length no weight, so the route may be far longer than it "
                f"need be; {field}. For a vehicle, give --metric angle-distance and {cure}"
            )
    elif weight > across:
        return (
            f"the angle weight {weight:g}{unit} is absurd, as {field}: length hardly counts, so "
            f"the route may be far longer than it need be. Give a lower {cure}"
        )
    elif 0 < weight < LEAST_WEIGHT * spacing:
        return (
            f"the angle weight {weight:g}{unit} is absurd, as {field}: turning hardly counts. "
            f"Give a higher {cure}"
        )
    return None
