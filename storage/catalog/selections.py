"""Find which runs a sweep or a study stands for, whichever call stored them."""

import json
from typing import NamedTuple

from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from storage.catalog.legacy import upgraded_call
from storage.files.sql import Database, among

_LATEST_CALLS = """
FROM sweeps WHERE name = coalesce(?, name) AND coalesce(origin, 'sweep') = ?
QUALIFY is_newest(name, created)
"""
_TRIED = "SELECT DISTINCT pipeline FROM trials WHERE {}"


class Selection(NamedTuple):
    """This is what `--sweep` or `--study` chooses. By default it is the whole store."""

    runs: str | None = None  # an SQL condition on what all rows of an id share
    sweep: str | None = None
    study: str | None = None

    def covers(self, study: Row) -> bool:
        """Tell whether a study's call is chosen, by its own name or as a contender."""
        return not self.sweep and self.study in (None, study["name"], study["parent"])

    def with_condition(self, where: str | None) -> str | None:
        return f"({where or 'true'}\n) AND {self.runs}" if self.runs else where


WHOLE_STORE = Selection()


def select(database: Database, sweep: str | None, study: str | None) -> Selection:
    """Choose the runs of a sweep's plan, or those of a study's trials on its instances."""
    if sweep is not None and study is not None:
        raise InputError("give a sweep or a study, not both; --where can choose any runs")
    if sweep is not None:
        call = _named(database, sweep, "sweep", "study")
        return Selection(runs_of(call), sweep=call["name"])
    if study is None:
        return WHOLE_STORE
    call = _named(database, study, "study", "sweep")
    names = study_names(database, call)
    tried = database.query(_TRIED.format(among("study", names)))[0].to_pylist()
    runs = f"{among('pipeline', tried)} AND {among('problem_id', call['problems'])}"
    return Selection(runs, study=call["name"])


def _named(database: Database, name: str, origin: str, other: str) -> Row:
    if call := latest_call(database, name, origin):
        return call
    if latest_call(database, name, other):
        raise InputError(f"{name!r} is a {other}, and no {origin}; use --{other}")
    raise unknown(origin, name, sorted(latest_calls(database, origin)))


def contender_name(study: str, contender: str) -> str:
    """Return the name of a contender's own study."""
    return f"{study}/{contender}"


def has_contenders(call: Row) -> bool:
    return "contenders" in call["details"]


def study_names(database: Database, call: Row) -> list[str]:
    """Return the names under which a study's trials are stored: its own, and its contenders'."""
    return [call["name"], *(each["name"] for each in contender_calls(database, call).values())]


def contender_calls(database: Database, call: Row) -> dict[str, Row]:
    """Return the latest call of each of a study's contenders. A study of one space has none."""
    listed = call["details"].get("contenders", ())
    names = {contender: contender_name(call["name"], contender) for contender in listed}
    calls = latest_calls(database, "study") if names else {}
    return {contender: calls[name] for contender, name in names.items() if name in calls}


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
