"""The pipelines that a model-based search knows, each with its runs."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from optuna import Trial

from tune.search.space import Configuration, Points
from tune.search.terms import Measurement


@dataclass(eq=False)
class Arm:
    configuration: Configuration
    is_default: bool = False
    results: dict[int, Measurement] = field(default_factory=dict)  # those that are ok, by instance
    pending: set[int] = field(default_factory=set)
    failure: tuple[int, Measurement] | None = None  # one ends the arm
    cpu_seconds: float = 0.0  # what the study was charged
    number: int | None = None  # of its trial; an arm known only from the store has none
    first_number: int | None = None
    trial: Trial | None = None  # until Optuna has been told

    @property
    def text(self) -> str:
        return self.configuration.pipeline.text

    @property
    def runs(self) -> int:
        """Finished or in flight."""
        return len(self.results) + len(self.pending)

    def note(self, instance: int, measurement: Measurement) -> None:
        self.pending.discard(instance)
        if measurement.state == "ok":
            self.results[instance] = measurement
        else:
            self.failure = self.failure or (instance, measurement)

    def state(self, instances: int) -> str:
        if self.failure:
            return self.failure[1].state
        return "complete" if len(self.results) == instances else "partial"


def points_of(arms: Iterable[Arm], others: Points | None = None) -> Points:
    return Points.joined([arm.configuration.point for arm in arms] + ([others] if others else []))
