"""List every sweep and study, with its best so far."""

from qtsp.io.formatting import Row
from storage.analysis.studies import nondominated_members, reported_point, trials_of
from storage.catalog.selections import latest_call, study_names
from storage.catalog.status import status
from storage.files.sql import Database
from tune.dashboard.links import NotFound
from tune.dashboard.pages.sweep import results_of


def listed(database: Database) -> list[Row]:
    return status(database)[::-1]


def best_of(database: Database, name: str, origin: str) -> list[Row]:
    """Return the best `pipeline` for each metric, with its `ratio` and a `note`."""
    if origin == "study":
        call = latest_call(database, name, origin)
        studies = study_names(database, call) if call else [name]
        trials = [row for one in studies for row in trials_of(database, one)]
        front = [row for row in trials if row["on_front"]]
        return [
            {"pipeline": row["pipeline"], "ratio": reported_point(row).ratio, "note": _basis(row)}
            for row in nondominated_members(front)[-1:]
        ]
    try:
        firsts = [results.ranking()[0] for results in results_of(database, name)[1]]
    except NotFound:
        return []
    return [row | {"note": row["metric"]} for row in firsts if row["ratio"]]


def _basis(trial: Row) -> str:
    return (
        "test" if trial["test_ratio"] else "estimated" if trial["estimated_ratio"] else "training"
    )
