"""Find what a study tunes and what it fixes, from its spec and the methods' declarations."""

from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import at
from qtsp.model.param import Value
from qtsp.pipelines.pipeline import Pipeline, Stage
from sweeps.specs.grid import Setting, free_keys, settings_of
from tune.search.hyperparameters import Hyperparameter


class Ranges:
    """These are the tuned parameters, the `fixed` values, and `notices` of what may surprise."""

    def __init__(self, params: dict[str, Any], templates: list[Pipeline]) -> None:
        self.hyperparameters: list[Hyperparameter] = []
        self.fixed: dict[str, Value] = {}
        self.notices: list[str] = []
        with at("params"):
            given = settings_of(params, templates)
            for setting in given.values():
                self._add(setting)
        # The spec's own choices and ends of ranges, as opposed to those that methods declare.
        self.named_values = [
            (each.key, value)
            for each in self.hyperparameters
            for value in each.choices or (each.range_.low, each.range_.high)
        ]
        stages = [stage for template in templates for stage in template.stages]
        declared = {each.key: each for stage in stages for each in _declared(stage, given)}
        for key in sorted(declared):
            self._add(declared[key])
        untuned = {key for stage in stages for key in _bounded_keys(stage)} - {*given, *declared}
        if untuned:
            self.notices.append(
                f"these keep their defaults: {', '.join(sorted(untuned))}. To tune one, give its "
                "Param tune=True, or give it a range in [space.params]"
            )

    def _add(self, setting: Setting) -> None:
        method, name, given = setting
        param = method.params[name]
        if isinstance(given, dict):
            with at(setting.key):
                range_ = _interval(setting)
            self.hyperparameters.append(Hyperparameter(setting.key, range_, digits=param.digits))
            self._mention_whole_numbers(setting)
        elif isinstance(given, list | tuple | range) and given:
            values = list(dict.fromkeys(method.check(name, value) for value in given))
            if param.ordered and param.choices:
                values.sort(key=param.choices.index)
            range_ = CategoricalDistribution(values)
            self.hyperparameters.append(Hyperparameter(setting.key, range_, param.ordered))
        else:
            self.fixed[setting.key] = method.check(name, given)

    def _mention_whole_numbers(self, setting: Setting) -> None:
        method, name, given = setting
        param = method.params[name]
        looks_real = isinstance(given["low"], float) and isinstance(given["high"], float)
        if looks_real and param.type is int and not method.builtin:
            self.notices.append(
                f"{setting.key} is tuned over whole numbers, as its default {param.default} is "
                f"one; for real numbers, write the default as {param.default}.0"
            )


def _declared(stage: Stage, given: dict[str, Setting]) -> list[Setting]:
    """Return the declared ranges of the parameters that the stage and the spec leave open."""
    method = stage.method
    has_budget = any(
        name in stage.given or f"{method.name}.{name}" in given for name in method.budgets
    )
    settings = []
    for key in set(free_keys(stage)) - set(given):
        name = key.partition(".")[2]
        param = method.params[name]
        if not param.tune or (name in method.budgets and has_budget):
            continue
        if param.choices or param.type is str:
            settings.append(Setting(method, name, list(param.tune)))
        else:
            range_ = {"low": param.tune[0], "high": param.tune[-1], "log": param.log}
            settings.append(Setting(method, name, range_))
    return settings


def _bounded_keys(stage: Stage) -> list[str]:
    """Return the open parameters of a user's method that have a range or choices, but no `tune`."""
    keys = []
    for key in [] if stage.method.builtin else free_keys(stage):
        param = stage.method.params[key.partition(".")[2]]
        has_range = 0 < param.high - param.low < float("inf")
        if not param.tune and (len(param.choices) > 1 or has_range):
            keys.append(key)
    return keys


def _interval(setting: Setting) -> BaseDistribution:
    method, name, given = setting
    param = method.params[name]
    if others := set(given) - {"low", "high", "log"}:
        raise unknown("key", min(others), ("low", "high", "log"))
    if param.type is str:
        raise InputError("is not a number; give a list of choices")
    if param.choices:
        raise InputError("has choices; give a list of some of them")
    if not {"low", "high"} <= set(given) or not isinstance(given.get("log", False), bool):
        raise InputError("write a range as { low = 1, high = 9 }, and perhaps log = true")
    low: Any = method.check(name, given["low"])
    high: Any = method.check(name, given["high"])
    if low > high or (given.get("log") and low <= 0):
        raise InputError(f"low = {low} must be at most high = {high}, and above 0 on a log scale")
    kind = IntDistribution if param.type is int else FloatDistribution
    return kind(low, high, log=given.get("log", False))
