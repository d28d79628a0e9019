"""Write the `qtsp solve` command that runs a pipeline as a sweep or a study ran it."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT, DEFAULT_SOLVER
from qtsp.model.checks import Id
from qtsp.pipelines.pipeline import Pipeline
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.registry import methods
from qtsp.pipelines.stages import method_names


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """These are the options besides the pipeline. One that is None is left out."""

    metric: str
    angle_weight: float | None = None
    seed: int | None = None
    solver: str | None = None
    time_limit: float | None = None
    plugin_options: Sequence[str] | None = None  # None if no file holds the user's methods
    start: Id | None = None
    end: Id | None = None
    edges: str | None = None
    fixed_edges: str | None = None


def solve_command(file: str, pipeline: str, options: SolveOptions) -> str | None:
    """Return the command, or None if the pipeline has a method that no file is known to hold."""
    is_builtin = set(method_names(pipeline)) <= set(methods())
    if not (is_builtin or options.plugin_options):
        return None
    plugins = () if is_builtin else options.plugin_options or ()
    return _command(file, {"--pipeline": pipeline}, options, plugins)


def store_command(file: str, store: str, study: str, seconds: float, options: SolveOptions) -> str:
    """Return the command that lets a study choose the pipeline."""
    timed = replace(options, time_limit=seconds)
    return _command(file, {"--store": store, "--study": study}, timed, options.plugin_options or ())


def _command(file: str, first: dict[str, str], options: SolveOptions, last: Sequence[str]) -> str:
    values = first | {
        "--metric": _unless(options.metric, "table"),
        "--angle-weight": _unless(options.angle_weight, DEFAULT_ANGLE_WEIGHT),
        "--start": options.start,
        "--end": options.end,
        "--edges": options.edges,
        "--fixed-edges": options.fixed_edges,
        "--seed": options.seed,
        "--solver": _unless(options.solver, DEFAULT_SOLVER),
        "--time-limit": options.time_limit,
    }
    words = [str(word) for pair in values.items() if pair[1] is not None for word in pair]
    return shlex.join(["qtsp", "solve", file, *words, *last])


def _unless(value: object, default: object) -> object:
    return None if value == default else value


def passes_time_limit(pipelines: Iterable[Pipeline]) -> bool:
    """Tell whether some program is told its time limit, and so needs one to run the same way."""
    functions = (stage.method.function for pipeline in pipelines for stage in pipeline.stages)
    return any(isinstance(each, Command) and each.uses("time_limit") for each in functions)
