"""Find when each run first came within some gap of its reference."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Floats
from storage.analysis.curves.panels import Curves
from storage.catalog.rounding import reference_roundings
from storage.files.quoting import among
from storage.files.sql import Database
from storage.states import Unranked
from storage.statistics import TIE

ROUND_GAPS = (0, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 50, 100, 200, 500)  # per cent
USUAL_SHARE = 0.75  # of the best method's runs that reach the target, unless one is chosen
# As in `cells`, a run under several time limits counts once. One without a trace has its end.
_RUNS = """
WITH chosen AS (
    SELECT id, created, attempt, status, cost, problem_id, pipeline, scaled_seconds
    FROM with_references('current_runs') AS runs WHERE {chosen} AND ({where}
))
SELECT problem_id, pipeline,
       coalesce(list_transform(trace_seconds, lambda t: t * coalesce(time_scale, 1)),
                [coalesce(scaled_seconds, 0)]) AS seconds,
       coalesce(trace_costs, [coalesce(cost, 'inf')]) AS costs
FROM chosen JOIN (
    SELECT id, created, pipeline, trace_seconds, trace_costs, time_scale
    FROM current_runs WHERE {chosen}) USING (id, created, pipeline)
QUALIFY row_number() OVER (
    PARTITION BY attempt ORDER BY status <> 'ok', cost NULLS LAST, created DESC) = 1
"""


class Courses(NamedTuple):
    """The points of some runs' traces, one run after the other."""

    starts: np.ndarray
    seconds: Floats
    gaps: Floats  # in per cent, less what the reference's rounding can explain

    def times_to(self, gap: float) -> Floats:
        """Return when each run reached the gap, in order. It is infinite for one that never did."""
        reached = np.where(self.gaps <= gap + 100 * TIE, self.seconds, np.inf)
        return np.sort(np.minimum.reduceat(reached, self.starts))


def courses_of(database: Database, curves: Curves, where: str | None) -> dict[str, Courses]:
    """Return the runs of each finalist that ran on all the panels' instances, failed ones too."""
    problems = curves.results.problems
    picks: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for panel in curves.panels:
        ran = {name: entry.pipeline for name, entry in panel.finalists.items()}
        for name, each in panel.unfinished.items():
            if each.pipeline and each.reason not in (Unranked.TOO_SLOW, Unranked.NOT_RUN):
                ran[name] = each.pipeline
        for name, pipeline in ran.items():
            picks[name] += [(pipeline, str(one)) for one in problems["problem_id"][panel.problems]]
    ids = curves.problem_ids
    picks = {name: pairs for name, pairs in picks.items() if len(pairs) == len(ids)}
    pipelines = {pipeline for pairs in picks.values() for pipeline, _ in pairs}
    chosen = f"{among('pipeline', pipelines)} AND {among('problem_id', ids)}"
    runs = database.query(_RUNS.format(chosen=chosen, where=where or "true")).combine_chunks()
    if not len(runs):
        return {}
    run_ids = runs["problem_id"].to_pylist()
    keys = list(zip(runs["pipeline"].to_pylist(), run_ids, strict=True))
    references = dict(zip(problems["problem_id"].tolist(), problems["reference"], strict=True))
    roundings = reference_roundings(database)
    reference = np.array([references[one] for one in run_ids])
    rounding = np.array([roundings.get((curves.results.reference_kind, one), 0) for one in run_ids])
    seconds, costs = (runs[name].chunk(0) for name in ("seconds", "costs"))
    lengths = costs.value_lengths().to_numpy()
    run_of = np.repeat(np.arange(len(runs)), lengths)
    gaps = 100 * ((costs.flatten().to_numpy() - rounding[run_of]) / reference[run_of] - 1)
    courses = {}
    for name, pairs in picks.items():
        wanted = set(pairs)
        is_own = np.array([key in wanted for key in keys])
        starts = np.cumsum(lengths[is_own]) - lengths[is_own]
        points = is_own[run_of]
        courses[name] = Courses(starts, seconds.flatten().to_numpy()[points], gaps[points])
    return {name: each for name, each in courses.items() if len(each.starts)}


def usual_gap(courses: list[Courses]) -> float:
    """Return the least round gap that most runs of some method reach."""
    for gap in ROUND_GAPS:
        if any(np.isfinite(each.times_to(gap)).mean() >= USUAL_SHARE for each in courses):
            break
    return float(gap)
