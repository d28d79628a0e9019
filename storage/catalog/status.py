"""Report how far sweeps and studies have come, and what failed."""

from qtsp.io.formatting import Row
from storage.catalog.nodes import stored_nodes
from storage.catalog.suspects import suspect_references
from storage.files.heartbeat import read_heartbeats
from storage.files.sql import Database
from storage.states import CallState

_STATUS = """
WITH latest AS (
    FROM sweeps WHERE parent IS NULL QUALIFY is_newest(name, created)),
newest AS MATERIALIZED (
    SELECT arg_max_null(sweep, created) AS name, arg_max_null(sweep_id, created) AS sweep_id,
           arg_max_null(status, created) AS status, max(created) AS "at"
    FROM stored_runs GROUP BY hash(id)),
written AS (SELECT sweep_id, count(*) AS new, max("at") AS last_row FROM newest GROUP BY ALL),
outcomes AS (
    SELECT name, count(*) FILTER (status = 'ok') AS ok,
           count(*) FILTER (status = 'timeout') AS timeout,
           count(*) FILTER (status = 'error') AS error, count(*) FILTER (status = 'crash') AS crash,
           count(*) FILTER (status = 'infeasible') AS infeasible
    FROM newest GROUP BY ALL)
SELECT name, origin, planned,
       CASE WHEN origin = 'study' THEN coalesce(ok + timeout + error + crash + infeasible, 0)
            ELSE reused + coalesce(new, 0) END AS done,
       coalesce(ok, 0) AS ok,
       coalesce(timeout, 0) AS timeout, coalesce(error, 0) AS error, coalesce(crash, 0) AS crash,
       coalesce(infeasible, 0) AS infeasible,
       strftime(coalesce(last_row, created), '%Y-%m-%d %H:%M:%S') AS updated_utc
FROM latest LEFT JOIN written USING (sweep_id) LEFT JOIN outcomes USING (name) ORDER BY created
"""
_CUT_OFF = """
SELECT kind, count(*) FROM reference_values SEMI JOIN reference_choices USING (problem_id, kind)
WHERE cut_off_at IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_UNREPLACED = """
SELECT count(DISTINCT id) FROM stored_runs
WHERE {outdated} AND id NOT IN (SELECT id FROM latest_version_runs)
"""
_FAILURES = """
SELECT pipeline, status, count(*) AS runs, min(instance) AS example,
       arg_min(message, instance) AS message
FROM (
    FROM with_references('latest_version_runs')
    WHERE id IN (SELECT id FROM stored_runs WHERE status <> 'ok')
    QUALIFY is_newest(id, created)) AS runs
WHERE status <> 'ok' AND ({where}
) GROUP BY pipeline, status, status = 'infeasible' AND bound IS NOT DISTINCT FROM 'inf'::DOUBLE
ORDER BY runs DESC, pipeline, status, message
"""


def status(database: Database) -> list[Row]:
    """Return a row for each name. A job that has not begun has only its heartbeat."""
    beats = read_heartbeats(database.location, database.on_damage)
    rows = {row["name"]: row for row in database.query(_STATUS).to_pylist()}
    for name in beats.keys() - rows.keys():
        blank = dict.fromkeys(("done", "ok", "timeout", "error", "crash", "infeasible"), 0)
        rows[name] = {
            "name": name,
            "origin": beats[name]["origin"],
            "planned": None,
            **blank,
            "updated_utc": None,
        }
    return [row | liveness(beats.get(name, {})) for name, row in rows.items()]


def liveness(heartbeat: Row) -> Row:
    running = heartbeat.get("state") == CallState.RUNNING
    return {
        "state": str(heartbeat.get("state", CallState.ENDED)),
        "share": heartbeat.get("share"),
        "workers": heartbeat.get("workers") if running else None,
        "seconds_left": heartbeat.get("seconds_left") if running else None,
        "job": heartbeat.get("job"),
        "message": heartbeat.get("message"),
    }


def caveats(database: Database) -> list[str]:
    """Return what a reader of ratios and times in this store should know."""
    notes = []
    nodes = stored_nodes(database)
    if scaled := [node for node in nodes if node["time_scale"] != 1]:
        notes.append(scaling_note(nodes[0]["host"], [node["time_scale"] for node in scaled]))
    for kind, count in zip(*database.query(_CUT_OFF).to_pydict().values(), strict=True):
        notes.append(f"{count} reference(s) met their time limit: {cut_off_meaning(kind)}")
    if suspects := suspect_references(database):
        notes.append(f"{len(suspects)} reference(s) may be false; `qtsp verify` says what to do")
    return notes + version_notes(database)


def version_notes(database: Database) -> list[str]:
    """Say which runs are left out for their method's version, with no newer run in their place."""
    notes = []
    for method, outdated in database.outdated_runs().items():
        if count := database.query(_UNREPLACED.format(outdated=outdated))[0][0].as_py():
            notes.append(
                f"{count} run(s) of another version of {method} are left out, as only the one "
                "that was used last counts; run their sweep again to replace them"
            )
    return notes


def scaling_note(baseline: str, scales: list[float]) -> str:
    span = " to ".join(dict.fromkeys(f"{scale:.2f}" for scale in (min(scales), max(scales))))
    return (
        f"times are scaled to the speed of {baseline}, as {len(scales)} node(s) run at {span} "
        "times that speed; the column `seconds` of `runs` has what was measured"
    )


def cut_off_meaning(kind: str) -> str:
    if kind == "optimum":
        return (
            "costs there are divided by the best tour found, so ratios may be low, even below 1. "
            "They are listed apart, under the reference 'unproved'"
        )
    return "costs there are divided by a valid but weaker bound, so ratios are too high"


def failures(database: Database, where: str | None) -> list[Row]:
    return database.query(_FAILURES.format(where=where or "true")).to_pylist()
