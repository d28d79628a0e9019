"""Compare two pipelines, instance by instance."""

from collections.abc import Callable
from dataclasses import replace

from qtsp.io.formatting import Row
from storage.analysis import comparison
from storage.analysis.results import Results, load_results
from storage.catalog.notes import caveats
from storage.files.sql import Database, among
from storage.report.chart import Chart, Series, colour, symbol
from storage.statistics import interval_text
from tune.dashboard.links import Link, Scope
from tune.dashboard.pages.runs import drawn, find_run

MAX_ROWS = 300
MAX_NAMES = 2000
_BEST_RUNS = """
SELECT problem_id, min(instance) AS instance, min(n) AS n, count(*) > 2 AS has_seeds,
       first(key ORDER BY cost NULLS LAST, key) FILTER (pipeline = $1) AS a_key,
       first(key ORDER BY cost NULLS LAST, key) FILTER (pipeline = $2) AS b_key
FROM runs WHERE pipeline IN ($1, $2) GROUP BY ALL ORDER BY ALL
"""


def pipelines(database: Database, scope: Scope) -> list[str]:
    sql = "SELECT pipeline FROM latest_version_runs GROUP BY ALL ORDER BY count(*) DESC, pipeline"
    return scope.of(database).column(sql)


def compare(database: Database, scope: Scope, a: str, b: str, problem: str | None) -> Row:
    """Gather the page.

    `problem` is the one whose tours are drawn; by default, where the two differ most.
    """
    database = scope.of(database)
    notes = caveats(database)
    groups = load_results(database, None, among("pipeline", [a, b]))
    rows = comparison.compare(groups, a, b, notes.append)
    pairs = _pairs(database, groups, a, b)
    chosen = next((pair for pair in pairs if pair["problem_id"] == problem), pairs[0])

    def link(pair: Row) -> str:
        return scope.address("compare", a=a, b=b, problem=pair["problem_id"]) + "#tours"

    tours = []
    for side, name in (("a", a), ("b", b)):
        run = find_run(database, chosen[f"{side}_key"])
        if chart := drawn(database, run, f"{side.upper()}: {name}, cost {run['cost']:,.1f}"):
            tours.append(replace(chart, name=f"tour-{side}"))
    return {
        "caveats": notes,
        "verdicts": [_verdict(row) for row in rows],
        "chart": _chart(pairs[:: len(pairs) // MAX_NAMES + 1], link),
        "count": len(pairs),
        "pairs": [
            {
                "instance": Link(pair["instance"], link(pair)),
                "n": pair["n"],
                "metric": pair["metric"],
            }
            | {
                f"{side.upper()} cost": Link(pair[side], scope.address("runs", pair[f"{side}_key"]))
                for side in "ab"
            }
            | {"A over B, %": pair["change"]}
            for pair in pairs[:MAX_ROWS]
        ],
        "chosen": chosen,
        "tours": tours,
        "has_seeds": any(pair["has_seeds"] for pair in pairs),
    }


def _pairs(database: Database, groups: list[Results], a: str, b: str) -> list[Row]:
    """Return a row for each problem that both finished, first those on which they differ most."""
    costs = {
        problem: (results.label, *pair)
        for results in groups
        if {a, b} <= set(results.names)
        for problem, pair in comparison.paired_costs(results, a, b).items()
    }
    pairs = []
    for row in database.rows(_BEST_RUNS, a, b):
        if row["problem_id"] in costs:
            label, one, other = costs[row["problem_id"]]
            change = 0.0 if one == other else 100 * (one / other - 1) if other else None
            pairs.append(row | {"metric": label, "a": one, "b": other, "change": change})
    return sorted(pairs, key=lambda pair: -abs(pair["change"] or 0))


def _verdict(row: Row) -> Row:
    return {
        "metric": row["metric"],
        "verdict": row["verdict"],
        "A cost / B cost": row["cost_ratio"],
        "95% interval": interval_text(row["low"], row["high"]),
        "p": row["p"],
        "A wins": row["wins"],
        "ties": row["ties"],
        "B wins": row["losses"],
        "A seconds": row["first_seconds"],
        "B seconds": row["second_seconds"],
    }


def _chart(pairs: list[Row], link: Callable[[Row], str]) -> Chart:
    series = []
    for index, metric in enumerate(sorted({pair["metric"] for pair in pairs})):
        of_metric = [pair for pair in pairs if pair["metric"] == metric]
        x, y, names = ([pair[key] for pair in of_metric] for key in ("n", "change", "instance"))
        links = [link(pair) for pair in of_metric]
        series.append(
            Series(metric, "points", x, y, colour(index), names, links=links, symbol=symbol(index))
        )
    return Chart(
        "pairs", "Each instance; below zero, A is better", "points", "A's cost over B's, %", series
    )
