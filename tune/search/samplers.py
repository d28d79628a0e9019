"""The Optuna samplers that a study can have."""

import math
from typing import Any

import moocore
import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, NSGAIISampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from tune.search.axes import Axis

POPULATION = 20
MUTATION, MUTATION_STEP = 0.5, 0.15  # its chance, and its spread as a share of the range


def racing_sampler(name: str, seed: int) -> BaseSampler:
    if name == "tpe":
        return TPESampler(seed=seed, multivariate=True, group=True)
    return ConditionalNSGAII(seed) if name == "nsgaii" else RandomSampler(seed)


class ConditionalNSGAII(NSGAIISampler):
    """Optuna's NSGA-II crosses only the parameters that all trials have, and draws the others at
    random. Here those are inherited too, from the fittest trials that have them.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed=seed, population_size=POPULATION)
        self._dice = np.random.default_rng(seed)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        holders = [other for other in trials if param_name in other.params]
        # A parameter that all trials have comes here only to be mutated.
        if len(trials) < POPULATION or len(holders) in (0, 1, len(trials)):
            return super().sample_independent(study, trial, param_name, param_distribution)
        ranks = moocore.pareto_rank(np.array([holder.values for holder in holders]))
        fittest = np.lexsort((self._dice.random(len(ranks)), ranks))[:POPULATION]
        parent = holders[fittest[self._dice.integers(len(fittest), size=2).min()]]
        axis, value = Axis(param_name, param_distribution), parent.params[param_name]
        if self._dice.random() >= MUTATION:
            return value
        step = self._dice.normal(0, MUTATION_STEP if axis.ordered else 1)
        return axis.value(abs(math.remainder(axis.place(value) + step, 2)))  # reflected at the ends
