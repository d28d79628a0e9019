"""Show the versions of a method, and how it has done from one to the next."""

from collections import Counter
from dataclasses import replace

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_tag
from storage.analysis.history import History, histories
from storage.catalog.notes import version_notes
from storage.catalog.versions import version_rows
from storage.files.sql import Database
from storage.report.sweep_charts import history_chart
from tune.dashboard.links import Link, address


def versions(database: Database, method: str | None) -> Row:
    """Gather the page. By default it is of the method with the most versions."""
    listed = version_rows(database)
    counts = Counter(row["method"] for row in listed)
    if not counts:
        return {}
    method = method if method and method in counts else counts.most_common(1)[0][0]
    found = histories(database, method)
    return {
        "methods": sorted(counts),
        "method": method,
        "versions": [_version(dict(row)) for row in listed if row["method"] == method],
        "histories": [
            {
                "title": history.results.title,
                "chart": replace(history_chart(history), name=f"versions-{number}"),
                "rows": _steps(history),
            }
            for number, history in enumerate(found)
        ],
        "caveats": version_notes(database.with_every_version(method))
        + [note for history in found for note in history.results.ranking_notes()],
    }


def _version(row: Row) -> Row:
    return {
        "version": row["version"],
        "first used, UTC": row["first_used"],
        "experiments": ", ".join(row["experiments"]),
        "runs": row["runs"],
        "commit": row["commit"],
        "latest": row["is_latest"],
    }


def _steps(history: History) -> list[Row]:
    rows = []
    for line in history.lines.values():
        before = ""
        for row in line:
            name = row["pipeline"]
            step = before and Link(split_tag(before)[1], address("compare", a=name, b=before))
            rows.append(
                {
                    "pipeline": Link(name, address("runs", pipeline=name)),
                    "ratio": row["unranked"] or row["ratio"],
                    "seconds": row["seconds"],
                    "compare with": step or None,
                }
            )
            before = name
    return rows
