"""Define the keys of a sweep spec, and those that it shares with a tuning spec."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT, DEFAULT_SOLVER
from qtsp.engines.integer.ilp import check_solver
from qtsp.errors import InputError
from qtsp.io.spec_file import Many, Section, SpecSource, at
from qtsp.model.instance import Instance
from qtsp.model.method import Method
from qtsp.pipelines.plugins.declarations import Declarations
from qtsp.pipelines.registry import methods
from sweeps.specs.instance_sets import InstanceSet
from sweeps.specs.run_spec import Limits

MIN_REFERENCE_SECONDS = 60.0
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class CommonSpec(Declarations):
    """These are the keys that sweeps and studies share."""

    name: Annotated[str, Field(min_length=1)]
    angle_weight: NonNegativeFloat = DEFAULT_ANGLE_WEIGHT
    reference: str = "lp"
    time_limit: PositiveFloat | None = None
    reference_time_limit: PositiveFloat | None = None
    memory_limit: PositiveInt | None = None
    solver: str = DEFAULT_SOLVER

    def catalog(self, folder: Path) -> dict[str, Method]:
        own = self.own_methods(folder)
        with at("plugins"):
            return methods(own)

    def plugin_options(self, source: SpecSource, folder: Path) -> list[str] | None:
        """Return the options that give `qtsp solve` this spec's methods, if any options can."""
        if not isinstance(source, Mapping):
            files = [Path(source).absolute()] if self.plugins or self.programs else []
        elif self.programs or len(files := self.plugin_files(folder)) < len(self.plugins):
            return None
        return [word for file in files for word in ("--plugin", str(file))]

    def under_metric(self, instance: Instance, metric: str | None) -> Instance:
        """Apply a metric and its weight. If the spec has none, an instance keeps its own."""
        weight = self.angle_weight if "angle_weight" in self.model_fields_set else None
        return instance.with_metric(metric, weight)

    def limits(self, solver: str | None = None) -> Limits:
        with at("solver"):
            chosen = check_solver(solver or self.solver)
        usual = max(MIN_REFERENCE_SECONDS, 10 * (self.time_limit or MIN_REFERENCE_SECONDS))
        return Limits(
            self.time_limit, self.memory_limit, chosen, self.reference_time_limit or usual
        )


class Grid(Section):
    """This is a sweep's `[[grid]]`, or a study's `[space]`."""

    constructions: Annotated[Many[str], Field(alias="construct", min_length=1)]
    improve: Annotated[Many[str], Field(min_length=1)] = ["none"]  # noqa: RUF012
    params: dict[str, Any] = {}  # noqa: RUF012


class SweepSpec(CommonSpec):
    """These are the keys of a sweep's spec."""

    metrics: Annotated[Many[str], Field(min_length=1)] = ["angle"]  # noqa: RUF012
    seeds: Annotated[Many[Seed], Field(min_length=1)] = [1]  # noqa: RUF012
    pipelines: Many[str] = []  # noqa: RUF012
    grid: Many[Grid] = []  # noqa: RUF012
    instances: InstanceSet

    def require_pipelines(self) -> None:
        if not self.pipelines and not self.grid:
            raise InputError('names no pipeline; give pipelines = ["cif+2opt"] or a [[grid]]')
