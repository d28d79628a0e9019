"""Read the records of experiments, which are the latest rows of `sweeps` under each name."""

import json

from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from storage.catalog.legacy import upgraded_call
from storage.files.quoting import among
from storage.files.sql import Database

_LATEST_CALLS = """
FROM sweeps WHERE name = coalesce(?, name) AND coalesce(origin, 'sweep') = ?
QUALIFY is_newest(name, created) ORDER BY name
"""
_LAST_AMONG = """
FROM sweeps WHERE name = ? AND origin IS DISTINCT FROM 'study' AND {} ORDER BY created DESC LIMIT 1
"""
_BUDGETS = {
    "trials": "trials",
    "runs": "runs",
    "cpu_seconds": "CPU seconds",
    "wall_seconds": "seconds of wall time",
}


def latest_calls(database: Database, origin: str, name: str | None = None) -> dict[str, Row]:
    """Return the latest row of `sweeps` for each sweep or each study, with its `details` parsed."""
    calls = {}
    for row in database.rows(_LATEST_CALLS, name, origin):
        parsed = row | {"origin": origin, "details": json.loads(row["details"] or "{}")}
        calls[row["name"]] = upgraded_call(database, parsed)
    return calls


def latest_call(database: Database, name: str, origin: str) -> Row | None:
    return latest_calls(database, origin, name).get(name)


def find_call(database: Database, name: str, origin: str) -> Row | None:
    """Return an experiment's record. `SWEEP@VERSION` is its last call with a method's version."""
    call = latest_call(database, name, origin)
    sweep, _, label = name.rpartition("@")
    if call or origin != "sweep" or not sweep:
        return call
    versions = [one for some in database.versions().of_method.values() for one in some]
    calls = [each for one in versions if one.label == label for each in one.calls]
    for row in database.rows(_LAST_AMONG.format(among("sweep_id", calls)), sweep):
        return row | {"name": name, "origin": origin, "details": json.loads(row["details"] or "{}")}
    return None


def named_call(database: Database, name: str, origin: str) -> Row:
    """Return an experiment's record, or say which name may have been meant."""
    if call := find_call(database, name, origin):
        return call
    other = "study" if origin == "sweep" else "sweep"
    if latest_call(database, name, other):
        raise InputError(f"{name!r} is a {other}, and no {origin}; use --{other}")
    raise unknown(origin, name, list(latest_calls(database, origin)))


def experiments(database: Database) -> list[Row]:
    """Return the record of each sweep and study, oldest first. A contender is part of its study."""
    calls = [*latest_calls(database, "sweep").values(), *latest_calls(database, "study").values()]
    return sorted((call for call in calls if not call["parent"]), key=lambda call: call["created"])


def contender_name(study: str, contender: str) -> str:
    """Return the name of a contender's own study."""
    return f"{study}/{contender}"


def has_contenders(call: Row) -> bool:
    return "contenders" in call["details"]


def contender_calls(database: Database, call: Row) -> dict[str, Row]:
    """Return the latest call of each of a study's contenders. A study of one space has none."""
    listed = call["details"].get("contenders", ())
    names = {contender: contender_name(call["name"], contender) for contender in listed}
    calls = latest_calls(database, "study") if names else {}
    return {contender: calls[name] for contender, name in names.items() if name in calls}


def planned_runs(problems: list[str], plan: Row) -> str:
    """Return an SQL condition for the runs of a sweep's plan, at any version.

    `plan` has the `fixed` and `random` pipelines, `seeds` and `time_limit`.
    """
    seeds = among("seed::TEXT", map(str, plan["seeds"]))
    fixed, random = (among("pipeline", plan[kind]) for kind in ("fixed", "random"))
    limit = f"coalesce(time_limit, 0) = '{float(plan['time_limit'] or 0)}'::DOUBLE"
    return f"{among('problem_id', problems)} AND ({fixed} OR ({random} AND {seeds})) AND {limit}"


def tuning_budgets(call: Row) -> Row | None:
    """Return the budgets that a study was tuned with. Its spec may give smaller ones by now."""
    return call["details"].get("tuned_with") or call["details"].get("budgets")


def budgets_by_contender(calls: dict[str, Row]) -> dict[str, str]:
    """Return in words what each contender was tuned with."""
    return {
        name: " or ".join(
            f"{amount:g} {_BUDGETS[key]}" for key, amount in budgets.items() if amount
        )
        for name, call in calls.items()
        if (budgets := tuning_budgets(call))
    }
