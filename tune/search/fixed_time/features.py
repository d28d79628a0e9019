"""Turn configurations into the numbers that the Gaussian process reads."""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.design import EncodedConfigs
from tune.search.hyperparameters import Hyperparameter
from tune.search.space import Space

WAVES = np.arange(3, 9)  # the half-waves that a rough effect has, beyond its parabola
AMPLITUDES = 1.5 / WAVES


class Features(NamedTuple):
    """These are configurations as rows."""

    coordinates: Floats  # in which distance is measured
    basis: Floats  # the functions whose sum is each parameter's own effect

    def take(self, rows: Ints) -> "Features":
        return Features(self.coordinates[rows], self.basis[rows])


class Encoder:
    """This gives each input its columns. The inputs are the two stages and the parameters.

    An inactive parameter lies in the middle of its range, and has no effect of its own. If effects
    may be rough, the model expects narrow peaks between the values that it has seen.
    """

    def __init__(self, space: Space, is_rough: bool) -> None:
        self._is_rough = is_rough
        self._hyperparameters = space.hyperparameters
        self._stages = [
            _one_hot(codes, codes.max() + 1)
            for names in zip(*space.pairs, strict=True)
            for codes in [np.unique(names, return_inverse=True)[1]]
        ]
        nothing = EncodedConfigs(np.zeros(0, int), np.zeros((0, len(space.hyperparameters))))
        blocks = self._blocks(nothing)
        self.inputs = len(blocks)
        numbers = np.arange(self.inputs)
        self.input_of_coordinate = np.repeat(numbers, [b.coordinates.shape[1] for b in blocks])
        self.input_of_basis = np.repeat(numbers, [b.basis.shape[1] for b in blocks])

    def encode(self, points: EncodedConfigs) -> Features:
        return Features(*map(np.hstack, zip(*self._blocks(points), strict=True)))

    def _blocks(self, points: EncodedConfigs) -> list[Features]:
        stages = [_choice(table[points.templates]) for table in self._stages]
        columns = zip(self._hyperparameters, points.positions.T, strict=True)
        return stages + [_parameter(each, column, self._is_rough) for each, column in columns]


def _parameter(hyperparameter: Hyperparameter, positions: Floats, is_rough: bool) -> Features:
    if not hyperparameter.ordered:
        count = len(hyperparameter.choices)
        return _choice(_one_hot(np.rint(positions * max(1, count - 1)), count))
    centred = positions - 0.5
    basis = [2 * centred, 4 * centred**2 - 1 / 3]
    if is_rough:
        basis.append(AMPLITUDES * np.cos(np.pi * WAVES * positions[:, None]))
    return Features(np.nan_to_num(centred[:, None]), np.nan_to_num(np.column_stack(basis)))


def _choice(indicators: Floats) -> Features:
    """Put two different choices as far apart as the ends of a range."""
    return Features(indicators / np.sqrt(2), indicators)


def _one_hot(codes: Ints, count: int) -> Floats:
    return (codes[:, None] == np.arange(count)).astype(float)
