"""The conditional search space: a construction, improvements, and only their parameters."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
    distribution_to_json,
)

from qtsp.errors import InputError, unknown
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.model.method import Method, Value
from qtsp.pipelines.pipeline import Pipeline
from qtsp.pipelines.registry import Catalog
from sweeps.specs.grid import combine, free_keys, method_of, with_values
from sweeps.specs.spec import Grid
from sweeps.specs.spec_file import at, dotted
from tune.search.axes import Axis


class Points(NamedTuple):
    """Pipelines as arrays: each one's shape, and its place on each axis, or NaN if it has none."""

    shapes: Ints
    places: Floats

    def take(self, rows: Any) -> "Points":
        return Points(self.shapes[rows], self.places[rows])

    @staticmethod
    def joined(parts: Iterable["Points"]) -> "Points":
        return Points(*map(np.concatenate, zip(*parts, strict=True)))


class Configuration(NamedTuple):
    pipeline: Pipeline
    params: dict[str, Any]  # as Optuna's trial has them
    point: Points  # one


class Space:
    """A shape is a construction with a chain of improvements."""

    def __init__(self, table: Grid, catalog: Catalog) -> None:
        self._choices = {
            "construct": list(dict.fromkeys(table.constructions)),
            "improve": list(dict.fromkeys(table.improve)),
        }
        self.shapes = combine(self._choices["construct"], self._choices["improve"], catalog)
        self.pairs = [(c, i) for c in self._choices["construct"] for i in self._choices["improve"]]
        self._shape_of = {pair: shape for shape, pair in enumerate(self.pairs)}
        self._fixed: dict[str, Value] = {}
        self._ranges: dict[str, BaseDistribution] = {}
        given = dotted(table.params)
        with at("params"):
            for key, setting in given.items():
                self._set(key, setting)
        for key, setting in self._declared_ranges(given).items():
            self._set(key, setting)
        self.axes = [Axis(key, range_) for key, range_ in self._ranges.items()]
        keys = [
            {key for stage in shape.stages for key in free_keys(stage)} for shape in self.shapes
        ]
        self.uses: Flags = np.array([[axis.key in own for axis in self.axes] for own in keys], bool)
        self._bases = [with_values(shape, self._fixed) for shape in self.shapes]

    @property
    def description(self) -> dict[str, Any]:
        ranges = {key: distribution_to_json(range_) for key, range_ in self._ranges.items()}
        versions = {s.method.name: s.method.version for p in self.shapes for s in p.stages}
        return {**self._choices, **self._fixed, **ranges, "versions": versions}

    def defaults(self) -> list[Configuration]:
        """Each distinct shape at its methods' defaults, which are the paper's."""
        found = [self._configured(shape, {}) for shape in range(len(self.shapes))]
        return list({each.pipeline.text: each for each in found}.values())

    def sample(self, trial: Trial, only: Collection[str] | None = None) -> Pipeline:
        """The trial's pipeline. With `only`, all other parameters keep their defaults."""
        construct, improve = (trial.suggest_categorical(k, v) for k, v in self._choices.items())
        shape = self._shape_of[construct, improve]
        axes = [axis for axis in self._axes_of(shape) if only is None or axis.key in only]
        return with_values(self._bases[shape], {axis.key: axis.suggest(trial) for axis in axes})

    def at(self, shape: int, places: Floats) -> Configuration:
        used = np.flatnonzero(self.uses[shape]).tolist()
        values = {self.axes[axis].key: self.axes[axis].value(float(places[axis])) for axis in used}
        return self._configured(shape, values)

    def locate(self, pipeline: Pipeline) -> Configuration | None:
        """A pipeline's configuration, if it is in this space or is one of the defaults."""
        methods = [stage.method.name for stage in pipeline.stages]
        for shape, base in enumerate(self._bases):
            if methods == [stage.method.name for stage in base.stages]:
                values = _free_values(base, pipeline)
                inside = {
                    a.key: values[a.key] for a in self._axes_of(shape) if a.holds(values[a.key])
                }
                is_whole = len(inside) == self.uses[shape].sum() or pipeline.text == base.text
                if (
                    is_whole
                    and (found := self._configured(shape, inside)).pipeline.text == pipeline.text
                ):
                    return found
        return None

    def rough_seconds(self, points: Points, n: int) -> Floats:
        """What the methods' declarations guess."""
        seconds = np.zeros(len(points.shapes))
        for shape in np.unique(points.shapes).tolist():
            rows = np.flatnonzero(points.shapes == shape)
            for stage in self._bases[shape].stages:
                own = [i for i, axis in enumerate(self.axes) if axis.key in free_keys(stage)]
                if not callable(stage.method.rough_seconds):
                    seconds[rows] += stage.method.expected_seconds(stage.values, n)
                    continue
                for row in rows.tolist():
                    values = stage.values | {
                        self.axes[i].key.partition(".")[2]: self.axes[i].value(place)
                        for i in own
                        if 0 <= (place := float(points.places[row, i])) <= 1
                    }
                    seconds[row] += stage.method.expected_seconds(values, n)
        return seconds

    def _configured(self, shape: int, values: dict[str, Value]) -> Configuration:
        """A default outside its range is not among the `params`, as it would mislead a sampler."""
        base = self._bases[shape]
        pipeline = with_values(base, values)
        taken = _free_values(base, pipeline)
        params: dict[str, Any] = dict(zip(self._choices, self.pairs[shape], strict=True))
        params |= {a.key: taken[a.key] for a in self._axes_of(shape) if a.holds(taken[a.key])}
        uses = zip(self.axes, self.uses[shape], strict=True)
        places = [axis.place(taken[axis.key]) if used else np.nan for axis, used in uses]
        return Configuration(pipeline, params, Points(np.array([shape]), np.array([places])))

    def _axes_of(self, shape: int) -> list[Axis]:
        return [self.axes[axis] for axis in np.flatnonzero(self.uses[shape])]

    def _declared_ranges(self, given: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for stage in (stage for shape in self.shapes for stage in shape.stages):
            budgets, prefix = stage.method.budgets, f"{stage.method.name}."
            budgeted = any(name in stage.given or prefix + name in given for name in budgets)
            for key in set(free_keys(stage)) - set(given):
                name = key.partition(".")[2]
                param = stage.method.params[name]
                if param.tune and param.type is str:
                    found[key] = list(param.tune)
                elif param.tune and not (name in budgets and budgeted):
                    found[key] = {"low": param.tune[0], "high": param.tune[-1], "log": param.log}
        return dict(sorted(found.items()))

    def _set(self, key: str, setting: Any) -> None:
        method, name = method_of(key, self.shapes)
        if isinstance(setting, dict):
            with at(key):
                self._ranges[key] = _interval(method, name, setting)
        elif isinstance(setting, list) and setting:
            values = dict.fromkeys(method.check(name, value) for value in setting)
            self._ranges[key] = CategoricalDistribution(list(values))
        else:
            self._fixed[key] = method.check(name, setting)


def _free_values(shape: Pipeline, pipeline: Pipeline) -> dict[str, Value]:
    """A pipeline's values for the parameters that its shape leaves open."""
    return {
        key: stage.values[key.partition(".")[2]]
        for open_stage, stage in zip(shape.stages, pipeline.stages, strict=True)
        for key in free_keys(open_stage)
    }


def _interval(method: Method, name: str, setting: dict[str, Any]) -> BaseDistribution:
    for key in sorted(set(setting) - {"low", "high", "log"}):
        raise unknown("key", key, ("low", "high", "log"))
    if method.params[name].type is str:
        raise InputError("is not a number; give a list of choices")
    if not {"low", "high"} <= set(setting) or not isinstance(setting.get("log", False), bool):
        raise InputError("write a range as { low = 1, high = 9 }, and perhaps log = true")
    low: Any = method.check(name, setting["low"])
    high: Any = method.check(name, setting["high"])
    if low > high or (setting.get("log") and low <= 0):
        raise InputError(f"low = {low} must be at most high = {high}, and above 0 on a log scale")
    kind = IntDistribution if method.params[name].type is int else FloatDistribution
    return kind(low, high, log=setting.get("log", False))
