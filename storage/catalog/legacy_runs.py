"""Work out which runs and references a call of formats 1 to 3 rests on, as it did not record that.

It gets those that were stored when it ran, so no later call moves its figures. Before
housekeeping changes what was stored then, it writes them down.
"""

import pyarrow as pa

from qtsp.io.formatting import Row
from qtsp.kernels.hashing import digest
from storage.catalog.calls import latest_calls, planned_runs
from storage.files.quoting import among
from storage.files.schema import SCHEMAS
from storage.files.sql import Database
from storage.files.versions import MethodsUsed

_OF_A_SWEEP = """
SELECT sweep_id AS source, list(created) AS runs FROM (
    FROM latest_version_runs WHERE {planned} AND created < $1 QUALIFY is_newest(id, created))
WHERE sweep_id <> $2 GROUP BY ALL
"""
# A trial's own runs are made up to its count with those of others, and so are its tests.
_OF_A_STUDY = """
WITH calls AS (SELECT sweep_id FROM stored_sweeps
    WHERE name = $1 AND origin = 'study' AND study_id IS NOT DISTINCT FROM $2),
own AS MATERIALIZED (SELECT sweep_id, created, pipeline, problem_id, seed, time_limit
    FROM stored_runs WHERE sweep_id IN (FROM calls)),
tried AS (SELECT pipeline, max(instances) AS met, bool_or(test_ratio > 0 OR {curves}) AS tested
    FROM trials WHERE study = $1 GROUP BY ALL),
made AS (SELECT pipeline, count(DISTINCT problem_id) AS made FROM own WHERE {train} GROUP BY ALL),
others AS (
    SELECT sweep_id, created, pipeline, problem_id, {train} AS is_training
    FROM latest_version_runs ANTI JOIN own USING (pipeline, problem_id)
    WHERE created < $3 AND {problems} AND (status = 'ok' OR status IN ('timeout', 'infeasible')
        AND coalesce(time_limit, 0) IN (SELECT coalesce(time_limit, 0) FROM own))
    QUALIFY row_number() OVER (PARTITION BY pipeline, problem_id
        ORDER BY seed NOT IN (SELECT seed FROM own), status <> 'ok', created DESC) = 1),
taken AS (
    SELECT sweep_id, created FROM others JOIN tried USING (pipeline) LEFT JOIN made USING (pipeline)
    QUALIFY if(is_training, coalesce(made, 0) + row_number() OVER (
        PARTITION BY pipeline, is_training ORDER BY list_position($4, problem_id)) <= met, tested))
SELECT sweep_id AS source, list(created) AS runs
FROM (FROM taken UNION SELECT sweep_id, created FROM own) WHERE sweep_id <> $5 GROUP BY ALL
"""
# A call may have computed its references at any time until the next one began.
_REFERENCES = """
WITH later AS (SELECT min(created) AS next FROM stored_sweeps WHERE created > $1)
SELECT r.* FROM stored_references r, later WHERE kind = $2 AND sweep_id IS NULL AND {problems}
QUALIFY row_number() OVER (
    PARTITION BY id ORDER BY if(created >= next, NULL, created) DESC NULLS LAST, created) = 1
"""
_BEST = """
SELECT problem_id, 'best' AS kind, min(cost) AS value FROM stored_runs
WHERE created < $1 AND {problems} GROUP BY ALL
"""
# A call that reuses nothing of itself has had its rows written down.
_WRITTEN_DOWN = "SELECT 1 FROM stored_reuses WHERE sweep_id = $1 AND source = $1"


def needs_inference(database: Database, call: Row) -> bool:
    return call["method_defaults"] is None and not database.rows(_WRITTEN_DOWN, call["sweep_id"])


def inferred_rows(database: Database) -> dict[str, pa.Table]:
    """Return the rows that make every record whole, by table and in the order of writing."""
    rows: dict[str, list[Row]] = {"references": [], "reuses": []}
    calls = [*latest_calls(database, "sweep").values(), *latest_calls(database, "study").values()]
    for call in calls:
        if call["sweep_id"] and needs_inference(database, call):
            own = {"sweep_id": call["sweep_id"]}
            dated = {"created": call["created"]}
            for row in inferred_references(database, call):
                rows["references"].append({"id": row["problem_id"]} | dated | row | own)
            for row in [*inferred_reuses(database, call), {"source": call["sweep_id"], "runs": []}]:
                identity = {"id": digest(call["sweep_id"], row["source"])}
                rows["reuses"].append(row | identity | dated | own)
    return {table: pa.Table.from_pylist(rows[table], SCHEMAS[table]) for table in rows}


def inferred_reuses(database: Database, call: Row) -> list[Row]:
    """Return the rows of `reuses` that the call would write today."""
    if call["origin"] == "sweep" and not call["reused"]:
        return []
    as_then = database.view(None, MethodsUsed.in_call(call))
    rows = (_of_a_sweep if call["origin"] == "sweep" else _of_a_study)(as_then, call)
    return [row | {"sweep_id": call["sweep_id"]} for row in rows]


def _of_a_sweep(database: Database, call: Row) -> list[Row]:
    planned = among("problem_id", call["problems"])  # all that format 1 kept of a plan
    if "seeds" in call["details"]:
        planned = planned_runs(call["problems"], call["details"])
    return database.rows(_OF_A_SWEEP.format(planned=planned), call["created"], call["sweep_id"])


def _of_a_study(database: Database, call: Row) -> list[Row]:
    members = [text for each in call["details"].get("members", []) for text in each["pipelines"]]
    sql = _OF_A_STUDY.format(
        curves=among("pipeline", members),
        train=among("problem_id", call["train"]),
        problems=among("problem_id", call["problems"]),
    )
    values = (call[name] for name in ("name", "study_id", "created", "train", "sweep_id"))
    return database.rows(sql, *values)


def inferred_references(database: Database, call: Row) -> list[Row]:
    problems = among("problem_id", call["problems"])
    if call["reference_kind"] == "best":
        return database.rows(_BEST.format(problems=problems), call["created"])
    sql = _REFERENCES.format(problems=problems)
    return database.rows(sql, call["created"], call["reference_kind"])
