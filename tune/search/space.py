"""Define the conditional search space: a construction, improvements, and only their parameters."""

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
from tune.search.hyperparameters import Hyperparameter


class EncodedConfigs(NamedTuple):
    """These are pipelines as arrays: each one's template, and its parameters in the unit interval.

    A parameter that a pipeline lacks is NaN.
    """

    templates: Ints
    positions: Floats

    def take(self, rows: Any) -> "EncodedConfigs":
        return EncodedConfigs(self.templates[rows], self.positions[rows])

    @staticmethod
    def joined(parts: Iterable["EncodedConfigs"]) -> "EncodedConfigs":
        return EncodedConfigs(*map(np.concatenate, zip(*parts, strict=True)))


class Configuration(NamedTuple):
    """This is one pipeline of the space, in the forms that Optuna and the surrogate need."""

    pipeline: Pipeline
    params: dict[str, Any]  # as Optuna's trial has them
    point: EncodedConfigs  # one


class Space:
    """This is a study's search space. A template is a construction with a chain of improvements."""

    def __init__(self, table: Grid, catalog: Catalog) -> None:
        self._choices = {
            "construct": list(dict.fromkeys(table.constructions)),
            "improve": list(dict.fromkeys(table.improve)),
        }
        self.templates = combine(self._choices["construct"], self._choices["improve"], catalog)
        self.pairs = [(c, i) for c in self._choices["construct"] for i in self._choices["improve"]]
        self._template_of = {pair: template for template, pair in enumerate(self.pairs)}
        self._fixed: dict[str, Value] = {}
        self._ranges: dict[str, BaseDistribution] = {}
        given = dotted(table.params)
        with at("params"):
            for key, setting in given.items():
                self._set(key, setting)
        for key, setting in self._declared_ranges(given).items():
            self._set(key, setting)
        self.hyperparameters = [Hyperparameter(key, range_) for key, range_ in self._ranges.items()]
        keys = [
            {key for stage in template.stages for key in free_keys(stage)}
            for template in self.templates
        ]
        self.uses: Flags = np.array(
            [
                [hyperparameter.key in free for hyperparameter in self.hyperparameters]
                for free in keys
            ],
            bool,
        )
        self._bases = [with_values(template, self._fixed) for template in self.templates]

    @property
    def description(self) -> dict[str, Any]:
        ranges = {key: distribution_to_json(range_) for key, range_ in self._ranges.items()}
        versions = {s.method.name: s.method.version for p in self.templates for s in p.stages}
        return {**self._choices, **self._fixed, **ranges, "versions": versions}

    def defaults(self) -> list[Configuration]:
        """Return each distinct template at its methods' defaults, which are the paper's."""
        configurations = [self._configured(template, {}) for template in range(len(self.templates))]
        return list({each.pipeline.text: each for each in configurations}.values())

    def sample(self, trial: Trial, only: Collection[str] | None = None) -> Pipeline:
        """Return the trial's pipeline. With `only`, all other parameters keep their defaults."""
        construct, improve = (trial.suggest_categorical(k, v) for k, v in self._choices.items())
        template = self._template_of[construct, improve]
        hyperparameters = [
            hyperparameter
            for hyperparameter in self._hyperparameters_of(template)
            if only is None or hyperparameter.key in only
        ]
        return with_values(
            self._bases[template],
            {
                hyperparameter.key: hyperparameter.suggest(trial)
                for hyperparameter in hyperparameters
            },
        )

    def at(self, template: int, positions: Floats) -> Configuration:
        used = np.flatnonzero(self.uses[template]).tolist()
        values = {
            self.hyperparameters[hyperparameter].key: self.hyperparameters[hyperparameter].value(
                float(positions[hyperparameter])
            )
            for hyperparameter in used
        }
        return self._configured(template, values)

    def locate(self, pipeline: Pipeline) -> Configuration | None:
        """Return a pipeline's configuration, if it is in this space or is one of the defaults."""
        methods = [stage.method.name for stage in pipeline.stages]
        for template, base in enumerate(self._bases):
            if methods == [stage.method.name for stage in base.stages]:
                values = _free_values(base, pipeline)
                inside = {
                    a.key: values[a.key]
                    for a in self._hyperparameters_of(template)
                    if a.holds(values[a.key])
                }
                is_whole = len(inside) == self.uses[template].sum() or pipeline.text == base.text
                if (
                    is_whole
                    and (configured := self._configured(template, inside)).pipeline.text
                    == pipeline.text
                ):
                    return configured
        return None

    def rough_seconds(self, points: EncodedConfigs, n: int) -> Floats:
        """Return what the methods' declarations guess."""
        seconds = np.zeros(len(points.templates))
        for template in np.unique(points.templates).tolist():
            rows = np.flatnonzero(points.templates == template)
            for stage in self._bases[template].stages:
                stage_hyperparameters = [
                    i
                    for i, hyperparameter in enumerate(self.hyperparameters)
                    if hyperparameter.key in free_keys(stage)
                ]
                if not callable(stage.method.rough_seconds):
                    seconds[rows] += stage.method.expected_seconds(stage.values, n)
                    continue
                for row in rows.tolist():
                    values = stage.values | {
                        self.hyperparameters[i].key.partition(".")[2]: self.hyperparameters[
                            i
                        ].value(position)
                        for i in stage_hyperparameters
                        if 0 <= (position := float(points.positions[row, i])) <= 1
                    }
                    seconds[row] += stage.method.expected_seconds(values, n)
        return seconds

    def _configured(self, template: int, values: dict[str, Value]) -> Configuration:
        """Make the configuration of a template with some values.

        A default outside its range is not among the `params`, as it would mislead a sampler.
        """
        base = self._bases[template]
        pipeline = with_values(base, values)
        taken = _free_values(base, pipeline)
        params: dict[str, Any] = dict(zip(self._choices, self.pairs[template], strict=True))
        params |= {
            a.key: taken[a.key] for a in self._hyperparameters_of(template) if a.holds(taken[a.key])
        }
        uses = zip(self.hyperparameters, self.uses[template], strict=True)
        positions = [
            hyperparameter.to_unit(taken[hyperparameter.key]) if used else np.nan
            for hyperparameter, used in uses
        ]
        return Configuration(
            pipeline, params, EncodedConfigs(np.array([template]), np.array([positions]))
        )

    def _hyperparameters_of(self, template: int) -> list[Hyperparameter]:
        return [
            self.hyperparameters[hyperparameter]
            for hyperparameter in np.flatnonzero(self.uses[template])
        ]

    def _declared_ranges(self, given: dict[str, Any]) -> dict[str, Any]:
        ranges: dict[str, Any] = {}
        for stage in (stage for template in self.templates for stage in template.stages):
            budgets = stage.method.budgets
            prefix = f"{stage.method.name}."
            budgeted = any(name in stage.given or prefix + name in given for name in budgets)
            for key in set(free_keys(stage)) - set(given):
                name = key.partition(".")[2]
                param = stage.method.params[name]
                if param.tune and param.type is str:
                    ranges[key] = list(param.tune)
                elif param.tune and not (name in budgets and budgeted):
                    ranges[key] = {"low": param.tune[0], "high": param.tune[-1], "log": param.log}
        return dict(sorted(ranges.items()))

    def _set(self, key: str, setting: Any) -> None:
        method, name = method_of(key, self.templates)
        if isinstance(setting, dict):
            with at(key):
                self._ranges[key] = _interval(method, name, setting)
        elif isinstance(setting, list) and setting:
            values = dict.fromkeys(method.check(name, value) for value in setting)
            self._ranges[key] = CategoricalDistribution(list(values))
        else:
            self._fixed[key] = method.check(name, setting)


def _free_values(template: Pipeline, pipeline: Pipeline) -> dict[str, Value]:
    """Return a pipeline's values for the parameters that its template leaves open."""
    return {
        key: stage.values[key.partition(".")[2]]
        for open_stage, stage in zip(template.stages, pipeline.stages, strict=True)
        for key in free_keys(open_stage)
    }


def _interval(method: Method, name: str, setting: dict[str, Any]) -> BaseDistribution:
    if others := set(setting) - {"low", "high", "log"}:
        raise unknown("key", min(others), ("low", "high", "log"))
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
