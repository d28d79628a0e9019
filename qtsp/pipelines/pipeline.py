"""Parse and print pipelines, which are one construction and then any number of improvements."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from qtsp.errors import InputError, unknown
from qtsp.kernels.hashing import digest
from qtsp.model.checks import MAX_DENSE_POINTS
from qtsp.model.conditions import Condition, active_values
from qtsp.model.instance import Instance
from qtsp.model.kinds import ProblemKind, kind_of
from qtsp.model.method import Method
from qtsp.model.param import Value, Values, value_text
from qtsp.pipelines.registry import Catalog, methods, spellings
from qtsp.pipelines.stages import quoted, read_stage, split_stages


@dataclass(frozen=True, eq=False)
class Stage:
    """This is a method, and the values that were given for its parameters."""

    method: Method
    given: Values

    @cached_property
    def active(self) -> dict[str, Value]:
        """Return the value of each parameter whose condition holds, defaults included."""
        params = self.method.params
        values = {name: self.given.get(name, param.default) for name, param in params.items()}
        return active_values(self.method.conditions, values)

    @cached_property
    def values(self) -> dict[str, Value]:
        """Return every parameter's value. An inactive one has its default."""
        params = self.method.params
        return {name: self.active.get(name, param.default) for name, param in params.items()}

    @cached_property
    def text(self) -> str:
        """Return the stage as a user would write it, with default values left out."""
        changed = [
            f"{name}={quoted(value_text(value))}"
            for name, value in self.active.items()
            if value != self.method.params[name].default
        ]
        return self.method.name + (f"({','.join(changed)})" if changed else "")

    @property
    def broken_rule(self) -> Condition | None:
        """Return the rule that forbids these values, if there is one."""
        return next((rule for rule in self.method.forbidden if rule.holds(self.active)), None)

    @property
    def random(self) -> bool:
        return self._has(self.method.random)

    @property
    def uses_solver(self) -> bool:
        return self._has(self.method.uses_solver)

    @property
    def takes_directed(self) -> bool:
        return self._has(self.method.directed)

    def _has(self, trait: bool | Callable[[Values], bool]) -> bool:
        """Tell whether a trait holds, which may depend on the values."""
        return bool(trait(self.values) if callable(trait) else trait)

    def with_values(self, values: Mapping[str, object]) -> "Stage":
        checked = {name: self.method.check(name, value) for name, value in values.items()}
        stage = Stage(self.method, {**self.given, **checked})
        budgets = [name for name in self.method.budgets if stage.values[name]]
        if len(budgets) > 1:
            raise InputError(f"give {self.method.name} {' or '.join(budgets)}, not both")
        return stage


