"""How alike two pipelines are: the terms of the model's covariance.

An objective is a sum of effects. Each is shared by the pipelines that have a construction, an
improvement, a chain of improvements or a whole shape in common. Each parameter adds one curve
wherever it is used, and one for each shape. The parameters of a shape also interact.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from tune.search.axes import Axis
from tune.search.space import Points, Space

WAVES = np.arange(1, 7)  # a parameter's curve is a slope and these half-waves

WAVE_HEIGHTS = 0.8 / WAVES**2.2
REACH = 0.45  # of an interaction, as a share of the ranges
LUCK, LUCK_FADES = 0.9, 1.3  # what twins share of their noise; it fades within less than `REACH`


class Variances(NamedTuple):
    stages: Floats  # construction, improvement, chain, shape
    curves: Floats  # for each axis
    own_curves: Floats  # for each axis, within one shape
    interaction: float
    single: float  # what a pipeline shares with no other


class Features(NamedTuple):
    shapes: Ints
    curves: Floats  # each axis's basis functions, side by side
    places: Floats  # in units of `REACH`
    scale: Floats  # poor pipelines vary more, with their parameters too

    def take(self, rows: Ints) -> "Features":
        return Features(*(part[rows] for part in self))


class Similarity:
    def __init__(self, space: Space) -> None:
        self._axes = space.axes
        starts = np.array([construct for construct, _ in space.pairs])
        chains = np.array([improve for _, improve in space.pairs])
        later = [{stage.method.name for stage in shape.stages[1:]} for shape in space.shapes]
        names = sorted(set().union(*later))
        bags = np.array([[name in own for name in names] for own in later], float)
        same_shape = np.eye(len(starts))
        self.stage_terms = np.array(
            [starts[:, None] == starts, bags @ bags.T, chains[:, None] == chains, same_shape]
        )
        widths = [_basis(axis, np.zeros(1)).shape[1] for axis in self._axes]
        self.axis_of: Ints = np.repeat(np.arange(len(widths)), widths)  # of each basis function

    def features(self, points: Points, scale_by_shape: Floats) -> Features:
        scale, none = scale_by_shape[points.shapes], np.zeros((len(points.shapes), 0))
        curves, places = [none], [none]
        for axis, column in zip(self._axes, points.places.T, strict=True):
            used, place = ~np.isnan(column)[:, None], np.nan_to_num(column)
            curves.append(used * (basis := _basis(axis, place)))
            places.append(used * (place[:, None] if axis.ordered else basis / 2) / REACH)
        return Features(points.shapes, np.hstack(curves) * scale[:, None], np.hstack(places), scale)

    def covariance(self, one: Features, other: Features, variances: Variances) -> Floats:
        """Without `variances.single`."""
        by_shape = np.tensordot(variances.stages, self.stage_terms, 1)
        total = by_shape[one.shapes][:, other.shapes]
        total += one.curves * variances.curves[self.axis_of] @ other.curves.T
        for shape in np.intersect1d(one.shapes, other.shapes):
            rows, columns = (
                np.flatnonzero(one.shapes == shape),
                np.flatnonzero(other.shapes == shape),
            )
            own = one.curves[rows] * variances.own_curves[self.axis_of] @ other.curves[columns].T
            close = closeness(one.places[rows], other.places[columns])
            total[rows[:, None], columns] += (
                own + variances.interaction * one.scale[rows[0]] ** 2 * close
            )
        return total

    def variance(self, features: Features, variances: Variances) -> Floats:
        """The diagonal of the covariance, with `variances.single`."""
        by_shape = variances.stages @ self.stage_terms.diagonal(axis1=1, axis2=2)
        curves = features.curves**2 @ (variances.curves + variances.own_curves)[self.axis_of]
        rest = (variances.interaction + variances.single) * features.scale**2
        return by_shape[features.shapes] + curves + rest

    def weigh(self, features: Features, matrix: Floats) -> Variances:
        """Each term's sum of products with a matrix, as fitting the variances needs."""
        shapes, curves, count = features.shapes, features.curves, len(self._axes)
        members = np.equal.outer(shapes, np.arange(self.stage_terms.shape[1])).astype(float)
        within = matrix * (shapes[:, None] == shapes)
        scales = np.outer(features.scale, features.scale)
        return Variances(
            np.tensordot(self.stage_terms, members.T @ matrix @ members, 2),
            np.bincount(self.axis_of, (curves * (matrix @ curves)).sum(axis=0), count),
            np.bincount(self.axis_of, (curves * (within @ curves)).sum(axis=0), count),
            float((within * scales * closeness(features.places, features.places)).sum()),
            float(matrix.diagonal() @ features.scale**2),
        )


def shared_luck(features: Features) -> Floats:
    """The correlation in noise between pipelines' runs on one instance."""
    close = closeness(LUCK_FADES * features.places, LUCK_FADES * features.places)
    luck = LUCK * close * (features.shapes[:, None] == features.shapes)
    np.fill_diagonal(luck, 1)
    return luck


def closeness(one: Floats, other: Floats) -> Floats:
    squares = (one**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * one @ other.T
    return np.exp(-squares / 2)


def _basis(axis: Axis, places: Floats) -> Floats:
    if not axis.ordered:
        return np.isclose(places[:, None], np.linspace(0, 1, len(axis.choices))).astype(float)
    waves = WAVE_HEIGHTS * np.cos(np.pi * WAVES * np.clip(places, 0, 1)[:, None])
    centred = places - 0.5
    return np.column_stack([2 * centred, 4 * centred**2 - 1 / 3, waves])
