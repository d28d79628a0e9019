"""Show a sweep: its front, matrix, sizes and failures."""

from collections.abc import Callable

import numpy as np

from qtsp.io.formatting import Row
from storage.analysis.counters import counter_names
from storage.analysis.curves.methods import method_curves
from storage.analysis.loading import load_results
from storage.analysis.results import COUNTS, Results
from storage.catalog.notes import caveats
from storage.catalog.status import failures
from storage.files.sql import Database
from storage.report import sweep_charts
from storage.report.contents import MAX_SIZES, small_matrix
from storage.report.overview import overview_of
from storage.report.size_map import map_of_runs
from storage.statistics import interval_text
from tune.dashboard.links import Link, Scope

MAX_ROWS = 300


def sweep(
    database: Database, name: str, metric: str | None, n: int | None, counter: str | None
) -> Row:
    scope = Scope(sweep=(name,))
    database = scope.of(database)
    counters = counter_names(database)
    counter = counter if counter in counters else min(counters, default=None)
    groups = {results.title: results for results in load_results(database, counter=counter)}
    page: Row = {"metrics": list(groups), "caveats": caveats(database)}
    page["failures"] = scope.linked(failures(database)[:MAX_ROWS])
    if not groups:
        return page
    title = metric if metric and metric in groups else next(iter(groups))
    results = groups[title]
    sizes = results.sizes
    part = results.of_size(n) if n in sizes else results

    def link(pipeline: str) -> str:
        size = n if n in sizes else None
        return scope.address("runs", pipeline=pipeline, metric=results.kind.metric, n=size)

    page["caveats"] += part.ranking_notes()
    ranking = part.ranking()
    by_size = {
        size: results.of_size(size).ranking() for size in sizes[:: len(sizes) // MAX_SIZES + 1]
    }
    curves = method_curves(part)
    return page | {
        "overview": curves and overview_of(database, curves, link=link),
        "metric": title,
        "sizes": sizes,
        "n": n,
        "instances": ranking[0]["instances"],
        "pareto": sweep_charts.pareto_chart(part, ranking, link=link),
        "front": _table(sweep_charts.front_of(ranking), part, link, numbered=True),
        "ranking": _table(ranking[:MAX_ROWS], part, link),
        "pipelines": len(ranking),
        "matrix": _matrix(ranking, link),
        "size_map": map_of_runs(database, results),
        "counters": counters,
        "counter": counter,
        "counter_chart": counter and sweep_charts.counter_chart(part, counter),
        "by_size": sweep_charts.size_charts(by_size, sweep_charts.featured(ranking)),
    }


def _table(
    rows: list[Row], results: Results, link: Callable[[str], str], numbered: bool = False
) -> list[Row]:
    counts = [name for name in COUNTS if name != "infeasible" or any(row[name] for row in rows)]
    return [
        ({"#": number} if numbered else {})
        | {"pipeline": Link(row["pipeline"], link(row["pipeline"])), "ratio": _ratio(row)}
        | {
            "95% interval": interval_text(*results.interval(row["pipeline"])),
            "seconds": row["seconds"],
        }
        | ({} if numbered else {key: row[key] for key in counts})
        for number, row in enumerate(rows, 1)
    ]


def _ratio(row: Row) -> float | str | None:
    return row["unranked"] or row["ratio"]


def _matrix(ranking: list[Row], link: Callable[[str], str]) -> list[Row]:
    ratios = np.sort([row["ratio"] for row in ranking if row["ratio"]])

    def cell(construction: str, improvement: str, ratio: float | str | None) -> Link | None:
        pipeline = f"{construction}+{improvement}".removesuffix("+none")
        if isinstance(ratio, str):
            return Link(ratio, link(pipeline))
        shade = ratio and 5 - int(6 * np.searchsorted(ratios, ratio) / len(ratios))
        return Link(ratio, link(pipeline), int(shade or 0)) if ratio else None

    return [
        {
            key: value if key == "construction" else cell(row["construction"], key, value)
            for key, value in row.items()
        }
        for row in small_matrix(ranking)
    ]
