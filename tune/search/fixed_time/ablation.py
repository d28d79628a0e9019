"""Find which changes from the defaults bring a pipeline's gain, by ablation on the model.

It walks from the defaults to the pipeline, each time making the one change that helps most.
"""

from typing import NamedTuple

import numpy as np

from qtsp.model.param import Value, value_text
from qtsp.pipelines.stages import quoted
from storage.surrogate.design import EncodedConfigs
from tune.search.fixed_time.model import Model
from tune.search.space import Configuration, Space

MAX_STEPS = 8  # the remaining changes are then made at once


class Step(NamedTuple):
    """This is a pipeline on the way, with the changes that led to it and the model's estimate."""

    changes: list[str]  # such as "lens.gamma=30"; the defaults, which come first, have none
    values: dict[str, Value]  # all the changes so far
    pipeline: str
    log_ratio: float


def ablate(space: Space, model: Model, tuned: Configuration) -> list[Step]:
    """Return the path. A conditional parameter changes only once its parent has made it active."""
    template = int(tuned.point.templates[0])
    wanted = space.values_of(tuned)
    made: dict[str, Value] = {}
    current = space.configured(template, made)
    path = [Step([], {}, current.pipeline.text, float(model.log_ratios(current.point)[0]))]
    while current.pipeline.text != tuned.pipeline.text:
        present = space.values_of(current)
        left = {key: value for key, value in wanted.items() if present.get(key, value) != value}
        moves = [{key: value} for key, value in left.items()] if len(path) < MAX_STEPS else []
        options = [(move, space.configured(template, made | move)) for move in moves]
        options = [(move, option) for move, option in options if not option.pipeline.is_forbidden]
        if not options:
            options = [(_differences(space, template, wanted, made), tuned)]
        estimates = model.log_ratios(EncodedConfigs.joined(option.point for _, option in options))
        with_children = [
            space.configured(template, made | move | _absent(wanted, present)).point
            for move, _ in options
        ]
        # A choice may pay off only with the tuned values of the parameters that it makes active.
        promise = np.minimum(estimates, model.log_ratios(EncodedConfigs.joined(with_children)))
        chosen = int(promise.argmin())
        move, current = options[chosen]
        made |= move
        changes = [f"{key}={quoted(value_text(value))}" for key, value in move.items()]
        path.append(Step(changes, dict(made), current.pipeline.text, float(estimates[chosen])))
    return path


def _absent(wanted: dict[str, Value], present: dict[str, Value]) -> dict[str, Value]:
    return {key: value for key, value in wanted.items() if key not in present}


def _differences(
    space: Space, template: int, wanted: dict[str, Value], made: dict[str, Value]
) -> dict[str, Value]:
    """Return all the changes that remain, also of parameters that are not active yet."""
    stages = space.templates[template].stages
    defaults = {
        f"{stage.method.name}.{name}": param.default
        for stage in stages
        for name, param in stage.method.params.items()
    }
    return {key: value for key, value in wanted.items() if (defaults | made)[key] != value}
