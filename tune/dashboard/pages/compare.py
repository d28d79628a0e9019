"""Two pipelines, instance by instance."""

from collections.abc import Callable
from dataclasses import replace

from storage.analysis import comparison
from storage.analysis.results import load_results
from storage.analysis.status import caveats
from storage.files.schema import Row
from storage.files.sql import Database, among
from storage.report.chart import Chart, Series, colour, symbol
from tune.dashboard.links import Link, address, span
from tune.dashboard.pages.runs import drawn, find_run

MOST_ROWS, MOST_NAMES = 300, 2000
_PAIRS = """
WITH own AS (
    FROM with_references('latest_version_runs') WHERE pipeline IN ($1, $2)
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY created DESC) = 1),
once AS (
    FROM own QUALIFY row_number() OVER (
        PARTITION BY problem_id, pipeline, seed ORDER BY status <> 'ok', cost) = 1),
cells AS (
    SELECT problem_id, pipeline, min(instance) AS instance, min(n) AS n, min(metric) AS metric,
           CASE WHEN min(cost) > 0 THEN geomean(nullif(cost, 0)) ELSE 0 END AS cost,
           arg_min(key, cost) AS key
    FROM once GROUP BY ALL HAVING count(cost) = count(*))
SELECT problem_id, a.instance, a.n, a.metric, a.cost AS a, b.cost AS b, a.key AS a_key,
       b.key AS b_key,
       CASE WHEN a.cost = b.cost THEN 0 ELSE 100 * (a.cost / nullif(b.cost, 0) - 1) END AS change
FROM cells a JOIN cells b USING (problem_id) WHERE a.pipeline = $1 AND b.pipeline = $2
ORDER BY abs(change) DESC, problem_id
"""


def pipelines(database: Database) -> list[str]:
    sql = "SELECT pipeline FROM latest_version_runs GROUP BY ALL ORDER BY count(*) DESC, pipeline"
    return database.query(sql)["pipeline"].to_pylist()


def compare(database: Database, a: str, b: str, problem: str | None) -> Row:
    """`problem` is the one whose tours are drawn; by default, where the two differ most."""
    notes = caveats(database)
    groups = load_results(database, None, among("pipeline", [a, b]))
    rows = comparison.compare(groups, a, b, notes.append)
    pairs = database.query(_PAIRS, [a, b]).to_pylist()
    chosen = next((pair for pair in pairs if pair["problem_id"] == problem), pairs[0])

    def link(pair: Row) -> str:
        return address("compare", a=a, b=b, problem=pair["problem_id"]) + "#tours"

    tours = []
    for side, name in (("a", a), ("b", b)):
        run = find_run(database, chosen[f"{side}_key"])
        if chart := drawn(database, run, f"{side.upper()}: {name}, cost {run['cost']:,.1f}"):
            tours.append(replace(chart, name=f"tour-{side}"))
    return {
        "caveats": notes,
        "verdicts": [_verdict(row) for row in rows],
        "chart": _chart(pairs[:: len(pairs) // MOST_NAMES + 1], link),
        "count": len(pairs),
        "pairs": [
            {
                "instance": Link(pair["instance"], link(pair)),
                "n": pair["n"],
                "metric": pair["metric"],
            }
            | {
                f"{side.upper()} cost": Link(pair[side], address("runs", pair[f"{side}_key"]))
                for side in "ab"
            }
            | {"A over B, %": pair["change"]}
            for pair in pairs[:MOST_ROWS]
        ],
        "chosen": chosen,
        "tours": tours,
    }


def _verdict(row: Row) -> Row:
    is_shown = row["wilcoxon_p"] < 0.05 and row["low"] and not row["low"] <= 1 <= row["high"]
    return {
        "metric": row["metric"],
        "verdict": f"{'A' if row['cost_ratio'] < 1 else 'B'} is better"
        if is_shown
        else "no difference shown",
        "A cost / B cost": row["cost_ratio"],
        "95% interval": span(row["low"], row["high"]),
        "Wilcoxon p": row["wilcoxon_p"],
        "A wins": row["wins"],
        "ties": row["ties"],
        "B wins": row["losses"],
        "A seconds": row["first_seconds"],
        "B seconds": row["second_seconds"],
    }


def _chart(pairs: list[Row], link: Callable[[Row], str]) -> Chart:
    series = []
    for index, metric in enumerate(sorted({pair["metric"] for pair in pairs})):
        own = [pair for pair in pairs if pair["metric"] == metric]
        x, y, names = ([pair[key] for pair in own] for key in ("n", "change", "instance"))
        links = [link(pair) for pair in own]
        series.append(
            Series(metric, "points", x, y, colour(index), names, links=links, symbol=symbol(index))
        )
    return Chart(
        "pairs", "Each instance; below zero, A is better", "points", "A's cost over B's, %", series
    )
