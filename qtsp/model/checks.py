"""Check the sizes, numbers and ids that an instance is made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.kernels.arrays import Floats

METRICS = ("angle", "angle-distance")
MIN_POINTS = 3
MAX_POINTS = 1_000_000
MAX_DENSE_POINTS = 10_000  # for whatever keeps a number for each pair of points
MAX_TABLE_POINTS = 400
MAX_MAGNITUDE = 1e100

Id = int | str


def check_size(n: int, limit: int) -> None:
    if n < MIN_POINTS:
        raise InputError(f"a tour needs at least {MIN_POINTS} distinct points; found {n}")
    if n > limit:
        raise InputError(f"{n:,} points are more than the limit of {limit:,}")


def check_metric(metric: str | None, angle_weight: float | None) -> None:
    if metric is not None and metric.lower() not in METRICS:
        raise unknown("metric", metric, METRICS)
    if angle_weight is not None and not 0 <= angle_weight < MAX_MAGNITUDE:
        raise InputError(f"angle weight {angle_weight} must be a finite number, 0 or more")


def check_coordinates(points: Floats, ids: Sequence[Id], sphere: bool) -> None:
    is_finite = (np.abs(points) < MAX_MAGNITUDE).all(axis=1)
    _refuse_first(ids, ~is_finite, "is not a finite point")
    if sphere:
        outside = (np.abs(points) > (360, 90)).any(axis=1)
        _refuse_first(ids, outside, "has a latitude beyond ±90 or a longitude beyond ±360")


def as_floats(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"an instance's {name} must be an array of numbers") from error
    if array.shape != shape:
        raise InputError(f"{shape[0]} ids need {name} of the shape {shape}, not {array.shape}")
    return array


def find_id(ids: Sequence[Id], name: str, role: str, given: object) -> Id:
    """Return the id that reads like the one given, so that a command's text finds a number."""
    by_text = {str(label): label for label in ids}
    if str(given) not in by_text:
        raise InputError(f"the {role} {no_such_point(given, ids, name)}")
    return by_text[str(given)]


def no_such_point(given: object, ids: Sequence[Id], name: str) -> str:
    some = ", ".join(map(repr, ids[:3]))
    return f"{given!r:.60} is no point of {name}, whose ids begin {some:.120}"


def _refuse_first(ids: Sequence[Id], bad: Any, problem: str) -> None:
    if bad.any():
        raise InputError(f"point {ids[int(bad.argmax())]} {problem}; correct or remove it")
