"""Show a study with contenders: quality against time, who is best, and each one's own page."""

from qtsp.io.formatting import Row
from storage.analysis.curves.contenders import contender_curves
from storage.analysis.studies import trials_of
from storage.catalog.selections import contender_calls, has_contenders, latest_call, select
from storage.catalog.status import caveats, failures
from storage.files.sql import Database
from storage.report.overview import overview_of
from tune.dashboard.links import Link, address


def contenders(database: Database, name: str) -> Row | None:
    """Gather the page, unless the name is not that of a study with contenders."""
    call = latest_call(database, name, "study")
    if not call or not has_contenders(call):
        return None

    def link(pipeline: str) -> str:
        return address("runs", pipeline=pipeline, study=name)

    table = []
    for contender, own in contender_calls(database, call).items():
        trials = trials_of(database, own["name"])
        table.append(
            {
                "contender": Link(contender, address("studies", own["name"])),
                "trials": len(trials),
                "runs": sum(row["instances"] for row in trials),
                "CPU seconds": sum(row["cpu_seconds"] for row in trials),
                "on its front": sum(bool(row["on_front"]) for row in trials),
            }
        )
    every = contender_curves(database, call)
    return {
        "train": len(call["train"]),
        "test": len(call["held_out"]),
        "overviews": [overview_of(database, curves, None, link) for curves in every],
        "contenders": table,
        "caveats": caveats(database),
        "failures": failures(database, select(database, None, name).runs),
    }
