"""Tell how far a published value may lie from the true one, as it was rounded for print."""

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from storage.files.sql import Database
from storage.statistics import TIE

MAX_DECIMALS = 6  # a value with more was written in full
_FROM_FILES = "SELECT kind, problem_id, value FROM reference_values WHERE kind LIKE 'file:%'"


def roundings(values: Iterable[float]) -> list[float]:
    """Return half a unit of the last decimal place, for each value of one published column.

    A trailing zero does not show in a number, so the column's longest value gives that place.
    """
    places = [_decimals(value) for value in values]
    usual = max((each for each in places if each <= MAX_DECIMALS), default=0)
    return [0.5 * 10.0 ** -max(usual, each) for each in places]


def _decimals(value: float) -> int:
    exponent = Decimal(repr(value)).normalize().as_tuple().exponent
    return max(0, -exponent) if isinstance(exponent, int) else 0


def reference_roundings(database: Database) -> dict[tuple[str, str], float]:
    """Return the rounding of each reference that came from a file, by its kind and problem."""
    files: dict[str, dict[str, float]] = defaultdict(dict)
    for row in database.rows(f"{_FROM_FILES} AND value IS NOT NULL"):
        files[row["kind"]][row["problem_id"]] = row["value"]
    return {
        (kind, problem): rounding
        for kind, values in files.items()
        for problem, rounding in zip(values, roundings(values.values()), strict=True)
    }


def is_below(value: float, other: float, rounding: float) -> bool:
    """Tell whether a value is lower than another by more than their rounding can explain."""
    return value < other if math.isinf(other) else other - value > rounding + TIE * abs(other)


def can_be_beaten(reference_kind: str) -> bool:
    """Tell whether a reference is the cost of some tour that may not be the best."""
    return reference_kind == "unproved" or reference_kind.startswith("file:")
