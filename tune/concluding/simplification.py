"""Undo the changes of a study's answer that do not matter.

A search moves every parameter, also one that does nothing. Paired runs show which changes leave the
tours as they are. For a single time, the model then undoes those that show no gain.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from qtsp.pipelines.timeouts import GRACE
from storage.surrogate.design import EncodedConfigs
from tune.concluding.idle_parameters import IdleParameters
from tune.concluding.paired_runs import PairedRuns
from tune.search.base import RunState
from tune.search.bayesian.history import ConfigRecord
from tune.search.fixed_time.model import Model
from tune.search.scenario import Scenario
from tune.search.space import Configuration, Space

MAX_LOSS = 0.0015  # of log ratio, that undoing changes of parameters which are read may bring
CAUTION = 0.25  # standard deviations, which are added to that loss
# Where runs do not repeat themselves, only the model can tell that a parameter is never read.
NO_EVIDENCE = -0.5  # the log likelihood ratio of its having any effect
MAX_APPARENT_GAIN = 0.008  # that chance gives such a change, as the search picked it for that
SLOWER = 1.02  # times the answer's time, which a simpler one may take even beyond the target
CHECKED_INSTANCES = 3  # on which a pipeline runs before it takes the answer's place


class Simplified(NamedTuple):
    """This is a pipeline with fewer changes, and how its time compares with the tuned one's."""

    configuration: Configuration
    idle: list[str]  # the parameters that went back as they changed no tour
    log_seconds_change: float = 0.0


class Simplifier:
    """This simplifies the pipelines of one study, as far as its paired runs allow."""

    def __init__(self, space: Space, scenario: Scenario, paired: PairedRuns) -> None:
        self._space = space
        self._target = scenario.target
        self._paired = paired
        # Large instances seldom tie by chance. The search has used the last ones least.
        last_first = list(reversed(range(len(scenario.sizes))))
        self._instances = sorted(last_first, key=lambda instance: -scenario.sizes[instance])
        self._probes = IdleParameters(space, paired, self._instances)

    def without_idle(self, tuned: Configuration, seconds: float) -> Simplified:
        """Undo the changes that leave the tours as they are. A run takes about `seconds`."""
        longest = self._target.high if self._target.is_single else 0
        simpler = self._probes.without_idle(tuned, seconds, longest)
        kept = self._space.changes_of(simpler)
        idle = [key for key in self._space.changes_of(tuned) if key not in kept]
        return Simplified(simpler, idle)

    def without_gainless(self, exact: Simplified, seconds: float, model: Model) -> Simplified:
        """Undo the changes that show no gain on the model, after the idle ones."""
        start = simpler = exact.configuration
        unknown = self._space.changes_of(start).keys() - self._probes.read
        unread = {key for key in unknown if model.evidence_for(key) < NO_EVIDENCE}
        room = math.log(max(SLOWER, GRACE * self._target.high / max(seconds, 1e-9)))
        while option := self._one_change_fewer(simpler, start, model, unread, room):
            simpler = option
        if simpler is start or not self._passes(simpler, start, seconds, model):
            return exact
        slower = model.time_changes(start.point, simpler.point).mean[0]
        return Simplified(simpler, exact.idle, float(slower))

    def _one_change_fewer(
        self,
        current: Configuration,
        start: Configuration,
        model: Model,
        unread: Collection[str],
        room: float,
    ) -> Configuration | None:
        """Undo the change that is missed least, if it shows no gain and the time allows."""
        options = {
            key: self._space.reverted(current, [key])
            for key in self._space.changes_of(current)
            if key not in self._probes.needed
        }
        keys = [key for key, option in options.items() if not option.pipeline.is_forbidden]
        if not keys:
            return None
        points = EncodedConfigs.joined(options[key].point for key in keys)
        step = model.ratio_changes(current.point, points)
        whole = model.ratio_changes(start.point, points)
        is_cheap = whole.mean + CAUTION * whole.deviation <= MAX_LOSS
        seems_unread = np.isin(keys, list(unread)) & (step.mean < MAX_APPARENT_GAIN)
        seems_unread |= ~np.isin(keys, list(self._probes.read)) & (step.mean < MAX_LOSS)
        fits = model.time_changes(start.point, points).mean <= room
        losses = np.where(fits & (is_cheap | seems_unread), step.mean, np.inf)
        return options[keys[losses.argmin()]] if losses.min() < np.inf else None

    def _passes(
        self, simpler: Configuration, start: Configuration, seconds: float, model: Model
    ) -> bool:
        """Tell whether a pipeline that has never run finishes where the tuned one does, in time."""
        instances = self._instances[: min(CHECKED_INSTANCES, self._paired.affordable(seconds))]
        self._paired.run([simpler.pipeline], instances)
        finished = self._paired.finished(simpler.pipeline.text)
        failed = [instance for instance in instances if instance not in finished]
        if not finished or len(failed) > self._paired.affordable(seconds):
            return False
        self._paired.run([start.pipeline], failed)
        theirs = self._paired.results[start.pipeline.text]
        if any(theirs[instance].state == RunState.OK for instance in failed):
            return False
        longest = GRACE * max(self._target.high, seconds)
        return model.seconds_of(ConfigRecord(simpler, results=finished)) <= longest
