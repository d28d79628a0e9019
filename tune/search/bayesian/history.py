"""Keep the run history: each configuration that the search knows, with its runs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np
from optuna import Trial

from storage.states import TrialState
from storage.statistics import Point
from storage.surrogate.design import EncodedConfigs
from storage.surrogate.sizes import SizeBands
from tune.search.base import RunResult, RunState
from tune.search.space import Configuration


class Failure(NamedTuple):
    """This is the run that ended a configuration."""

    instance: int
    state: RunState


class Measurements:
    """A configuration's results as arrays, which each plan reads for all configurations."""

    def __init__(self, results: dict[int, RunResult]) -> None:
        self.instances = np.array(list(results), np.int64)
        self.log_ratios = np.array([run.log_ratio for run in results.values()], float)
        self.seconds = np.array([run.seconds for run in results.values()], float)

    @cached_property
    def means(self) -> Point:
        return Point(math.exp(fmean(self.log_ratios.tolist())), fmean(self.seconds.tolist()))


@dataclass(eq=False)
class ConfigRecord:
    """This is one configuration, with its runs and its trial."""

    configuration: Configuration
    is_default: bool = False
    results: dict[int, RunResult] = field(default_factory=dict)  # those that are ok, by instance
    pending: set[int] = field(default_factory=set)
    failure: Failure | None = None  # one ends the configuration, at least from its size on
    timeouts: set[int] = field(default_factory=set)  # the instances on which it met the cap
    cpu_seconds: float = 0.0  # what the study was charged
    number: int | None = None  # of its trial; a configuration known only from the store has none
    first_number: int | None = None
    trial: Trial | None = None  # until Optuna has been told

    @property
    def text(self) -> str:
        return self.configuration.pipeline.text

    @property
    def runs(self) -> int:
        """Count the runs that are finished or in flight."""
        return len(self.results) + len(self.pending)

    @cached_property
    def measurements(self) -> Measurements:
        return Measurements(self.results)

    def add_results(self, results: dict[int, RunResult]) -> None:
        """Add runs that ended well, on the instances that have none."""
        vars(self).pop("measurements", None)
        self.results = results | self.results

    def add_result(self, instance: int, run_result: RunResult) -> None:
        vars(self).pop("measurements", None)
        self.pending.discard(instance)
        if run_result.state == RunState.OK:
            self.results[instance] = run_result
        elif run_result.state == RunState.CAPPED:
            self.timeouts.add(instance)
            self.failure = self.failure or Failure(instance, run_result.state)
        else:
            self.failure = Failure(instance, run_result.state)

    def bands_left(self, bands: SizeBands) -> int:
        """Count the smallest bands, which no failure concerns. Only a timeout spares any."""
        if not self.failure:
            return len(bands)
        if self.failure.state != RunState.CAPPED:
            return 0
        return min((int(bands.of_instance[instance]) for instance in self.timeouts), default=0)

    def state(self, instances: int) -> TrialState:
        if self.failure:
            return TrialState(self.failure.state)
        return TrialState.COMPLETE if len(self.results) == instances else TrialState.PARTIAL


def points_of(
    configs: Iterable[ConfigRecord], others: EncodedConfigs | None = None
) -> EncodedConfigs:
    return EncodedConfigs.joined(
        [config.configuration.point for config in configs] + ([others] if others else [])
    )
