"""Define the keys of a sweep spec, and those that it shares with a tuning spec."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT, DEFAULT_SOLVER
from qtsp.engines.integer.ilp import check_solver
from qtsp.errors import InputError
from qtsp.model.method import Method, Param
from qtsp.pipelines.plugins.program import program_method
from qtsp.pipelines.registry import methods
from sweeps.specs.instance_sets import InstanceSet
from sweeps.specs.run_spec import Limits
from sweeps.specs.spec_file import Many, Section, at

MIN_REFERENCE_SECONDS = 60.0
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class ProgramParam(Section):
    """This is a parameter of an external program, as a spec declares it."""

    default: Any
    low: float | None = None
    high: float | None = None
    choices: list[str] = []  # noqa: RUF012
    log: bool = False

    def declare(self) -> Param:
        if self.low is None or self.high is None:
            return Param(self.default, choices=tuple(self.choices), tune=tuple(self.choices))
        return Param(self.default, self.low, self.high, tune=(self.low, self.high), log=self.log)


class Program(Section):
    """This is a spec's `[[programs]]` table."""

    name: str
    command: Annotated[list[str], Field(min_length=1)]
    role: Literal["construction", "improvement"] = "construction"
    params: dict[str, ProgramParam] = {}  # noqa: RUF012

    def declare(self, folder: Path) -> Method:
        params = {name.lower(): param.declare() for name, param in self.params.items()}
        return program_method(self.name, self.command, self.role, params, folder)


class CommonSpec(Section):
    """These are the keys that sweeps and studies share."""

    name: Annotated[str, Field(min_length=1)]
    angle_weight: NonNegativeFloat = DEFAULT_ANGLE_WEIGHT
    reference: str = "lp"
    time_limit: PositiveFloat | None = None
    reference_time_limit: PositiveFloat | None = None
    memory_limit: PositiveInt | None = None
    solver: str = DEFAULT_SOLVER
    plugins: Many[str] = []  # noqa: RUF012
    programs: Many[Program] = []  # noqa: RUF012

    def catalog(self, folder: Path) -> dict[str, Method]:
        with at("programs"):
            programs = [program.declare(folder) for program in self.programs]
        with at("plugins"):
            return methods(
                [*(folder / name.replace("\\", "/") for name in self.plugins), *programs]
            )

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
