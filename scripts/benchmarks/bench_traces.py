"""Measures what traces cost: in the time of a run, and in a query of the view `runs`."""

import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import pyarrow.parquet as pq
from measuring import figure, run_parts, timed

import qtsp
import storage
import sweeps
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import run_pipeline

PIPELINES = (
    "cif+2opt",
    "anneal(iterations=1000)",
    "anneal(iterations=50000)",
    "cif+lens",
    "cif+lens(iterations=20000)",
    "cif+glass(k=8)",
)
TRACING = (
    "qtsp.engines.annealing.search.note_cost",
    "qtsp.heuristics.improve.glass.note_cost",
    "qtsp.heuristics.improve.glass.tour_cost",
    "qtsp.heuristics.improve.lens.note_cost",
    "qtsp.pipelines.runner.stage_trace",
    "qtsp.pipelines.runner.joined",
)
REPEATS = 9


def with_a_clock(function, spent: list[float]):
    def clocked(*arguments, **keywords):
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        spent.append(time.perf_counter() - start)
        return result

    return clocked


def runs(options):
    """Per cent of a run's time on 100 points that is spent inside the functions which trace it"""
    instances = qtsp.generate([100], count=20)
    for pipeline in map(parse, PIPELINES):
        run_pipeline(pipeline, qtsp.Context(instances[0]))
        spent: list[float] = []
        with ExitStack() as stack:
            for name in TRACING:
                stack.enter_context(patch(name, with_a_clock(resolve_name(name), spent)))
            times = [run_pipeline(pipeline, qtsp.Context(one)).times.wall for one in instances]
        figure(f"{pipeline}, {1000 * np.mean(times):.1f} ms", 100 * sum(spent) / sum(times), 2)


def queries(options):
    """A query of 20,000 runs with their traces, over its time on the same files without them"""
    spec = {"pipelines": ["nn+lens(iterations=200)"], "seeds": range(200), "reference": "none"}
    spec["instances"] = {"generate": {"sizes": [30], "count": 100}}
    with tempfile.TemporaryDirectory() as store:
        sweeps.run(spec, store)
        query = partial(storage.open(store).query, "FROM runs")
        traced = min(timed(query) for _ in range(REPEATS))
        for path in Path(store).glob("runs/*.parquet"):
            table = pq.read_table(path).drop_columns(["trace_seconds", "trace_costs"])
            pq.write_table(table, path, compression="zstd", write_page_checksum=True)
        figure("time with traces", traced / min(timed(query) for _ in range(REPEATS)), at_most=1.05)


if __name__ == "__main__":
    run_parts(__doc__, [runs, queries])
