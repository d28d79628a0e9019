"""Compare two pipelines, instance by instance."""

from collections.abc import Callable
from dataclasses import replace

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import with_tag
from storage.analysis import comparison
from storage.analysis.comparison import Side
from storage.files.sql import Database
from storage.report.chart import Chart, Series, colour, symbol
from storage.statistics import interval_text
from tune.dashboard.links import Link, Scope
from tune.dashboard.pages.runs import drawn, find_run

MAX_ROWS = 300
MAX_NAMES = 2000
_BEST_RUNS = """
SELECT problem_id, first(key ORDER BY cost NULLS LAST, key) AS key, count(*) > 1 AS has_seeds
FROM runs WHERE pipeline = ? GROUP BY ALL
"""
_IN_EXPERIMENTS = """
SELECT DISTINCT pipeline || '@' || sweep FROM stored_runs
WHERE origin = 'sweep' AND list_has_any(methods_in(pipeline), ?) ORDER BY ALL
"""


def pipelines(database: Database, scope: Scope) -> list[str]:
    """Return the names to offer. One with hidden versions also comes as each sweep had it."""
    database = scope.of(database)
    sql = "SELECT pipeline FROM latest_version_runs GROUP BY ALL ORDER BY count(*) DESC, pipeline"
    edited = list(database.outdated_runs())
    return (database.column(_IN_EXPERIMENTS, edited) if edited else []) + database.column(sql)


def compare(database: Database, scope: Scope, a: str, b: str, problem: str | None) -> Row:
    """Gather the page.

    `problem` is the one whose tours are drawn; by default, where the two differ most.
    """
    database = scope.of(database)
    sides = {"A": comparison.side_of(database, a), "B": comparison.side_of(database, b)}
    notes = comparison.caveats_of(*sides.values())
    rows = comparison.compare(sides["A"], sides["B"], notes.append)
    pairs = _pairs(sides)
    chosen = next((pair for pair in pairs if pair["problem_id"] == problem), pairs[0])

    def link(pair: Row) -> str:
        return scope.address("compare", a=a, b=b, problem=pair["problem_id"]) + "#tours"

    tours = []
    for letter, side in sides.items():
        run = find_run(side.database, chosen[letter]["key"])
        if chart := drawn(side.database, run, f"{letter}: {side.name}, cost {run['cost']:,.1f}"):
            tours.append(replace(chart, name=f"tour-{letter.lower()}"))

    def cost(pair: Row, letter: str) -> Link:
        key = with_tag(pair[letter]["key"], sides[letter].tag)
        return Link(
            pair["first_cost" if letter == "A" else "second_cost"], scope.address("runs", key)
        )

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
                "A cost": cost(pair, "A"),
                "B cost": cost(pair, "B"),
                "A over B, %": pair["change"],
            }
            for pair in pairs[:MAX_ROWS]
        ],
        "chosen": chosen,
        "tours": tours,
        "has_seeds": any(pair[letter]["has_seeds"] for pair in pairs for letter in sides),
    }


def _pairs(sides: dict[str, Side]) -> list[Row]:
    """Return a row for each problem that both finished, first those on which they differ most."""
    best = {
        letter: {row["problem_id"]: row for row in side.database.rows(_BEST_RUNS, side.pipeline)}
        for letter, side in sides.items()
    }
    pairs = []
    for row in comparison.by_instance(*sides.values()):
        if None not in (row["first_cost"], row["second_cost"]):
            change = row["cost_ratio"] and 100 * (row["cost_ratio"] - 1)
            runs = {letter: best[letter][row["problem_id"]] for letter in sides}
            pairs.append(row | runs | {"change": change})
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
