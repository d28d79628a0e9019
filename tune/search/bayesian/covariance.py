"""Define the Gaussian process's covariance function.

An objective is a sum of effects. Each is shared by the pipelines that have a construction, an
improvement, a chain of improvements or a whole template in common. Each parameter adds one curve
wherever it is used, and one for each template. The parameters of a template also interact.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from tune.search.hyperparameters import Hyperparameter
from tune.search.space import EncodedConfigs, Space

COSINE_FREQUENCIES = np.arange(1, 7)  # a parameter's curve is a slope and these half-waves

COSINE_AMPLITUDES = 0.8 / COSINE_FREQUENCIES**2.2
LENGTH_SCALE = 0.45  # of an interaction, as a share of the ranges
MAX_NOISE_CORRELATION = 0.9  # the correlation in noise of two all but equal configurations
NOISE_DECAY = 1.3  # how much sooner that fades with distance than an interaction does


class Variances(NamedTuple):
    """These are the variances of the covariance function's terms."""

    stages: Floats  # construction, improvement, chain, template
    curves: Floats  # for each parameter
    own_curves: Floats  # for each parameter, within one template
    interaction: float
    single: float  # what a pipeline shares with no other


class Features(NamedTuple):
    """These are configurations in the form that the covariance function reads."""

    templates: Ints
    curves: Floats  # each parameter's basis functions, side by side
    positions: Floats  # in units of `LENGTH_SCALE`
    scale: Floats  # poor pipelines vary more, with their parameters too

    def take(self, rows: Ints) -> "Features":
        return Features(*(part[rows] for part in self))


class AdditiveKernel:
    """This is the covariance function, a sum of terms for stages, parameters and interactions."""

    def __init__(self, space: Space) -> None:
        self._hyperparameters = space.hyperparameters
        starts = np.array([construct for construct, _ in space.pairs])
        chains = np.array([improve for _, improve in space.pairs])
        later = [
            {stage.method.name for stage in template.stages[1:]} for template in space.templates
        ]
        names = sorted(set().union(*later))
        bags = np.array([[name in methods for name in names] for methods in later], float)
        same_template = np.eye(len(starts))
        self.stage_terms = np.array(
            [starts[:, None] == starts, bags @ bags.T, chains[:, None] == chains, same_template]
        )
        widths = [
            _basis(hyperparameter, np.zeros(1)).shape[1] for hyperparameter in self._hyperparameters
        ]
        self.hyperparameter_of: Ints = np.repeat(
            np.arange(len(widths)), widths
        )  # of each basis function

    def features(self, points: EncodedConfigs, scale_by_template: Floats) -> Features:
        scale = scale_by_template[points.templates]
        none = np.zeros((len(points.templates), 0))
        curves = [none]
        positions = [none]
        for hyperparameter, column in zip(self._hyperparameters, points.positions.T, strict=True):
            used = ~np.isnan(column)[:, None]
            position = np.nan_to_num(column)
            curves.append(used * (basis := _basis(hyperparameter, position)))
            positions.append(
                used * (position[:, None] if hyperparameter.ordered else basis / 2) / LENGTH_SCALE
            )
        return Features(
            points.templates, np.hstack(curves) * scale[:, None], np.hstack(positions), scale
        )

    def covariance(self, one: Features, other: Features, variances: Variances) -> Floats:
        """Return the covariance between two sets of configurations, without `variances.single`."""
        by_template = np.tensordot(variances.stages, self.stage_terms, 1)
        total = by_template[one.templates][:, other.templates]
        total += one.curves * variances.curves[self.hyperparameter_of] @ other.curves.T
        for template in np.intersect1d(one.templates, other.templates):
            rows = np.flatnonzero(one.templates == template)
            columns = np.flatnonzero(other.templates == template)
            curves = (
                one.curves[rows]
                * variances.own_curves[self.hyperparameter_of]
                @ other.curves[columns].T
            )
            close = rbf(one.positions[rows], other.positions[columns])
            total[rows[:, None], columns] += (
                curves + variances.interaction * one.scale[rows[0]] ** 2 * close
            )
        return total

    def variance(self, features: Features, variances: Variances) -> Floats:
        """Return the diagonal of the covariance, with `variances.single`."""
        by_template = variances.stages @ self.stage_terms.diagonal(axis1=1, axis2=2)
        curves = (
            features.curves**2 @ (variances.curves + variances.own_curves)[self.hyperparameter_of]
        )
        rest = (variances.interaction + variances.single) * features.scale**2
        return by_template[features.templates] + curves + rest

    def weigh(self, features: Features, matrix: Floats) -> Variances:
        """Return each term's sum of products with a matrix, as fitting the variances needs."""
        templates = features.templates
        curves = features.curves
        count = len(self._hyperparameters)
        members = np.equal.outer(templates, np.arange(self.stage_terms.shape[1])).astype(float)
        within = matrix * (templates[:, None] == templates)
        scales = np.outer(features.scale, features.scale)
        return Variances(
            np.tensordot(self.stage_terms, members.T @ matrix @ members, 2),
            np.bincount(self.hyperparameter_of, (curves * (matrix @ curves)).sum(axis=0), count),
            np.bincount(self.hyperparameter_of, (curves * (within @ curves)).sum(axis=0), count),
            float((within * scales * rbf(features.positions, features.positions)).sum()),
            float(matrix.diagonal() @ features.scale**2),
        )


def noise_correlation(features: Features) -> Floats:
    """Return the correlation in noise between pipelines' runs on one instance."""
    close = rbf(NOISE_DECAY * features.positions, NOISE_DECAY * features.positions)
    correlation = (
        MAX_NOISE_CORRELATION * close * (features.templates[:, None] == features.templates)
    )
    np.fill_diagonal(correlation, 1)
    return correlation


def rbf(one: Floats, other: Floats) -> Floats:
    squares = (one**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * one @ other.T
    return np.exp(-squares / 2)


def _basis(hyperparameter: Hyperparameter, positions: Floats) -> Floats:
    if not hyperparameter.ordered:
        return np.isclose(
            positions[:, None], np.linspace(0, 1, len(hyperparameter.choices))
        ).astype(float)
    waves = COSINE_AMPLITUDES * np.cos(
        np.pi * COSINE_FREQUENCIES * np.clip(positions, 0, 1)[:, None]
    )
    centred = positions - 0.5
    return np.column_stack([2 * centred, 4 * centred**2 - 1 / 3, waves])
