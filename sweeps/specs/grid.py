"""Expand a `[[grid]]` table into pipelines."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import Any, NamedTuple

from qtsp.errors import InputError
from qtsp.io.spec_file import at
from qtsp.model.method import Method
from qtsp.model.param import Value, find_name
from qtsp.pipelines.pipeline import Pipeline, Stage, parse_stages
from qtsp.pipelines.registry import Catalog
from sweeps.specs.spec import Grid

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


class Setting(NamedTuple):
    """This is what a spec's `params` gives for one parameter: a value, a list or a range."""

    method: Method
    name: str
    given: Any

    @property
    def key(self) -> str:
        return f"{self.method.name}.{self.name}"


def settings_of(params: Mapping[str, Any], pipelines: list[Pipeline]) -> dict[str, Setting]:
    """Return the settings by keys such as "lens.gamma". Each must be free in some pipeline."""
    stages = [stage for pipeline in pipelines for stage in pipeline.stages]
    methods = dict.fromkeys(stage.method for stage in stages)
    declared = {f"{method.name}.{name}": method for method in methods for name in method.params}
    settings = {}
    for written, given in _dotted(params).items():
        key = find_name("parameter of these pipelines", written, declared)
        method = declared[key]
        name = key.partition(".")[2]
        if all(name in stage.given for stage in stages if stage.method is method):
            raise InputError(
                f"every pipeline sets {key} itself; write plain {method.name} to vary it"
            )
        settings[key] = Setting(method, name, given)
    return settings


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters by "method.parameter", whether or not the key was written in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = value if "." not in key and isinstance(value, dict) else None
        flat |= {f"{key}.{name}": item for name, item in nested.items()} if nested else {key: value}
    return flat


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
            settings = settings_of(grid.params, self._shapes)
            self._axes = {key: _axis(setting) for key, setting in settings.items()}

    def count(self, seeds: int) -> int:
        """Count the runs per instance and metric. With conditions, stop a little past the limit."""
        return sum(self._size(shape) * (seeds if shape.random else 1) for shape in self._shapes)

    def __iter__(self) -> Iterator[Pipeline]:
        for shape in self._shapes:
            for values in self._combinations(shape):
                yield with_values(shape, values)

    def _size(self, shape: Pipeline) -> int:
        if not any(stage.method.conditions for stage in shape.stages):
            return math.prod(map(len, self._axes_of(shape).values()))
        return sum(1 for _ in islice(self._combinations(shape), MAX_PIPELINES + 1))

    def _combinations(self, shape: Pipeline) -> Iterator[dict[str, Value]]:
        """Yield the values of the axes. An axis is left out where its parameter is inactive."""
        axes = self._axes_of(shape)
        conditional = [
            key
            for stage in shape.stages
            for name in stage.method.conditions
            if (key := f"{stage.method.name}.{name}") in axes
        ]
        plain = {key: values for key, values in axes.items() if key not in conditional}
        for values in product(*plain.values()):
            chosen = dict(zip(plain, values, strict=True))
            yield from self._completions(shape, chosen, list(dict.fromkeys(conditional)))

    def _completions(
        self, shape: Pipeline, chosen: dict[str, Value], open_keys: list[str]
    ) -> Iterator[dict[str, Value]]:
        """Add the conditional parameters, of which parents come before children."""
        if not open_keys:
            yield chosen
            return
        key, *later = open_keys
        if key not in with_values(shape, chosen).active_keys:
            yield from self._completions(shape, chosen, later)
            return
        for value in self._axes[key]:
            yield from self._completions(shape, chosen | {key: value}, later)

    def _axes_of(self, shape: Pipeline) -> dict[str, list[Value]]:
        keys = [key for stage in shape.stages for key in free_keys(stage)]
        return {key: self._axes[key] for key in keys if key in self._axes}


def _axis(setting: Setting) -> list[Value]:
    values = setting.given if isinstance(setting.given, list | tuple | range) else [setting.given]
    if not values:
        raise InputError(f"{setting.key} has no values; give a list such as [20, 40]")
    return [setting.method.check(setting.name, value) for value in values]
