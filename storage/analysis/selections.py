"""Which runs a sweep stands for: those of its plan, whichever sweep stored them."""

import json

from storage.files.schema import Row
from storage.files.sql import Database, among, quoted


def planned_runs(problems: list[str], plan: Row) -> str:
    """An SQL condition. `plan` has the `fixed` and `random` pipelines, `seeds` and `time_limit`."""
    seeds = among("seed::TEXT", map(str, plan["seeds"]))
    fixed, random = (among("pipeline", plan[kind]) for kind in ("fixed", "random"))
    limit = f"coalesce(time_limit, 0) = '{float(plan['time_limit'] or 0)}'::DOUBLE"
    return f"{among('problem_id', problems)} AND ({fixed} OR ({random} AND {seeds})) AND {limit}"


def latest_call(database: Database, name: str, origin: str) -> Row | None:
    """A row of `sweeps`, with its `details` parsed."""
    sql = (
        "FROM sweeps WHERE name = ? AND coalesce(origin, 'sweep') = ? ORDER BY created DESC LIMIT 1"
    )
    rows = database.query(sql, [name, origin]).to_pylist()
    return rows[0] | {"details": json.loads(rows[0]["details"] or "{}")} if rows else None


def runs_of(call: Row) -> str:
    """Format 1 kept no plans. There a sweep stands for its own runs, or else for its problems'."""
    if "seeds" in call["details"]:
        return planned_runs(call["problems"], call["details"])
    own = f" AND sweep = {quoted(call['name'])}" if not call["reused"] else ""
    return among("problem_id", call["problems"]) + own
