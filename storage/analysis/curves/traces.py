"""Average the traces of a pipeline's runs, which are their best costs over time."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Floats
from storage.analysis.curves.panels import Curves, Panel
from storage.files.quoting import among
from storage.files.sql import Database
from storage.surrogate.design import QUICKEST

STEPS = 40  # times at which the mean is taken
MAX_INSTANCES = 200  # of a panel
MAX_SEEDS = 10
_TRACES = """
SELECT problem_id, pipeline, trace_seconds, trace_costs, coalesce(time_scale, 1) AS scale
FROM current_runs WHERE {chosen} AND trace_seconds IS NOT NULL AND {meets_where}
QUALIFY row_number() OVER (PARTITION BY problem_id, pipeline ORDER BY seed, key) <= {seeds}
ORDER BY seed, key
"""


class MeanTrace(NamedTuple):
    """This is a pipeline's log ratio on each instance at each of some times."""

    pipeline: str
    seconds: Floats
    log_ratios: Floats  # (times, instances), as means over the seeds


def mean_traces(
    database: Database, curves: Curves, names: list[str], where: str | None
) -> list[dict[str, MeanTrace]]:
    """Return for each panel the mean trace of some lines' slowest pipelines, where it is stored."""
    wanted = [_references(curves, panel) for panel in curves.panels]
    slowest = [
        {name: panel.lines[name][-1].pipeline for name in names if name in panel.lines}
        for panel in curves.panels
    ]
    pipelines = among("pipeline", {text for panel in slowest for text in panel.values()})
    chosen = f"{pipelines} AND {among('problem_id', {one for some in wanted for one in some})}"
    runs = defaultdict(list)
    meets_where = (
        f"key IN (SELECT key FROM runs WHERE {chosen} AND ({where}\n))" if where else "true"
    )
    sql = _TRACES.format(chosen=chosen, meets_where=meets_where, seeds=MAX_SEEDS)
    for run in database.rows(sql):
        runs[run["pipeline"], run["problem_id"]].append(run)
    return [
        {
            name: _mean(text, [runs[text, one] for one in references], list(references.values()))
            for name, text in lines.items()
            if all((text, one) in runs for one in references)
        }
        for lines, references in zip(slowest, wanted, strict=True)
    ]


def _references(curves: Curves, panel: Panel) -> dict[str, float]:
    problems = curves.results.problems
    numbers = sorted(panel.problems, key=lambda one: problems["problem_id"][one])[:MAX_INSTANCES]
    return {str(problems["problem_id"][one]): problems["reference"][one] for one in numbers}


def _mean(pipeline: str, by_instance: list[list[Row]], references: list[float]) -> MeanTrace:
    """Begin once every run has a tour, as a mean over fewer would be of the easier instances."""
    runs = [run for seeds in by_instance for run in seeds]
    first, last = (
        max(QUICKEST, *(run["scale"] * run["trace_seconds"][end] for run in runs))
        for end in (0, -1)
    )
    seconds = np.geomspace(first, last, STEPS if last > first else 1)
    log_costs = [
        np.mean([_log_costs_at(run, seconds) for run in seeds], 0) for seeds in by_instance
    ]
    return MeanTrace(pipeline, seconds, np.column_stack(log_costs) - np.log(references))


def _log_costs_at(run: Row, seconds: Floats) -> Floats:
    times = run["scale"] * np.array(run["trace_seconds"])
    latest = np.searchsorted(times, seconds * (1 + 1e-9), "right") - 1
    return np.log(np.array(run["trace_costs"])[latest])
