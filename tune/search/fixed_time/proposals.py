"""Propose configurations: evolve candidates on the model, and choose among them by sampling."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.pipelines.timeouts import GRACE
from storage.surrogate.design import EncodedConfigs
from tune.search.bayesian.acquisition import sample_normal
from tune.search.fixed_time.model import Model
from tune.search.space import Space

AT_RANDOM = 150
GENERATIONS = 3
PARENTS = 30
OFFSPRING = 150
POOL = 300  # the candidates that are sampled jointly
STEPS = (0.03, 0.1, 0.3)  # the spreads of a mutation, as shares of the range
MEAN_MOVES = (1.5, 4.0)  # parameters that a mutation changes
CHOICE_RATE = 0.5  # at which a choice mutates, beside a number
CROSSOVER_RATE = 0.3
STAGE_CHANGE_RATE = 0.15
OVERHANG = 0.03  # beyond each end of a range; what falls there goes to the end
# These are on the model's scale, for each unit of log time. The first is mild, as a method that
# stops itself ends a moment late, but it keeps the search from buying tours with that time.
GRACE_PENALTY = 3.0  # past the target
LATENESS_PENALTY = 30.0  # past its grace too
MAX_OVERRUN = 4  # times the target, which a run is unlikely to pass


class Scored(NamedTuple):
    """These are candidates with their scores, of which the least is best."""

    points: EncodedConfigs
    scores: Floats

    def best(self, count: int) -> "Scored":
        rows = np.argsort(self.scores, kind="stable")[:count]
        return Scored(self.points.take(rows), self.scores[rows])

    def joined(self, other: "Scored") -> "Scored":
        """Return the distinct candidates of both."""
        points = EncodedConfigs.joined([self.points, other.points])
        rows = np.array(list({key: row for row, key in enumerate(points.keys())}.values()), int)
        return Scored(points.take(rows), np.concatenate([self.scores, other.scores])[rows])


class Proposer:
    """This searches the model for configurations that are good and fit the target time."""

    def __init__(self, space: Space, model: Model, target: float, rng: np.random.Generator) -> None:
        self._space = space
        self._model = model
        self._log_target = math.log(target)
        self._rng = rng
        self._is_ordered = np.array([each.ordered for each in space.hyperparameters], bool)

    def at_random(self, count: int) -> EncodedConfigs:
        templates = self._rng.integers(len(self._space.templates), size=count)
        return self._valid(templates, self._anywhere(count))

    def inside(self, points: EncodedConfigs) -> EncodedConfigs:
        """Move configurations into the space, as a default may lie outside its range."""
        anywhere = self._anywhere(len(points.templates))
        positions = np.where(np.isnan(points.positions), anywhere, points.positions)
        return self._valid(points.templates, positions)

    def score(self, points: EncodedConfigs, optimism: float) -> Scored:
        """Score by the lower confidence bound, `optimism` standard deviations below the mean."""
        mean, deviation = self._model.quality.marginals(self._model.encoder.encode(points))
        return Scored(points, mean - optimism * deviation + self._penalties(points, optimism))

    def evolve(self, known: EncodedConfigs, optimism: float) -> Scored:
        """Return the best candidates, after some generations from the known and random ones."""
        pool = self.score(known, optimism).joined(self.score(self.at_random(AT_RANDOM), optimism))
        if not len(pool.scores):  # nearly all of the space is forbidden
            return pool
        for _ in range(GENERATIONS):
            offspring = self._offspring(pool.best(PARENTS).points)
            pool = pool.joined(self.score(offspring, optimism))
        return pool.best(POOL)

    def thompson_rankings(self, pool: EncodedConfigs, count: int) -> Ints:
        """Rank the candidates in each of `count` samples of the posterior (Thompson sampling)."""
        mean, covariance = self._model.quality.joint(self._model.encoder.encode(pool))
        samples = sample_normal(mean, covariance, self._rng, count)
        optimism = self._rng.normal(size=(count, 1))
        return np.argsort(samples + self._penalties(pool, optimism), axis=1)

    def are_safe(self, points: EncodedConfigs) -> Flags:
        """Tell which configurations are unlikely to take far longer than the target."""
        mean, deviation = self._model.log_seconds(points)
        return mean + deviation <= self._log_target + math.log(MAX_OVERRUN)

    def _penalties(self, points: EncodedConfigs, optimism: float | Floats) -> Floats:
        mean, deviation = self._model.log_seconds(points)
        lateness = mean - self._log_target
        overrun = lateness + deviation - math.log(MAX_OVERRUN)
        lateness = lateness - optimism * deviation
        past_the_grace = np.maximum(lateness - math.log(GRACE), overrun)
        return GRACE_PENALTY * lateness.clip(0) + LATENESS_PENALTY * past_the_grace.clip(0)

    def _anywhere(self, count: int) -> Floats:
        shape = (count, len(self._is_ordered))
        positions = self._rng.uniform(-OVERHANG, 1 + OVERHANG, shape)
        for column, hyperparameter in enumerate(self._space.hyperparameters):
            if choices := len(hyperparameter.choices):
                positions[:, column] = self._rng.integers(choices, size=count) / max(1, choices - 1)
        return positions

    def _offspring(self, parents: EncodedConfigs) -> EncodedConfigs:
        """Cross some parents, and mutate a few parameters of each by a small or large step."""
        rng = self._rng
        first, second = map(parents.take, rng.integers(len(parents.templates), size=(2, OFFSPRING)))
        shape = first.positions.shape
        is_crossed = (rng.random((OFFSPRING, 1)) < CROSSOVER_RATE) & (rng.random(shape) < 0.5)
        takes_second = np.isnan(first.positions) | (is_crossed & ~np.isnan(second.positions))
        positions = np.where(takes_second, second.positions, first.positions)
        active = (~np.isnan(first.positions)).sum(axis=1, keepdims=True)
        rate = rng.choice(MEAN_MOVES, (OFFSPRING, 1)) * np.where(self._is_ordered, 1, CHOICE_RATE)
        is_moved = rng.random(shape) * active < rate
        positions += is_moved * rng.choice(STEPS, (OFFSPRING, 1)) * rng.normal(size=shape)
        is_redrawn = np.isnan(positions) | (is_moved & self._is_coarse)
        positions = np.where(is_redrawn, self._anywhere(OFFSPRING), positions)
        others = rng.integers(len(self._space.templates), size=OFFSPRING)
        templates = np.where(rng.random(OFFSPRING) < STAGE_CHANGE_RATE, others, first.templates)
        return self._valid(templates, positions)

    @property
    def _is_coarse(self) -> Flags:
        """Tell which parameters have no order, or too few values for a step to change them."""
        return np.array(
            [
                not each.ordered or 0 < len(each.choices) <= 3
                for each in self._space.hyperparameters
            ],
            bool,
        )

    def _valid(self, templates: Ints, positions: Floats) -> EncodedConfigs:
        for column, hyperparameter in enumerate(self._space.hyperparameters):
            positions[:, column] = hyperparameter.snapped(positions[:, column])
        return self._space.restricted(EncodedConfigs(templates, positions))
