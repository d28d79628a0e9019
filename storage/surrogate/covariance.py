"""Define the Gaussian process's covariance function.

An objective is a sum of effects. Each is shared by the pipelines that have a construction, an
improvement, a chain of improvements or a whole template in common. Each parameter adds one curve
wherever it is used, and one for each template. The parameters of a template also interact.

Every effect has a level, and a trend that is a smooth curve in log size. So the best value of a
parameter can move with the size.
"""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.design import ORDERED, Design, EncodedConfigs
from storage.surrogate.sizes import Sizes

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

    def times(self, factor: float) -> "Variances":
        return Variances._make(factor * term for term in self)


class SizedVariances(NamedTuple):
    """These are the variances of the effects' levels, and of their trends in size."""

    level: Variances
    trend: Variances


class Features(NamedTuple):
    """These are configurations in the form that the covariance function reads."""

    ids: Ints  # which only equal configurations share
    templates: Ints
    curves: Floats  # each parameter's basis functions, side by side
    positions: Floats  # in units of `LENGTH_SCALE`
    scale: Floats  # poor pipelines vary more, with their parameters too

    def take(self, rows: Ints) -> "Features":
        return Features(*(part[rows] for part in self))


class Inputs(NamedTuple):
    """These are pairs of a configuration and a size."""

    features: Features
    configs: Ints  # each pair's row in `features`
    sizes: Sizes  # one for each pair

    @property
    def templates(self) -> Ints:
        return self.features.templates[self.configs]

    def take(self, rows: Ints) -> "Inputs":
        used, configs = np.unique(self.configs[rows], return_inverse=True)
        return Inputs(self.features.take(used), configs, self.sizes.take(rows))


