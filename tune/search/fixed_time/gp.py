"""Fit a Gaussian process that learns how much each input matters.

The covariance is a sum. A Matérn 5/2 kernel has a length scale for each input (automatic relevance
determination). Each input also has a curve, or a level for each choice, which needs few runs to
learn. Each instance has a random effect. The hyperparameters maximise the posterior density.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize

from qtsp.kernels.arrays import Floats, Ints
from storage.surrogate.gp import inverse_from
from tune.search.fixed_time.features import Encoder, Features

LEVEL_VARIANCE = 10.0  # so that the overall level is all but free
JITTER = 1e-5
PRIOR_SPREAD = 1.5  # of each hyperparameter's logarithm
MAX_DEVIATION = 9.0  # of such a logarithm from its prior mean


class Hyperparameters(NamedTuple):
    """These are the variances of the covariance's terms, and each input's relevance."""

    relevances: Floats  # 1 / length scale²
    own_effects: Floats
    smooth: float  # of the Matérn term
    instance: float
    noise: float  # of one run

    def flat(self) -> Floats:
        return np.hstack(self)

    @staticmethod
    def of_flat(flat: Floats) -> "Hyperparameters":
        relevances, own_effects = np.split(flat[:-3], 2)
        smooth, instance, noise = flat[-3:]
        return Hyperparameters(relevances, own_effects, smooth, instance, noise)


class Observations(NamedTuple):
    """These are configurations with the means of their runs."""

    features: Features
    means: Floats
    runs: Floats
    shares: Floats  # (configurations, instances): each instance's weight in the mean

    def take(self, rows: Ints) -> "Observations":
        return Observations(
            self.features.take(rows), self.means[rows], self.runs[rows], self.shares[rows]
        )


class GaussianProcess:
    """This is the process. `optimise` adapts its hyperparameters, and `condition` its posterior."""

    def __init__(self, encoder: Encoder, prior: Hyperparameters) -> None:
        self.encoder = encoder
        self._prior_logs = np.log(prior.flat())
        self.hyperparameters = prior

    def optimise(self, seen: Observations, steps: int) -> None:
        """Take some steps of L-BFGS from the present hyperparameters."""
        best = minimize(
            self._negative_log_posterior,
            np.log(self.hyperparameters.flat()),
            args=(seen,),
            jac=True,
            method="L-BFGS-B",
            bounds=self._prior_logs[:, None] + [-MAX_DEVIATION, MAX_DEVIATION],
            options={"maxiter": steps, "maxfun": steps + 2},
        )
        self.hyperparameters = Hyperparameters.of_flat(np.exp(best.x))

    def condition(self, seen: Observations) -> None:
        hyper = self.hyperparameters
        self._seen = seen
        matrix = self._between(seen.features, seen.features) + _errors(seen, hyper)
        self._root = cholesky(matrix, lower=True, check_finite=False)
        self._weights = cho_solve((self._root, True), seen.means, check_finite=False)
        self.instance_effects: Floats = hyper.instance * seen.shares.T @ self._weights

    def evidence_for(self, number: int) -> float:
        """Return by how much the log likelihood of the runs falls if an input has no effect."""
        hyper = self.hyperparameters
        kept = np.arange(len(hyper.relevances)) != number
        blind = hyper._replace(
            relevances=hyper.relevances * kept, own_effects=hyper.own_effects * kept
        )
        features = self._seen.features
        matrix = self._between(features, features, blind) + _errors(self._seen, blind)
        root = cholesky(matrix, lower=True, check_finite=False)
        return _misfit(root, self._seen.means) - _misfit(self._root, self._seen.means)

    def jackknife_deviations(self, features: Features) -> Floats:
        """Return the standard error of each configuration's difference from the first.

        It comes from leaving each observation out in turn, and so does not trust the kernel.
        """
        precision = cho_solve((self._root, True), np.eye(len(self._root)), check_finite=False)
        residuals = self._weights / precision.diagonal()
        influence = self._between(features, self._seen.features) @ precision
        return np.linalg.norm((influence[1:] - influence[0]) * residuals, axis=1)

    def mean(self, features: Features) -> Floats:
        return self._between(features, self._seen.features) @ self._weights

    def marginals(self, features: Features) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation of each configuration."""
        mean, explained = self._solve(features)
        hyper = self.hyperparameters
        own = features.basis**2 @ hyper.own_effects[self.encoder.input_of_basis]
        variance = LEVEL_VARIANCE + hyper.smooth + own - (explained**2).sum(axis=0)
        return mean, np.sqrt(np.maximum(variance, JITTER))

    def joint(self, features: Features) -> tuple[Floats, Floats]:
        """Return the posterior mean and covariance of some configurations."""
        mean, explained = self._solve(features)
        covariance = self._between(features, features) - explained.T @ explained
        return mean, covariance + JITTER * np.eye(len(mean))

    def _solve(self, features: Features) -> tuple[Floats, Floats]:
        cross = self._between(features, self._seen.features)
        explained = solve_triangular(self._root, cross.T, lower=True, check_finite=False)
        return cross @ self._weights, explained

    def _between(
        self, one: Features, other: Features, hyper: Hyperparameters | None = None
    ) -> Floats:
        hyper = hyper or self.hyperparameters
        distances = _distances(self._scaled(one, hyper), self._scaled(other, hyper))
        smooth = _matern(distances, np.exp(-distances))
        return hyper.smooth * smooth + self._additive(one, other, hyper)

    def _scaled(self, features: Features, hyper: Hyperparameters) -> Floats:
        """Return the coordinates in units of length scale / √5, as the Matérn kernel takes them."""
        relevances = hyper.relevances[self.encoder.input_of_coordinate]
        return features.coordinates * np.sqrt(5 * relevances)

    def _additive(self, one: Features, other: Features, hyper: Hyperparameters) -> Floats:
        variances = hyper.own_effects[self.encoder.input_of_basis]
        return one.basis * variances @ other.basis.T + LEVEL_VARIANCE

    def _negative_log_posterior(self, logs: Floats, seen: Observations) -> tuple[float, Floats]:
        """Return it with its gradient, up to a constant.

        The likelihood's derivative is half the trace of `excess` times the covariance's derivative.
        """
        hyper = Hyperparameters.of_flat(np.exp(logs))
        scaled = self._scaled(seen.features, hyper)
        distances = _distances(scaled, scaled)
        decay = np.exp(-distances)
        smooth = hyper.smooth * _matern(distances, decay)
        matrix = smooth + self._additive(seen.features, seen.features, hyper) + _errors(seen, hyper)
        root = cholesky(matrix, lower=True, check_finite=False)
        weights = cho_solve((root, True), seen.means, check_finite=False)
        excess = np.outer(weights, weights) - inverse_from(root)
        slopes = excess * (1 + distances) * decay * (-hyper.smooth / 6)  # in squared distance
        by_coordinate = 2 * (slopes.sum(axis=1) @ scaled**2 - _quadratic_forms(slopes, scaled))
        by_basis = _quadratic_forms(excess, seen.features.basis)
        encoder = self.encoder
        traces = Hyperparameters(
            relevances=np.bincount(encoder.input_of_coordinate, by_coordinate),
            own_effects=np.bincount(encoder.input_of_basis, by_basis) * hyper.own_effects,
            smooth=float(np.vdot(excess, smooth)),
            instance=hyper.instance * _quadratic_forms(excess, seen.shares).sum(),
            noise=hyper.noise * (excess.diagonal() / seen.runs).sum(),
        )
        deviations = (logs - self._prior_logs) / PRIOR_SPREAD
        misfit = weights @ seen.means + deviations @ deviations
        value = misfit / 2 + np.log(root.diagonal()).sum()
        return value, deviations / PRIOR_SPREAD - traces.flat() / 2


def _misfit(root: Floats, values: Floats) -> float:
    """Return the negative log likelihood, up to a constant, from the covariance's Cholesky root."""
    whitened = solve_triangular(root, values, lower=True, check_finite=False)
    return float(whitened @ whitened / 2 + np.log(root.diagonal()).sum())


def _errors(seen: Observations, hyper: Hyperparameters) -> Floats:
    """Return the covariance that the instances' effects and the noise give the means."""
    errors = hyper.instance * seen.shares @ seen.shares.T
    errors[np.diag_indices_from(errors)] += hyper.noise / seen.runs + JITTER
    return errors


def _distances(one: Floats, other: Floats) -> Floats:
    squares = one @ (-2 * other.T)
    squares += (one**2).sum(axis=1)[:, None]
    squares += (other**2).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(distances: Floats, decay: Floats) -> Floats:
    return (1 + distances * (1 + distances / 3)) * decay


def _quadratic_forms(matrix: Floats, columns: Floats) -> Floats:
    return (columns * (matrix @ columns)).sum(axis=0)
