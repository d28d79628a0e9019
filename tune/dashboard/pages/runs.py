"""Show a pipeline's runs, and one run with its tour."""

import json
import re
from dataclasses import replace
from urllib.parse import quote

import numpy as np

from qtsp.io.formats import instance_files
from qtsp.io.formatting import Row
from qtsp.io.tours import format_tour
from qtsp.model.instance import Instance
from qtsp.pipelines.registry import methods
from qtsp.pipelines.solve_command import SolveOptions, solve_command
from qtsp.pipelines.stages import method_names, split_tag, with_tag
from qtsp.pipelines.timeouts import NEARLY_ALL
from storage.analysis.by_size.forecast import timed_stages
from storage.analysis.studies import held_out_problems
from storage.catalog.kinds import KIND_COLUMNS, kinds_of
from storage.catalog.notes import hidden_notes
from storage.catalog.versions import at_tag
from storage.files.instances import as_solved, find_instance
from storage.files.sql import Database
from storage.report.chart import Chart
from storage.report.sweep_charts import tour_chart
from storage.states import RunStatus
from tune.dashboard.links import Link, NotFound, Scope, address

PAGE_ROWS = 200
_RUNS = f"""
SELECT key, problem_id, instance_id, instance, n, {KIND_COLUMNS},
       seed, status, cost, ratio, seconds, message
FROM runs WHERE pipeline = $1 AND metric = coalesce($2, metric) AND n = coalesce($3, n)
ORDER BY status = 'ok', metric, n, instance, problem_id, seed, key LIMIT {PAGE_ROWS + 1} OFFSET $4
"""
_LISTED = ("instance", "n", "metric", "seed", "status", "cost", "ratio", "seconds", "message")
_RUN = """
SELECT *, is_outdated(sweep_id, pipeline) AS is_outdated FROM with_references('stored_runs')
WHERE key = ? ORDER BY is_outdated, created DESC LIMIT 1
"""
_DETAILS = "SELECT details FROM sweeps WHERE sweep_id = ?"
_FACTS = (
    *("instance", "n", "metric", "angle_weight", "path_start", "path_end", "seed", "status"),
    *("message", "cost", "bound"),
    *("reference_kind", "reference", "ratio", "seconds", "scaled_seconds", "wall_seconds"),
    *("time_limit", "solver", "sweep", "origin", "host", "cpu", "created", "key"),
)


def runs(
    database: Database, scope: Scope, pipeline: str, metric: str | None, n: int | None, start: int
) -> Row:
    """Gather a page of a pipeline's runs."""
    plain, tag = split_tag(pipeline)
    database = at_tag(scope.of(database), plain, tag)
    rows = database.rows(_RUNS, plain, metric, n, start)
    held_out = held_out_problems(database) if scope.study else set()
    kinds = kinds_of(database, rows)
    for row, kind in zip(rows, kinds, strict=True):
        row["instance"] = Link(row["instance"], scope.address("runs", with_tag(row["key"], tag)))
        row["metric"] = kind.label(kinds)
        row["held out"] = row["problem_id"] in held_out
    shown = [name for name in (*_LISTED, "held out") if any(row[name] for row in rows)]
    return {
        "pipeline": pipeline,
        "runs": [{name: row[name] for name in shown} for row in rows[:PAGE_ROWS]],
        "more": len(rows) > PAGE_ROWS and start + PAGE_ROWS,
        "caveats": [] if tag else hidden_notes(database),
    }


def find_run(database: Database, key: str) -> Row:
    """Return a run. Its key may have a tag, as two builds of a program can share keys."""
    plain, tag = split_tag(key)
    if not (rows := database.rows(_RUN, plain)):
        raise NotFound(f"the store has no run with the key {key!r}")
    if not tag:
        return rows[0]
    run = find_run(at_tag(database, rows[0]["pipeline"], tag), plain)
    return run | {"is_outdated": rows[0]["is_outdated"] or run["created"] != rows[0]["created"]}


