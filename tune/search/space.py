"""Define the conditional search space: a construction, improvements, and only their parameters."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from optuna import Trial
from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json

from qtsp.errors import InputError
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.model.param import Value
from qtsp.pipelines.pipeline import Pipeline, Stage
from qtsp.pipelines.registry import Catalog
from storage.surrogate.design import ORDERED, Design, EncodedConfigs, Template
from sweeps.specs.grid import combine, free_keys, with_values
from sweeps.specs.spec import Grid
from tune.search.activity import StageActivity
from tune.search.hyperparameters import Hyperparameter
from tune.search.ranges import Ranges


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
        self.max_n: Ints = np.array([template.max_n for template in self.templates])
        self._template_of = {pair: template for template, pair in enumerate(self.pairs)}
        ranges = Ranges(table.params, self.templates)
        self._fixed = ranges.fixed
        self.hyperparameters = ranges.hyperparameters
        self._named_values = ranges.named_values
        self.notices = ranges.notices
        keys = [
            {key for stage in template.stages for key in free_keys(stage)}
            for template in self.templates
        ]
        self.uses: Flags = np.array(
            [[each.key in free for each in self.hyperparameters] for free in keys], bool
        )
        self._bases = [with_values(template, self._fixed) for template in self.templates]
        if forbidden := [base for base in self._bases if base.is_forbidden]:
            raise InputError(f"the defaults are forbidden in {forbidden[0]}; change one of them")
        methods = dict.fromkeys(stage.method for base in self._bases for stage in base.stages)
        self._conditional = [f"{m.name}.{name}" for m in methods for name in m.conditions]
        self.default_of: dict[str, Value] = {
            f"{method.name}.{name}": param.default
            for method in methods
            for name, param in method.params.items()
        }

    @property
    def description(self) -> dict[str, Any]:
        ranges = {each.key: distribution_to_json(each.range_) for each in self.hyperparameters}
        versions = {s.method.name: s.method.version for p in self.templates for s in p.stages}
        return {**self._choices, **self._fixed, **ranges, "versions": versions}

    @property
    def design(self) -> Design:
        improvements = [
            frozenset(stage.method.name for stage in template.stages[1:])
            for template in self.templates
        ]
        return Design(
            [Template(*pair, names) for pair, names in zip(self.pairs, improvements, strict=True)],
            [ORDERED if each.ordered else len(each.choices) for each in self.hyperparameters],
        )

    def defaults(self) -> list[Configuration]:
        """Return each distinct template at its methods' defaults."""
        configurations = [self.configured(template, {}) for template in range(len(self.templates))]
        return list({each.pipeline.text: each for each in configurations}.values())

    def variants(self) -> list[Pipeline]:
        """Return each template with the fixed values, and with each value that the spec names."""
        variants = {base.text: base for base in self._bases}
        for key, value in self._named_values:
            for base in self._bases:
                if key in base.active_keys:
                    variant = with_values(base, {key: value})
                    variants.setdefault(variant.text, variant)
        return list(variants.values())

    def sample(self, trial: Trial, only: Collection[str] | None = None) -> Pipeline:
        """Return the trial's pipeline. With `only`, all other parameters keep their defaults."""
        construct, improve = (trial.suggest_categorical(k, v) for k, v in self._choices.items())
        template = self._template_of[construct, improve]
        tuned = {
            each.key: each
            for each in self._hyperparameters_of(template)
            if only is None or each.key in only
        }
        plain = [key for key in tuned if key not in self._conditional]
        values = {key: tuned[key].suggest(trial) for key in plain}
        pipeline = with_values(self._bases[template], values)
        for key in self._conditional:
            if key in tuned and key in pipeline.active_keys:
                pipeline = with_values(pipeline, {key: tuned[key].suggest(trial)})
        return pipeline

    def distributions(self, params: Collection[str]) -> dict[str, BaseDistribution]:
        """Return Optuna's distribution for each of a trial's parameters."""
        stages = {key: CategoricalDistribution(values) for key, values in self._choices.items()}
        return stages | {
            each.key: each.range_ for each in self.hyperparameters if each.key in params
        }

    def at(self, template: int, positions: Floats) -> Configuration:
        pairs = zip(self.hyperparameters, positions.tolist(), strict=True)
        values = {each.key: each.value(at) for each, at in pairs if not math.isnan(at)}
        return self.configured(template, values)

    def restricted(self, points: EncodedConfigs) -> EncodedConfigs:
        """Blank the unused and inactive parameters, and drop the forbidden configurations."""
        active = self.uses[points.templates]
        is_allowed = np.ones(len(active), bool)
        for template in np.unique(points.templates).tolist():
            stages = self._bases[template].stages
            if any(stage.method.conditions or stage.method.forbidden for stage in stages):
                rows = points.templates == template
                positions = points.positions[rows]
                parts = [StageActivity(each, self.hyperparameters, positions) for each in stages]
                active[rows] &= np.any([part.active() for part in parts], axis=0)
                is_allowed[rows] = ~np.any([part.forbidden() for part in parts], axis=0)
        positions = np.where(active, points.positions, np.nan)
        return EncodedConfigs(points.templates, positions).take(is_allowed)

    def locate(self, pipeline: Pipeline, or_defaults: bool = False) -> Configuration | None:
        """Return a pipeline's configuration, if it is in this space or is one of the defaults.

        With `or_defaults`, any of its parameters may have a default that lies outside the range.
        """
        methods = [stage.method.name for stage in pipeline.stages]
        for template, base in enumerate(self._bases):
            if methods != [stage.method.name for stage in base.stages]:
                continue
            values = self._tuned_values(template, pipeline)
            inside = self._inside(values)
            if or_defaults or len(inside) == len(values) or pipeline.text == base.text:
                configuration = self.configured(template, inside)
                if configuration.pipeline.text == pipeline.text:
                    return configuration
        return None

    def values_of(self, configuration: Configuration) -> dict[str, Value]:
        """Return the values of a configuration's tuned parameters that are active."""
        return self._tuned_values(int(configuration.point.templates[0]), configuration.pipeline)

    def changes_of(self, configuration: Configuration) -> dict[str, Value]:
        """Return those of the values that differ from their defaults."""
        values = self.values_of(configuration)
        return {key: value for key, value in values.items() if value != self.default_of[key]}

    def changed(self, configuration: Configuration, values: dict[str, Value]) -> Configuration:
        template = int(configuration.point.templates[0])
        return self.configured(template, self.changes_of(configuration) | values)

    def reverted(self, configuration: Configuration, keys: Collection[str]) -> Configuration:
        """Return a configuration with some parameters back at their defaults."""
        changes = self.changes_of(configuration)
        kept = {key: value for key, value in changes.items() if key not in keys}
        return self.configured(int(configuration.point.templates[0]), kept)

    def rough_seconds(self, points: EncodedConfigs, n: float) -> Floats:
        """Return what the methods' declarations guess."""
        seconds = np.zeros(len(points.templates))
        for template in np.unique(points.templates).tolist():
            rows = np.flatnonzero(points.templates == template)
            for stage in self._bases[template].stages:
                seconds[rows] += self._rough_seconds_of(stage, points.positions[rows], round(n))
        return seconds

    def _rough_seconds_of(self, stage: Stage, positions: Floats, n: int) -> Floats:
        if not callable(stage.method.rough_seconds):
            return np.full(len(positions), stage.method.expected_seconds(stage.values, n))
        keys = free_keys(stage)
        tuned = [pair for pair in enumerate(self.hyperparameters) if pair[1].key in keys]
        seconds = []
        for row in positions.tolist():
            values = {
                each.key.partition(".")[2]: each.value(row[column])
                for column, each in tuned
                if 0 <= row[column] <= 1
            }
            seconds.append(stage.method.expected_seconds(stage.values | values, n))
        return np.array(seconds)

    def configured(self, template: int, values: dict[str, Value]) -> Configuration:
        """Make the configuration of a template with some values.

        A default outside its range is not among the `params`, as it would mislead a sampler.
        """
        pipeline = with_values(self._bases[template], values)
        taken = self._tuned_values(template, pipeline)
        params: dict[str, Any] = dict(zip(self._choices, self.pairs[template], strict=True))
        positions = [
            each.to_unit(taken[each.key]) if each.key in taken else np.nan
            for each in self.hyperparameters
        ]
        point = EncodedConfigs(np.array([template]), np.array([positions]))
        return Configuration(pipeline, params | self._inside(taken), point)

    def _tuned_values(self, template: int, pipeline: Pipeline) -> dict[str, Value]:
        open_stages = zip(self._bases[template].stages, pipeline.stages, strict=True)
        values = {
            f"{stage.method.name}.{name}": value
            for base, stage in open_stages
            for name, value in stage.active.items()
            if name not in base.given
        }
        return {each.key: values[each.key] for each in self.hyperparameters if each.key in values}

    def _inside(self, values: dict[str, Value]) -> dict[str, Value]:
        return {
            each.key: values[each.key]
            for each in self.hyperparameters
            if each.key in values and each.holds(values[each.key])
        }

    def _hyperparameters_of(self, template: int) -> list[Hyperparameter]:
        return [self.hyperparameters[column] for column in np.flatnonzero(self.uses[template])]
