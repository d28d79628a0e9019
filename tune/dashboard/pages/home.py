"""Every sweep and study, with its best so far."""

from storage.analysis.status import status
from storage.analysis.studies import best_known, trials_by_study, worth_running
from storage.files.schema import Row
from storage.files.sql import Database
from tune.dashboard.links import NotFound
from tune.dashboard.pages.sweep import results_of


def listed(database: Database) -> list[Row]:
    return status(database)[::-1]


def best_of(database: Database, name: str, origin: str) -> list[Row]:
    """One for each metric, with `pipeline`, `ratio` and a `note`."""
    if origin == "study":
        front = [row for row in trials_by_study(database, name).get(name, []) if row["on_front"]]
        return [
            {"pipeline": row["pipeline"], "ratio": best_known(row)[0], "note": _basis(row)}
            for row in worth_running(front)[-1:]
        ]
    try:
        firsts = [results.ranking()[0] for results in results_of(database, name)[1]]
    except NotFound:
        return []
    return [row | {"note": row["metric"]} for row in firsts if row["ratio"]]


def _basis(trial: Row) -> str:
    return (
        "held out"
        if trial["test_ratio"]
        else "estimated"
        if trial["estimated_ratio"]
        else "training"
    )
