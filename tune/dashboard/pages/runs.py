"""Show a pipeline's runs, and one run with its tour."""

import json
import re
from dataclasses import replace
from urllib.parse import quote

from qtsp.io.formats import instance_files
from qtsp.io.formatting import Row
from qtsp.pipelines.solve_command import SolveOptions, solve_command
from storage.catalog.selections import latest_call, runs_of
from storage.files.instances import find_instance
from storage.files.sql import Database, among
from storage.report.chart import Chart
from storage.report.sweep_charts import tour_chart
from storage.states import RunStatus
from tune.dashboard.links import Link, NotFound, address

PAGE_ROWS = 200
_RUNS = """
SELECT key, problem_id, instance, n, metric, seed, status, cost, ratio, seconds, message
FROM with_references('latest_version_runs')
WHERE pipeline = $1 AND metric = coalesce($2, metric) AND n = coalesce($3, n) AND {condition}
QUALIFY is_newest(id, created)
ORDER BY status = 'ok', metric, n, instance, seed LIMIT {limit} OFFSET $4
"""
_DETAILS = "SELECT details FROM stored_sweeps WHERE sweep_id = ?"
_FACTS = (
    *("instance", "n", "metric", "angle_weight", "path_start", "path_end", "seed", "status"),
    *("message", "cost", "bound"),
    *("reference_kind", "reference", "ratio", "seconds", "scaled_seconds", "wall_seconds"),
    *("time_limit", "solver", "sweep", "origin", "host", "cpu", "created", "key"),
)


def runs(
    database: Database,
    pipeline: str,
    owner: tuple[str, str] | None,
    metric: str | None,
    n: int | None,
    start: int,
) -> Row:
    """Gather a page of a pipeline's runs.

    `owner` is the name and origin of a sweep or study, to keep to its instances.
    """
    call = owner and latest_call(database, *owner)
    condition = "true"
    if call:
        condition = (
            runs_of(call) if call["origin"] == "sweep" else among("problem_id", call["problems"])
        )
    rows = database.query(
        _RUNS.format(condition=condition, limit=PAGE_ROWS + 1), [pipeline, metric, n, start]
    ).to_pylist()
    held_out = set(call["held_out"] or ()) if call else set()
    for row in rows:
        row["instance"] = Link(row["instance"], address("runs", row.pop("key")))
        row["held out"] = row.pop("problem_id") in held_out
    shown = [name for name in rows[0] if any(row[name] for row in rows)] if rows else []
    table = [{name: row[name] for name in shown} for row in rows[:PAGE_ROWS]]
    return {
        "pipeline": pipeline,
        "runs": table,
        "more": len(rows) > PAGE_ROWS and start + PAGE_ROWS,
    }


def find_run(database: Database, key: str) -> Row:
    sql = "FROM with_references('stored_runs') WHERE key = ? ORDER BY created DESC LIMIT 1"
    if not (rows := database.query(sql, [key]).to_pylist()):
        raise NotFound(f"the store has no run with the key {key!r}")
    return rows[0]


def run(database: Database, key: str) -> Row:
    row = find_run(database, key)
    facts = {name.replace("_", " "): row[name] for name in _FACTS if row[name] is not None}
    facts["created"] = f"{row['created']:%Y-%m-%d %H:%M:%S} UTC"
    file = re.sub(r"[^\w.-]+", "_", row["instance"], flags=re.ASCII).strip("-._")[:60] or "instance"
    is_table = row["metric"] == "table"
    file += (
        instance_files.suffix_of(find_instance(database, row["instance_id"]))
        if is_table
        else ".tsp"
    )
    return {
        "run": row,
        "facts": facts | json.loads(row["params"] or "{}") | json.loads(row["versions"] or "{}"),
        "tour": drawn(database, row, f"The tour, which costs {row['cost'] or 0:,.1f}"),
        "file": Link(file, address(f"instances/{quote(row['instance_id'] or '-', safe='')}", file)),
        "command": _command(database, row, file),
    }


def drawn(database: Database, run: Row, title: str) -> Chart | None:
    if not run["tour"] or run["metric"] == "table":
        return None
    return tour_chart(find_instance(database, run["instance_id"]), run, title)


def instance_file(database: Database, instance_id: str) -> str:
    instance = find_instance(database, instance_id)
    plain = replace(instance, name="instance", ids=tuple(range(1, instance.n + 1)))
    return instance_files.instance_file(plain)[1]


def _command(database: Database, run: Row, file: str) -> str | None:
    calls = database.query(_DETAILS, [run["sweep_id"]]).to_pylist()
    details = json.loads(calls[0]["details"] or "{}") if calls else {}
    limit_matters = details.get("passes_time_limit") or run["status"] == RunStatus.TIMEOUT
    options = SolveOptions(
        metric=run["metric"],
        angle_weight=run["angle_weight"],
        seed=run["seed"],
        solver=run["solver"],
        time_limit=run["time_limit"] if limit_matters else None,
        plugin_options=details.get("plugin_options"),
        start=run["path_start"],
        end=run["path_end"],
    )
    return solve_command(file, run["pipeline"], options)
