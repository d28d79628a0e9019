"""Expand a `[[grid]]` table into pipelines."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from qtsp.errors import InputError, unknown
from qtsp.model.method import Method, Value
from qtsp.pipelines.pipeline import Pipeline, Stage, parse_stages
from qtsp.pipelines.registry import Catalog
from sweeps.specs.spec import Grid
from sweeps.specs.spec_file import at, dotted

MAX_PIPELINES = 200_000


def check_shapes(count: int) -> None:
    if count > MAX_PIPELINES:
        raise InputError(
            f"expands to {count:,} pipelines, and the limit is {MAX_PIPELINES:,}; split it"
        )


def combine(construct: list[str], improve: list[str], catalog: Catalog) -> list[Pipeline]:
    """Return each construction followed by each chain of improvements, of which "none" is empty."""
    check_shapes(len(construct) * len(improve))
    with at("construct"):
        starts = [Pipeline(parse_stages(text, catalog)).stages for text in construct]
    with at("improve"):
        ends = [() if text.lower() == "none" else parse_stages(text, catalog) for text in improve]
        return [Pipeline(start + end) for start, end in product(starts, ends)]


def method_of(key: str, pipelines: Iterable[Pipeline]) -> tuple[Method, str]:
    """Return the method and parameter that a key such as "lens.gamma" names.

    It must be free somewhere.
    """
    stages = [stage for pipeline in pipelines for stage in pipeline.stages]
    declared = {f"{s.method.name}.{name}": s.method for s in stages for name in s.method.params}
    if key not in declared:
        raise unknown("parameter of these pipelines", key, declared)
    method = declared[key]
    name = key.partition(".")[2]
    if all(name in stage.given for stage in stages if stage.method is method):
        raise InputError(f"every pipeline sets {key} itself; write plain {method.name} to vary it")
    return method, name


def free_keys(stage: Stage) -> list[str]:
    """Return the parameters that a stage's own text leaves open."""
    return [
        f"{stage.method.name}.{name}" for name in stage.method.params if name not in stage.given
    ]


def with_values(pipeline: Pipeline, values: dict[str, Value]) -> Pipeline:
    def set_on(stage: Stage) -> Stage:
        keys = [key for key in free_keys(stage) if key in values]
        return stage.with_values({key.partition(".")[2]: values[key] for key in keys})

    return Pipeline(tuple(map(set_on, pipeline.stages)))


class Expansion:
    """These are a grid's pipelines, which can be counted before they are made."""

    def __init__(self, grid: Grid, catalog: Catalog) -> None:
        self._shapes = combine(grid.constructions, grid.improve, catalog)
        with at("params"):
            self._axes = {key: self._axis(key, v) for key, v in dotted(grid.params).items()}

    def count(self, seeds: int) -> int:
        """Count the runs per instance and metric."""
        return sum(
            math.prod(map(len, self._axes_of(shape).values())) * (seeds if shape.random else 1)
            for shape in self._shapes
        )

    def __iter__(self) -> Iterator[Pipeline]:
        for shape in self._shapes:
            axes = self._axes_of(shape)
            for values in product(*axes.values()):
                yield with_values(shape, dict(zip(axes, values, strict=True)))

    def _axis(self, key: str, values: Any) -> list[Value]:
        method, name = method_of(key, self._shapes)
        values = values if isinstance(values, list | tuple | range) else [values]
        if not values:
            raise InputError(f"{key} has no values; give a list such as [20, 40]")
        return [method.check(name, value) for value in values]

    def _axes_of(self, shape: Pipeline) -> dict[str, list[Value]]:
        keys = [key for stage in shape.stages for key in free_keys(stage)]
        return {key: self._axes[key] for key in keys if key in self._axes}
