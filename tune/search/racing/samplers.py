"""Set up the Optuna samplers that a study can have."""

import math
from typing import Any

import moocore
import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, NSGAIISampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from tune.search.hyperparameters import Hyperparameter

POPULATION = 20
MUTATION = 0.5  # its probability
MUTATION_STEP = 0.15  # its spread, as a share of the range


def racing_sampler(name: str, seed: int) -> BaseSampler:
    if name == "tpe":
        return TPESampler(seed=seed, multivariate=True, group=True)
    return ConditionalNSGAII(seed) if name == "nsgaii" else RandomSampler(seed)


class ConditionalNSGAII(NSGAIISampler):
    """This is NSGA-II for a conditional space.

    Optuna's NSGA-II crosses only the parameters that all trials have, and draws the others at
    random. Here those are inherited too, from the fittest trials that have them.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed=seed, population_size=POPULATION)
        self._generator = np.random.default_rng(seed)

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
        fittest = np.lexsort((self._generator.random(len(ranks)), ranks))[:POPULATION]
        parent = holders[fittest[self._generator.integers(len(fittest), size=2).min()]]
        hyperparameter = Hyperparameter(param_name, param_distribution)
        value = parent.params[param_name]
        if self._generator.random() >= MUTATION:
            return value
        step = self._generator.normal(0, MUTATION_STEP if hyperparameter.ordered else 1)
        return hyperparameter.value(
            abs(math.remainder(hyperparameter.to_unit(value) + step, 2))
        )  # reflected at the ends
