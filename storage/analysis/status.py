"""How far sweeps and studies have come, and what failed."""

from storage.files.schema import Row
from storage.files.sql import Database

_STATUS = """
WITH latest AS (
    FROM sweeps QUALIFY row_number() OVER (PARTITION BY name ORDER BY created DESC) = 1),
written AS (
    SELECT sweep_id, count(*) AS new, max(created) AS last_row FROM current_runs GROUP BY ALL),
outcomes AS (
    SELECT sweep AS name, count(*) FILTER (status = 'ok') AS ok,
           count(*) FILTER (status = 'timeout') AS timeout,
           count(*) FILTER (status = 'error') AS error, count(*) FILTER (status = 'crash') AS crash
    FROM current_runs GROUP BY ALL)
SELECT name, origin, planned, reused + coalesce(new, 0) AS done, coalesce(ok, 0) AS ok,
       coalesce(timeout, 0) AS timeout, coalesce(error, 0) AS error, coalesce(crash, 0) AS crash,
       strftime(coalesce(last_row, created), '%Y-%m-%d %H:%M:%S') AS updated_utc
FROM latest LEFT JOIN written USING (sweep_id) LEFT JOIN outcomes USING (name) ORDER BY created
"""
_FAILURES = """
SELECT pipeline, status, count(*) AS runs, min(instance) AS example,
       arg_min(message, instance) AS message
FROM runs WHERE status <> 'ok' AND ({where}
) GROUP BY ALL ORDER BY runs DESC, pipeline, status
"""


def status(database: Database) -> list[Row]:
    return database.query(_STATUS).to_pylist()


def failures(database: Database, where: str | None) -> list[Row]:
    return database.query(_FAILURES.format(where=where or "true")).to_pylist()