@dataclass(frozen=True, eq=False)
class Pipeline:
    """This is a construction, followed by any number of improvements."""

    stages: tuple[Stage, ...]

    def __post_init__(self) -> None:
        first, *rest = (stage.method for stage in self.stages)
        if first.role == "improvement":
            raise InputError(
                f"{first.name} improves a tour; put a construction first, as in cif+{first.name}"
            )
        for method in rest:
            if method.role == "construction":
                raise InputError(f"{method.name} is a construction and can only come first")

    def __str__(self) -> str:
        return self.text

    @cached_property
    def text(self) -> str:
        return "+".join(stage.text for stage in self.stages)

    @cached_property
    def identity(self) -> str:
        """Return a hash of each active parameter, defaults included, and each method's version."""
        return digest(*[(s.method.name, s.method.version, s.active) for s in self.stages])

    @cached_property
    def random(self) -> bool:
        return any(stage.random for stage in self.stages)

    @cached_property
    def uses_solver(self) -> bool:
        return any(stage.uses_solver for stage in self.stages)

    @cached_property
    def prefixes(self) -> tuple["Pipeline", ...]:
        """Return the pipeline up to each of its stages."""
        return tuple(Pipeline(self.stages[: end + 1]) for end in range(len(self.stages)))

    @property
    def params(self) -> dict[str, Value]:
        """Return the active values by "method.parameter", or "method#2.parameter" if used twice."""
        names = [stage.method.name for stage in self.stages]
        values: dict[str, Value] = {}
        for position, stage in enumerate(self.stages):
            use = names[: position + 1].count(names[position])
            label = names[position] + (f"#{use}" if use > 1 else "")
            values |= {f"{label}.{name}": value for name, value in stage.active.items()}
        return values

    @property
    def active_keys(self) -> set[str]:
        """Return "method.parameter" for each parameter that is active in some stage."""
        return {f"{stage.method.name}.{name}" for stage in self.stages for name in stage.active}

    @property
    def max_n(self) -> int:
        return min(stage.method.max_n for stage in self.stages)

    @property
    def is_forbidden(self) -> bool:
        return any(stage.broken_rule for stage in self.stages)

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that a stage cannot take, and name methods that can."""
        for position, stage in enumerate(self.stages):
            if reason := _misfit(stage, instance):
                unfit_role = "construction" if position else "improvement"
                able = [
                    name
                    for name, method in methods().items()
                    if method.role != unfit_role and not _misfit(Stage(method, {}), instance)
                ]
                raise InputError(f"{reason}; these can take it: {', '.join(sorted(able))}")


def methods_of(pipelines: Iterable[Pipeline]) -> set[Method]:
    return {stage.method for pipeline in pipelines for stage in pipeline.stages}


def versions_of(used: Iterable[Method]) -> dict[str, int | str]:
    """Return the version of each method, as a store records it."""
    return {
        method.name: f"{method.version}+{method.build}" if method.build else method.version
        for method in sorted(used, key=lambda method: method.name)
    }


def size_limits_of(used: Iterable[Method]) -> dict[str, int]:
    return {method.name: method.max_n for method in used}


def _misfit(stage: Stage, instance: Instance) -> str | None:
    method = stage.method
    kind = kind_of(instance)
    if method.needs_coordinates and not kind.has_coordinates:
        return f"{method.name} needs coordinates, and {instance.name} is a cost table"
    if kind.is_directed and not stage.takes_directed:
        cure = _how_to_declare(method, "directed")
        return f"{stage.text} needs symmetric costs{cure}, and {instance.name} is directed"
    if kind.is_path and not method.paths:
        cure = _how_to_declare(method, "paths")
        return f"{method.name} makes only cycles{cure}, and {instance.name} is to be a path"
    if kind.has_edges and not method.edges:
        cure = _how_to_declare(method, "edges")
        listed = "fixed" if instance.allowed_edges is None else "allowed"
        return f"{method.name} ignores edges{cure}, and {instance.name} has {listed} edges"
    limit, points = _size_limit(stage, kind)
    if instance.stops > limit:
        is_for_memory = method.builtin and limit == method.max_n == MAX_DENSE_POINTS
        why = "keeps a number for each pair of points, and so " * is_for_memory
        return (
            f"{method.name} {why}takes at most {limit} {points}, "
            f"and {instance.name} has {instance.stops}"
        )
    return None


def _size_limit(stage: Stage, kind: ProblemKind) -> tuple[int, str]:
    """Return how many points a stage takes, and what to call them."""
    method = stage.method
    if kind.is_directed and method.max_directed_n < method.max_n:
        return method.max_directed_n, "points in a directed table"
    limit = method.max_sparse_n(stage.values) if method.max_sparse_n else 0
    if kind.is_sparse and limit > method.max_n:
        return limit, "points in a sparse graph"
    return method.max_n, "points"


def _how_to_declare(method: Method, trait: str) -> str:
    return "" if method.builtin else f", unless it declares `{trait}`"


def parse(text: str, catalog: Catalog | None = None) -> Pipeline:
    """Read a pipeline such as `chcl(gamma=30,c=10)+2opt+m20`."""
    pipeline = Pipeline(parse_stages(text, catalog or methods()))
    for stage in pipeline.stages:
        if rule := stage.broken_rule:
            raise InputError(f"{stage.text} is forbidden, by the rule {rule.text}")
    return pipeline


def parse_stages(text: str, catalog: Catalog) -> tuple[Stage, ...]:
    return tuple(_parse_stage(part, catalog) for part in split_stages(text))


def _parse_stage(text: str, catalog: Catalog) -> Stage:
    written, settings = read_stage(text)
    name = written.lower()
    if name in catalog:
        stage = Stage(catalog[name], {})
    elif name in (known := spellings(catalog)):
        stage = Stage(*known[name])
    else:
        raise unknown("method", written, known)
    values: dict[str, str] = {}
    for key, value in settings:
        parameter = stage.method.find_parameter(key)
        if parameter in (*values, *stage.given):
            raise InputError(f"in {text.strip()!r}, set each parameter once, as name=value")
        values[parameter] = value
    return stage.with_values(values)
