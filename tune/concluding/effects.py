"""Estimate what each parameter does to ratio and time, on the model that the ablation uses."""

import math
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from qtsp.kernels.arrays import Floats
from storage.answers.rows import Effect, EffectCurve
from storage.surrogate.design import EncodedConfigs
from tune.search.fixed_time.model import Band, Model
from tune.search.hyperparameters import Hyperparameter
from tune.search.space import Configuration, Space

STEPS = 12
# In standard deviations. A band must hold for all values and both objectives, though the model's
# hyperparameters are estimates too. `scripts/benchmarks/intervals.py` measures how often it does.
HALF_WIDTH = 3.6


def effects_of(
    space: Space,
    model: Model,
    best_first: list[Configuration],
    idle: Container[str],
    failed: list[Configuration],
) -> list[Effect]:
    """Vary each parameter alone, in the best of some pipelines in which it is active."""
    centres: dict[str, Configuration] = {}
    for configuration in best_first:
        for key in space.values_of(configuration):
            centres.setdefault(key, configuration)
    effects = [
        _effect(space, model, centres[each.key], each, _works(space, each, best_first, failed))
        for each in space.hyperparameters
        if each.key in centres and each.key not in idle
    ]
    return [effect for effect in effects if effect]


def _works(
    space: Space,
    parameter: Hyperparameter,
    finished: list[Configuration],
    failed: list[Configuration],
) -> Callable[[Any], bool]:
    """Return a test that rejects the values which lie where only failures have been seen."""
    good = _values_in(finished, space, parameter.key)
    bad = _values_in(failed, space, parameter.key)
    if parameter.choices:
        return lambda value: value in good or value not in bad
    least = min(good, default=-math.inf)
    greatest = max(good, default=math.inf)
    lowest = least if any(value < least for value in bad) else -math.inf
    highest = greatest if any(value > greatest for value in bad) else math.inf
    return lambda value: lowest <= value <= highest


def _values_in(configurations: list[Configuration], space: Space, key: str) -> set[Any]:
    return {space.values_of(each).get(key) for each in configurations} - {None}


def _effect(
    space: Space,
    model: Model,
    centre: Configuration,
    parameter: Hyperparameter,
    works: Callable[[Any], bool],
) -> Effect | None:
    key = parameter.key
    default = space.default_of[key]
    own = space.values_of(centre)[key]
    values: list[Any] = [parameter.value(position) for position in parameter.grid(STEPS).tolist()]
    values += [value for value in (default, own) if parameter.holds(value) and value not in values]
    if not parameter.choices:
        values.sort()
    varied = {value: space.changed(centre, {key: value}) for value in filter(works, values)}
    values = [value for value, each in varied.items() if not each.pipeline.is_forbidden]
    if len(values) < 2:
        return None
    base = default if default in values else values[len(values) // 2]
    points = EncodedConfigs.joined(varied[value].point for value in values)
    is_base = np.array([value == base for value in values])
    return Effect(
        parameter=key,
        pipeline=centre.pipeline.text,
        values=values,
        base=base,
        default=default if default in values else None,
        is_log=bool(getattr(parameter.range_, "log", False)),
        ratio=_curve(model.ratio_band(varied[base].point, points, HALF_WIDTH), is_base),
        time=_curve(model.time_band(varied[base].point, points, HALF_WIDTH), is_base),
    )


def _curve(band: Band, is_base: Floats) -> EffectCurve:
    change, low, high = (_per_cent(np.where(is_base, 0, each)) for each in band)
    return EffectCurve(change=change, low=low, high=high)


def _per_cent(log_change: Floats) -> list[float]:
    return (100 * np.expm1(log_change.clip(-20, 20))).round(3).tolist()