def run(database: Database, scope: Scope, key: str) -> Row:
    database = scope.of(database)
    row = find_run(database, key)
    facts = {name.replace("_", " "): row[name] for name in _FACTS if row[name] is not None}
    facts["created"] = f"{row['created']:%Y-%m-%d %H:%M:%S} UTC"
    stem = re.sub(r"[^\w.-]+", "_", row["instance"], flags=re.ASCII).strip("-._")[:60] or "instance"
    suffix = ".tsp"
    if row["metric"] == "table":
        suffix = instance_files.suffix_of(find_instance(database, row["instance_id"]))
    file = stem + suffix
    details = json.loads(next(iter(database.column(_DETAILS, row["sweep_id"])), None) or "{}")
    is_timed = details.get("passes_time_limit") or _was_ended_by_a_clock(row)
    return {
        "run": row,
        "pipeline": with_tag(row["pipeline"], split_tag(key)[1]),
        "facts": facts | json.loads(row["params"] or "{}") | json.loads(row["versions"] or "{}"),
        "counters": [
            {"counter": name, "value": value}
            for name, value in zip(
                row["counter_names"] or (), row["counter_values"] or (), strict=True
            )
        ],
        "tour": drawn(database, row, f"The tour, which costs {row['cost'] or 0:,.1f}"),
        "file": Link(file, address(f"instances/{quote(row['instance_id'] or '-', safe='')}", file)),
        "tour_file": scope.address(f"tours/{quote(key, safe='')}", f"{stem}.tour"),
        "command": _command(row, file, details.get("plugin_options"), is_timed),
        "doubts": _doubts(row, is_timed),
    }


def drawn(database: Database, run: Row, title: str) -> Chart | None:
    if not run["tour"] or run["metric"] == "table":
        return None
    return tour_chart(find_instance(database, run["instance_id"]), run, title)


def instance_file(database: Database, instance_id: str) -> str:
    return instance_files.instance_file(_numbered(database, instance_id))[1]


def tour_file(database: Database, scope: Scope, key: str) -> str:
    row = find_run(scope.of(database), key)
    if not row["tour"]:
        raise NotFound("this run has no tour")
    instance = as_solved(_numbered(database, row["instance_id"]), row)
    return format_tour(".tour", instance, np.array(row["tour"]) - 1)


def _numbered(database: Database, instance_id: str) -> Instance:
    instance = find_instance(database, instance_id)
    return replace(instance, name="instance", ids=tuple(range(1, instance.n + 1)))


def _was_ended_by_a_clock(run: Row) -> bool:
    took_its_limit = (run["wall_seconds"] or 0) >= NEARLY_ALL * (run["time_limit"] or np.inf)
    has_a_budget = bool(timed_stages(run["pipeline"], methods()))
    return run["status"] == RunStatus.TIMEOUT or took_its_limit or has_a_budget


def _doubts(run: Row, is_timed: bool) -> list[str]:
    """Say why the run's command may give another tour."""
    doubts = []
    if is_timed:
        doubts.append("A clock decided when this run ended, so a repeat may give another cost.")
    if run["is_outdated"]:
        doubts.append("A method has changed since this run, so a repeat may give another cost.")
    elif own := ", ".join(sorted(set(method_names(run["pipeline"])) - set(methods()))):
        doubts.append(f"If you have edited or rebuilt {own} since, a repeat may give another cost.")
    return doubts


def _command(run: Row, file: str, plugin_options: list[str] | None, is_timed: bool) -> str | None:
    options = SolveOptions(
        metric=run["metric"],
        angle_weight=run["angle_weight"],
        seed=run["seed"],
        solver=run["solver"],
        time_limit=run["time_limit"] if is_timed else None,
        plugin_options=plugin_options,
        start=run["path_start"],
        end=run["path_end"],
    )
    return solve_command(file, run["pipeline"], options)