class AdditiveKernel:
    """This is the covariance function, a sum of terms for stages, parameters and interactions."""

    def __init__(self, design: Design) -> None:
        self.design = design
        starts = np.array([template.construction for template in design.templates])
        chains = np.array([template.chain for template in design.templates])
        later = [template.improvements for template in design.templates]
        names = sorted(frozenset().union(*later))
        bags = np.array([[name in methods for name in names] for methods in later], float)
        same_template = np.eye(len(starts))
        self._stage_terms = np.array(
            [starts[:, None] == starts, bags @ bags.T, chains[:, None] == chains, same_template]
        )
        widths = [_basis(choices, np.zeros(1)).shape[1] for choices in design.choices]
        self._parameter_of_basis: Ints = np.repeat(np.arange(len(widths)), widths)

    def features(self, points: EncodedConfigs, ids: Ints, scale_by_template: Floats) -> Features:
        scale = scale_by_template[points.templates]
        none = np.zeros((len(points.templates), 0))
        curves = [none]
        positions = [none]
        for choices, column in zip(self.design.choices, points.positions.T, strict=True):
            used = ~np.isnan(column)[:, None]
            position = np.nan_to_num(column)
            basis = _basis(choices, position)
            curves.append(used * basis)
            coordinates = position[:, None] if choices == ORDERED else basis / 2
            positions.append(used * coordinates / LENGTH_SCALE)
        return Features(
            ids=ids,
            templates=points.templates,
            curves=np.hstack(curves) * scale[:, None],
            positions=np.hstack(positions),
            scale=scale,
        )

    def covariance(self, one: Inputs, other: Inputs, variances: SizedVariances) -> Floats:
        def of_pairs(part: Variances) -> Floats:
            of_configs = self._between(one.features, other.features, part)
            return of_configs[:, other.configs][one.configs]

        total = of_pairs(variances.level)
        if one.sizes.basis.size:
            total += of_pairs(variances.trend) * (one.sizes.basis @ other.sizes.basis.T)
        return total

    def variance(self, inputs: Inputs, variances: SizedVariances) -> Floats:
        """Return the diagonal of the covariance."""
        level, trend = (self._own(inputs.features, part)[inputs.configs] for part in variances)
        return level + trend * (inputs.sizes.basis**2).sum(axis=1)

    def weigh(self, inputs: Inputs, matrix: Floats) -> SizedVariances:
        """Return each term's sum of products with a matrix, as fitting the variances needs.

        The inputs must be in order of configuration, and have each one.
        """
        starts = np.flatnonzero(np.diff(inputs.configs, prepend=-1))

        def weighed(of_pairs: Floats) -> Variances:
            of_configs = np.add.reduceat(np.add.reduceat(of_pairs, starts, 1), starts, 0)
            return self._weigh(inputs.features, of_configs)

        level = weighed(matrix)
        basis = inputs.sizes.basis
        if not basis.size:
            return SizedVariances(level, level.times(0))
        return SizedVariances(level, weighed(matrix * (basis @ basis.T)))

    def _between(self, one: Features, other: Features, variances: Variances) -> Floats:
        by_template = np.tensordot(variances.stages, self._stage_terms, 1)
        total = by_template[one.templates][:, other.templates]
        total += one.curves * variances.curves[self._parameter_of_basis] @ other.curves.T
        own_curves = one.curves * variances.own_curves[self._parameter_of_basis]
        for template in np.intersect1d(one.templates, other.templates):
            rows = np.flatnonzero(one.templates == template)
            columns = np.flatnonzero(other.templates == template)
            close = variances.interaction * rbf(one.positions[rows], other.positions[columns])
            close += variances.single * (one.ids[rows, None] == other.ids[columns])
            curves = own_curves[rows] @ other.curves[columns].T
            total[rows[:, None], columns] += curves + one.scale[rows[0]] ** 2 * close
        return total

    def _own(self, features: Features, variances: Variances) -> Floats:
        by_template = variances.stages @ self._stage_terms.diagonal(axis1=1, axis2=2)
        by_basis = (variances.curves + variances.own_curves)[self._parameter_of_basis]
        rest = (variances.interaction + variances.single) * features.scale**2
        return by_template[features.templates] + features.curves**2 @ by_basis + rest

    def _weigh(self, features: Features, matrix: Floats) -> Variances:
        templates = features.templates
        members = np.equal.outer(templates, np.arange(len(self.design.templates))).astype(float)
        within = matrix * (templates[:, None] == templates)
        scales = np.outer(features.scale, features.scale)

        def by_parameter(weights: Floats) -> Floats:
            by_basis = (features.curves * (weights @ features.curves)).sum(axis=0)
            return np.bincount(self._parameter_of_basis, by_basis, len(self.design.choices))

        close = rbf(features.positions, features.positions)
        return Variances(
            stages=np.tensordot(self._stage_terms, members.T @ matrix @ members, 2),
            curves=by_parameter(matrix),
            own_curves=by_parameter(within),
            interaction=float((within * scales * close).sum()),
            single=float(matrix.diagonal() @ features.scale**2),
        )


def noise_correlation(inputs: Inputs) -> Floats:
    """Return the correlation in noise between pipelines' runs on one instance."""
    features = inputs.features
    close = rbf(NOISE_DECAY * features.positions, NOISE_DECAY * features.positions)
    same_template = features.templates[:, None] == features.templates
    correlation = MAX_NOISE_CORRELATION * close * same_template
    np.fill_diagonal(correlation, 1)
    same_size = inputs.sizes.logs[:, None] == inputs.sizes.logs
    return correlation[:, inputs.configs][inputs.configs] * same_size


def rbf(one: Floats, other: Floats) -> Floats:
    squares = (one**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * one @ other.T
    return np.exp(-squares / 2)


def _basis(choices: int, positions: Floats) -> Floats:
    if choices != ORDERED:
        return np.isclose(positions[:, None], np.linspace(0, 1, choices)).astype(float)
    phases = np.pi * COSINE_FREQUENCIES * np.clip(positions, 0, 1)[:, None]
    centred = positions - 0.5
    parabola = 4 * centred**2 - 1 / 3
    return np.column_stack([2 * centred, parabola, COSINE_AMPLITUDES * np.cos(phases)])
