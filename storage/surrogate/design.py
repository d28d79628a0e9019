"""Describe pipelines as numbers. A template is a construction with a chain of improvements."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints

ORDERED = 0  # in place of a number of choices
QUICKEST = 1e-5  # seconds; the floor of the logarithmic time axis


class Template(NamedTuple):
    """These are the names by which pipelines are found to share stages."""

    construction: str
    chain: str  # of all improvements
    improvements: frozenset[str]


class Design(NamedTuple):
    """These are the templates and the parameters that some pipelines are made of."""

    templates: list[Template]
    choices: list[int]  # how many each parameter has, or `ORDERED`


class EncodedConfigs(NamedTuple):
    """These are pipelines as arrays: each one's template, and its parameters in the unit interval.

    A parameter that a pipeline lacks, or that is inactive, is NaN.
    """

    templates: Ints
    positions: Floats

    def take(self, rows: Any) -> "EncodedConfigs":
        return EncodedConfigs(self.templates[rows], self.positions[rows])

    def keys(self) -> list[bytes]:
        """Return a key for each row, which equal configurations share."""
        positions = np.nan_to_num(self.positions, nan=-9).round(9)
        rows = np.column_stack([self.templates, positions]) + 0.0  # which turns -0 into 0
        return [row.tobytes() for row in rows]

    @staticmethod
    def joined(parts: Iterable["EncodedConfigs"]) -> "EncodedConfigs":
        return EncodedConfigs(*map(np.concatenate, zip(*parts, strict=True)))
