"""The conditional search space: a construction, improvements, and only their parameters."""

from collections.abc import Collection
from typing import Any

from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
    distribution_to_json,
)

from qtsp.errors import InputError, unknown
from qtsp.model.method import Method, Value
from qtsp.pipelines.pipeline import Pipeline
from qtsp.pipelines.registry import Catalog
from sweeps.specs.grid import combine, free_keys, method_of, with_values
from sweeps.specs.spec import Grid
from sweeps.specs.spec_file import at, dotted

DIGITS = 3  # of a real value; near misses then reuse a stored run, and pipelines stay readable


class Space:
    def __init__(self, table: Grid, catalog: Catalog) -> None:
        self._choices = {
            "construct": list(dict.fromkeys(table.constructions)),
            "improve": list(dict.fromkeys(table.improve)),
        }
        self.shapes = combine(self._choices["construct"], self._choices["improve"], catalog)
        pairs = [(c, i) for c in self._choices["construct"] for i in self._choices["improve"]]
        self._shape_of = dict(zip(pairs, self.shapes, strict=True))
        self._fixed: dict[str, Value] = {}
        self._ranges: dict[str, BaseDistribution] = {}
        given = dotted(table.params)
        with at("params"):
            for key, setting in given.items():
                self._set(key, setting)
        for key, setting in self._declared_ranges(given).items():
            self._set(key, setting)

    @property
    def description(self) -> dict[str, Any]:
        ranges = {key: distribution_to_json(range_) for key, range_ in self._ranges.items()}
        versions = {s.method.name: s.method.version for p in self.shapes for s in p.stages}
        return {**self._choices, **self._fixed, **ranges, "versions": versions}

    def defaults(self) -> list[tuple[dict[str, Any], Pipeline]]:
        """Each shape at its methods' defaults, which are the paper's, with its trial's parameters.

        A default outside its range is not a parameter of the trial, as it would mislead a sampler.
        """
        found = []
        for (construct, improve), shape in self._shape_of.items():
            pipeline = with_values(shape, self._fixed)
            values = {key: pipeline.params[key] for key in self._tuned_keys(shape)}
            inside = {
                key: value for key, value in values.items() if _holds(self._ranges[key], value)
            }
            found.append(({"construct": construct, "improve": improve, **inside}, pipeline))
        return found

    def sample(self, trial: Trial, only: Collection[str] | None = None) -> Pipeline:
        """The trial's pipeline. With `only`, all other parameters keep their defaults."""
        construct, improve = (trial.suggest_categorical(k, v) for k, v in self._choices.items())
        shape = self._shape_of[construct, improve]
        keys = [key for key in self._tuned_keys(shape) if only is None or key in only]
        return with_values(
            shape, self._fixed | {k: _suggest(trial, k, self._ranges[k]) for k in keys}
        )

    def _tuned_keys(self, shape: Pipeline) -> list[str]:
        return [key for stage in shape.stages for key in free_keys(stage) if key in self._ranges]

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


def _holds(range_: Any, value: Value) -> bool:
    if isinstance(range_, CategoricalDistribution):
        return value in range_.choices
    return value is not None and range_.low <= value <= range_.high


def _suggest(trial: Trial, key: str, range_: BaseDistribution) -> Value:
    if isinstance(range_, IntDistribution):
        return trial.suggest_int(key, range_.low, range_.high, log=range_.log)
    if isinstance(range_, FloatDistribution):
        value = trial.suggest_float(key, range_.low, range_.high, log=range_.log)
        return min(max(float(f"{value:.{DIGITS}g}"), range_.low), range_.high)
    assert isinstance(range_, CategoricalDistribution)
    return trial.suggest_categorical(key, range_.choices)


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
