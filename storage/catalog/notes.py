"""Say what a reader of ratios and times should know, and what a view of the store hides."""

import re
from collections.abc import Iterable

from storage.catalog.suspects import suspect_references
from storage.files.sql import Database

MAX_NAMES = 3
_SCALES = "SELECT DISTINCT time_scale FROM stored_runs WHERE time_scale <> 1"
_UNSCALED = "SELECT arg_min(host, created) FROM stored_runs WHERE time_scale = 1"
_UNSCALED_CPUS = """
SELECT cpu FROM stored_runs WHERE cpu IS NOT NULL GROUP BY cpu
QUALIFY bool_or(bool_or(time_scale IS NULL)) OVER () ORDER BY ALL
"""
_CUT_OFF = """
SELECT kind, count(*) FROM reference_values SEMI JOIN reference_choices USING (problem_id, kind)
WHERE cut_off_at IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_LATEST = "latest AS (FROM sweeps QUALIFY is_newest((name, origin), created))"
_OUTDATED = f"""
WITH {_LATEST}, hidden AS (SELECT DISTINCT id, key, sweep_id FROM stored_runs WHERE {{outdated}})
SELECT count(DISTINCT (id, key)) AS runs,
       count(DISTINCT id) FILTER (id NOT IN (SELECT id FROM latest_version_runs)) AS unreplaced,
       (SELECT list(coalesce(parent, name)) FROM (SELECT *, ? AS pipeline FROM latest)
        WHERE {{outdated}}) AS names
FROM hidden
"""
_OTHER_REFERENCES = f"""
WITH {_LATEST},
asked AS (SELECT name, sweep_id, reference_kind, unnest(problems) AS problem_id FROM latest
    WHERE parent IS NULL AND reference_kind <> 'none'),
own AS (SELECT sweep_id, problem_id, value AS own FROM stored_references WHERE kind <> 'best')
SELECT count(DISTINCT problem_id) AS problems, list(DISTINCT name) AS names
FROM asked JOIN reference_choices USING (problem_id)
LEFT JOIN own USING (sweep_id, problem_id) LEFT JOIN reference_values USING (problem_id, kind)
WHERE reference_kind <> kind OR own <> value
"""
_REUSERS = f"""
WITH {_LATEST} SELECT coalesce(parent, name) FROM latest
WHERE reused > 0 OR sweep_id IN (SELECT sweep_id FROM stored_reuses)
"""


def caveats(database: Database, also_hidden: bool = True) -> list[str]:
    """Return all the notes that concern the runs and references of a view."""
    notes = unscaled_notes(database)
    if scales := database.column(_SCALES):
        notes.append(scaling_note(database.column(_UNSCALED)[0], scales))
    for kind, count in database.pairs(_CUT_OFF).items():
        notes.append(f"{count} reference(s) met their time limit: {cut_off_meaning(kind)}")
    if suspects := suspect_references(database):
        notes.append(f"{len(suspects)} reference(s) may be false; `qtsp verify` says what to do")
    return notes + hidden_notes(database) if also_hidden else notes


def unscaled_notes(database: Database) -> list[str]:
    """Warn of times from several CPUs, if the speed of one was never measured."""
    cpus = database.column(_UNSCALED_CPUS)
    mixed = f"timings from different CPUs are mixed ({'; '.join(cpus)}), and do not compare"
    return [f"{mixed}. Keep to one with --where \"cpu = '…'\""] if len(cpus) > 1 else []


def hidden_notes(database: Database) -> list[str]:
    """Say which versions and references give way to later ones, and whose they are."""
    [other] = database.rows(_OTHER_REFERENCES)
    if not other["problems"]:
        return version_notes(database)
    note = f"{other['problems']} instance(s) have several references, and only the latest counts"
    return [*version_notes(database), note + _how_to_see(other["names"])]


def version_notes(database: Database, also_replaced: bool = True) -> list[str]:
    notes = []
    for method, outdated in database.outdated_runs().items():
        [hidden] = database.rows(_OUTDATED.format(outdated=outdated), method)
        count = hidden["unreplaced"] or also_replaced * hidden["runs"]
        fate = "left out" if hidden["unreplaced"] else "hidden by newer ones"
        if 0 < count < hidden["runs"]:
            fate += f", and {hidden['runs'] - count} more are hidden by newer ones"
        if count:
            notes.append(
                f"{count} run(s) of another version of {method} are {fate}, as only the version "
                f"and defaults that were used last count{_how_to_see(hidden['names'])}"
                f"; `qtsp versions {method}` lists all"
            )
    return notes


def first_name_notes(database: Database, sql: str) -> list[str]:
    """Warn a query that goes by the column `sweep`, where that misses reused runs."""
    is_used = not database.selection and re.search(r"\bsweep\b", sql, re.IGNORECASE)
    if not is_used or not (names := database.column(_REUSERS)):
        return []
    return [f"the column `sweep` of `runs` names only who stored a run first{_how_to_see(names)}"]


def _how_to_see(names: Iterable[str] | None) -> str:
    listed = sorted(set(names or ()))
    shown = ", ".join(map(repr, listed[:MAX_NAMES])) + (", …" if listed[MAX_NAMES:] else "")
    return f"; --sweep or --study shows each of {shown} with its own" if listed else ""


def scaling_note(baseline: str | None, scales: list[float]) -> str:
    span = " to ".join(dict.fromkeys(f"{scale:.2f}" for scale in (min(scales), max(scales))))
    return (
        f"times are scaled to the speed of {baseline or 'the first node'}, as others run at {span} "
        "times that speed; the column `seconds` of `runs` has what was measured"
    )


def cut_off_meaning(kind: str) -> str:
    if kind == "optimum":
        return (
            "costs there are divided by the best tour found, so ratios may be low, even below 1. "
            "They are listed apart, under the reference 'unproved'"
        )
    return "costs there are divided by a valid but weaker bound, so ratios are too high"
