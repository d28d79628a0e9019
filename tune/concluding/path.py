"""Find a path of single changes from the defaults to a pipeline, the most important first.

It is found backwards, by undoing the change that the model misses least. So it keeps to good
pipelines for as long as it can, and those are what the model knows best.
"""

from typing import NamedTuple

from qtsp.model.param import value_text
from qtsp.pipelines.stages import quoted
from storage.surrogate.design import EncodedConfigs
from tune.search.fixed_time.model import Model
from tune.search.space import Configuration, Space


class Step(NamedTuple):
    """This is a pipeline on the way, with the changes that led to it."""

    changes: list[str]  # such as "lens.gamma=30"; the defaults, which come first, have none
    configuration: Configuration


def path_to(tuned: Configuration, space: Space, model: Model) -> list[Step]:
    """Return the path. A conditional parameter changes only once its parent has made it active."""
    backwards = []
    current = tuned
    while changes := space.changes_of(current):
        before = _least_worse(current, space, model) or space.reverted(current, changes)
        made = [key for key in changes if key not in space.changes_of(before)]
        texts = [f"{key}={quoted(value_text(changes[key]))}" for key in made]
        backwards.append(Step(texts, current))
        current = before
    return [Step([], current), *reversed(backwards)]


def estimates_along(path: list[Step], model: Model) -> list[float]:
    points = EncodedConfigs.joined(step.configuration.point for step in path)
    return model.log_ratios(points).tolist()


def _least_worse(current: Configuration, space: Space, model: Model) -> Configuration | None:
    """Return the best pipeline that has just one change fewer, unless all of them are forbidden."""
    changes = space.changes_of(current)
    options = [
        option
        for option in (space.reverted(current, [key]) for key in changes)
        if len(space.changes_of(option)) == len(changes) - 1 and not option.pipeline.is_forbidden
    ]
    if not options:
        return None
    return options[model.log_ratios(EncodedConfigs.joined(o.point for o in options)).argmin()]
