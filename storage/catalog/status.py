"""Report how far sweeps and studies have come, and what failed."""

from qtsp.io.formatting import Row
from storage.catalog.calls import experiments
from storage.catalog.selections import narrowed
from storage.files.heartbeat import read_heartbeats
from storage.files.sql import Database
from storage.states import CallState, RunStatus

MAX_REASONS = 10  # of one pipeline and status; beyond them, numbers do not tell messages apart
# Until they are counted, the runs are numbers, as a group on text is slow.
_COUNTS = f"""
WITH heads AS (SELECT sweep_id FROM selected WHERE name = experiment OR references_of <> sweep_id),
newest AS (
    SELECT hash(sweep, origin) AS whose, arg_max(hash(status), created) AS status,
           arg_max(has_failed(status, cost), created) AS failed,
           max(if(sweep_id IN (FROM heads), created, NULL)) AS created
    FROM stored_runs GROUP BY whose, hash(id)),
counts AS (
    SELECT whose, count(*) AS done,
           {", ".join(f"count_if(status = hash('{each}'))::INT AS {each}" for each in RunStatus)},
           count(*) FILTER (failed) AS failed, max(created) AS updated
    FROM newest GROUP BY ALL)
SELECT DISTINCT experiment AS name, origin, counts.*
FROM selected JOIN counts ON whose = hash(experiment, origin)
"""
_COUNTED = ("done", "ok", "timeout", "error", "crash", "infeasible", "failed")
# As in a ranking, a run that is stored under several limits counts once, with its best outcome.
_FAILURES = f"""
WITH newest AS (
    FROM with_references('latest_version_runs')
    SEMI JOIN (FROM latest_version_runs WHERE status <> 'ok') USING (problem_id, pipeline)
    QUALIFY is_newest(id, created)),
counted AS (
    SELECT pipeline, status, instance, message, has_failed(status, cost) AS failed
    FROM newest AS runs WHERE ({{where}}
    ) QUALIFY status <> 'ok' AND row_number() OVER (
        PARTITION BY attempt ORDER BY status <> 'ok', cost NULLS LAST, created DESC) = 1),
explained AS (
    SELECT *, if(count(DISTINCT message) OVER (PARTITION BY pipeline, status) > {MAX_REASONS},
                 regexp_replace(message, '[0-9.]+', '', 'g'), message) AS reason FROM counted)
SELECT pipeline, status, count(*) AS runs, min(instance) AS example,
       first(message ORDER BY instance, message) AS message, failed
FROM explained GROUP BY pipeline, status, failed, reason ORDER BY runs DESC, 1, 2, 5, 6
"""


def status(database: Database) -> list[Row]:
    """Return a row for each experiment, which counts all the runs that it rests on.

    A job that has not begun has only its heartbeat.
    """
    beats = read_heartbeats(database.location, database.on_damage)
    calls = experiments(database)
    counts = narrowed(database, calls).rows(_COUNTS) if calls else []
    counted = {(row["name"], row["origin"]): row for row in counts}
    records: dict[tuple[str, str], Row] = {(call["name"], call["origin"]): call for call in calls}
    for edit in database.rows("FROM stored_edits"):  # a heartbeat is moved only after the edit
        old = edit["old_name"], edit["origin"]
        if old not in records and (beat := beats.pop(old, None)) and edit["name"]:
            beats[edit["name"], edit["origin"]] = beat
    for unbegun in sorted(beats.keys() - records.keys()):
        records[unbegun] = {}
    return [
        _row(*key, call, counted.get(key, {})) | liveness(beats.get(key, {}))
        for key, call in records.items()
    ]


def _row(name: str, origin: str, call: Row, counts: Row) -> Row:
    updated = max(filter(None, [call.get("created"), counts.get("updated")]), default=None)
    return {
        "name": name,
        "origin": origin,
        "planned": call.get("planned"),
        **{column: counts.get(column, 0) for column in _COUNTED},
        "updated_utc": updated and f"{updated:%Y-%m-%d %H:%M:%S}",
    }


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


def failures(database: Database, where: str | None = None) -> list[Row]:
    """Count the runs that did not end `ok`, by pipeline, status and reason."""
    return database.rows(_FAILURES.format(where=where or "true"))
