"""Define the keys of a tuning spec."""

from typing import Annotated, Any

from pydantic import AfterValidator, PositiveFloat, PositiveInt

from qtsp.errors import InputError
from sweeps.specs.instance_sets import InstanceSet
from sweeps.specs.spec import CommonSpec, Grid, Seed
from tune.search.scenario import TimeRange

DEFAULT_SAMPLER = "model"
SAMPLERS = ("model", "tpe", "nsga-ii", "random")


def _checked_target(given: Any) -> list[float] | None:
    """Return `target_seconds` as its two ends."""
    if given is None:
        return None
    ends = list(given) if isinstance(given, list | tuple) else [given, given]
    are_numbers = all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
    if not (len(ends) == 2 and are_numbers and 0 <= ends[0] <= ends[1] and 0 < ends[1] < 1e9):
        raise ValueError(f"must be a positive number of seconds, or [LOW, HIGH], not {given!r:.60}")
    return [float(end) for end in ends]


def _checked_contenders(spaces: dict[str, Grid]) -> dict[str, Grid]:
    for name in spaces:
        if not name or name != name.strip() or not name.isprintable():
            raise ValueError(f"the name {name!r} must be printable, with no space at either end")
    return spaces


class TuneSpec(CommonSpec):
    """These are the keys of a study's spec."""

    metric: str = "angle"
    seed: Seed = 1
    trials: PositiveInt | None = None
    cpu_seconds: PositiveFloat | None = None
    wall_seconds: PositiveFloat | None = None
    runs: PositiveInt | None = None
    target_seconds: Annotated[Any, AfterValidator(_checked_target)] = None
    time_limit: PositiveFloat | None = 60.0
    sampler: str = DEFAULT_SAMPLER
    racing: bool = True
    yardstick: bool = True
    train: InstanceSet
    test: InstanceSet | None = None
    space: Grid | None = None
    spaces: Annotated[dict[str, Grid], AfterValidator(_checked_contenders)] = {}  # noqa: RUF012

    def grids(self) -> dict[str | None, Grid]:
        """Return each contender's space by its name, or else the one space under None."""
        if self.space and self.spaces:
            raise InputError("give [space], or a [spaces.NAME] for each contender, but not both")
        if self.space:
            return {None: self.space}
        if not self.spaces:
            raise InputError(
                "the key 'space' is missing; add it, or a [spaces.NAME] for each contender"
            )
        if not self.test:
            raise InputError("contenders are compared on instances that none has seen; add [test]")
        return dict(self.spaces.items())

    @property
    def target(self) -> TimeRange:
        return TimeRange(*self.target_seconds or ())

    @property
    def has_other_budget(self) -> bool:
        """Tell whether there is a budget besides `trials`."""
        return bool(self.cpu_seconds or self.wall_seconds or self.runs)
