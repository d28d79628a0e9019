"""Find which runs a sweep stands for: those of its plan, whichever sweep stored them."""

import json

from qtsp.io.formatting import Row
from storage.analysis.legacy import upgraded_call
from storage.files.sql import Database, among

_LATEST_CALLS = """
FROM sweeps WHERE name = coalesce(?, name) AND coalesce(origin, 'sweep') = ?
QUALIFY is_newest(name, created)
"""


def planned_runs(problems: list[str], plan: Row) -> str:
    """Return an SQL condition.

    `plan` has the `fixed` and `random` pipelines, `seeds` and `time_limit`.
    """
    seeds = among("seed::TEXT", map(str, plan["seeds"]))
    fixed, random = (among("pipeline", plan[kind]) for kind in ("fixed", "random"))
    limit = f"coalesce(time_limit, 0) = '{float(plan['time_limit'] or 0)}'::DOUBLE"
    return f"{among('problem_id', problems)} AND ({fixed} OR ({random} AND {seeds})) AND {limit}"


def latest_calls(database: Database, origin: str, name: str | None = None) -> dict[str, Row]:
    """Return the latest row of `sweeps` for each sweep or each study, with its `details` parsed."""
    calls = {}
    for row in database.query(_LATEST_CALLS, [name, origin]).to_pylist():
        parsed = row | {"origin": origin, "details": json.loads(row["details"] or "{}")}
        calls[row["name"]] = upgraded_call(database, parsed)
    return calls


def latest_call(database: Database, name: str, origin: str) -> Row | None:
    return latest_calls(database, origin, name).get(name)


def runs_of(call: Row) -> str:
    """Return an SQL condition for the runs that a sweep stands for."""
    return call.get("runs") or planned_runs(call["problems"], call["details"])
