"""Recompute every stored cost from its instance and tour, and check the stored bounds."""

import math
from dataclasses import dataclass

import numpy as np

from qtsp.errors import InputError
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance
from qtsp.model.paths import keeps_the_ends
from storage.catalog.suspects import suspect_references, suspect_runs
from storage.files.instances import as_solved, instance_from_row
from storage.files.sql import Database

INSTANCES_AT_ONCE = 50


@dataclass(frozen=True)
class Verification:
    """This says how many costs were `checked`, and lists the `problems` in words."""

    checked: int
    problems: list[str]


def verify(database: Database) -> Verification:
    database.files.check()
    problems = [f"{path} is damaged: {reason}" for path, reason in database.files.damaged.items()]
    checked = 0
    ids = database.query("SELECT DISTINCT instance_id FROM stored_runs")["instance_id"].to_pylist()
    for start in range(0, len(ids), INSTANCES_AT_ONCE):
        some = [ids[start : start + INSTANCES_AT_ONCE]]
        stored = database.query("FROM instances WHERE id IN (SELECT unnest(?))", some).to_pylist()
        instances = {}
        for row in stored:
            try:
                instances[row["id"]] = instance_from_row(row)
            except InputError as error:
                problems.append(f"the instance {row['name']} is not valid: {error}")
        runs = database.query(
            "SELECT DISTINCT key, instance, instance_id, metric, angle_weight, pipeline, cost, "
            "path_start, path_end, problem_id, tour FROM stored_runs "
            "WHERE instance_id IN (SELECT unnest(?)) "
            "AND (cost IS NOT NULL OR status = 'ok') ORDER BY instance_id, problem_id",
            some,
        )
        for run in (row for batch in runs.to_batches(1000) for row in batch.to_pylist()):
            checked += 1
            fault: str | None = "its instance is missing"
            if instance := instances.get(run["instance_id"]):
                instance = as_solved(instance, run)
                instances[run["instance_id"]] = instance
                fault = _fault(instance, np.array(run["tour"] or [], int) - 1, run["cost"])
            if fault:
                problems.append(f"{run['pipeline']} on {run['instance']} ({run['key']}): {fault}")
    return Verification(checked, problems + _doubtful_bounds(database))


def _doubtful_bounds(database: Database) -> list[str]:
    references = [
        f"the reference {row['kind']!r} of {row['instance']}, {row['value']:.12g}, "
        f"{row['reason']}. Run the sweep or study that uses it again, which computes it anew"
        for row in suspect_references(database)
    ]
    runs = [
        f"{row['pipeline']} on {row['instance']} ({row['key']}): its bound, {row['value']:.12g}, "
        f"{row['reason']}. Run {row['sweep']!r} again, which repeats this run"
        for row in suspect_runs(database)
    ]
    return references + runs


def _fault(instance: Instance, rows: Ints, stored: float | None) -> str | None:
    if not np.array_equal(np.sort(rows), np.arange(instance.n)):
        return "its tour does not visit each point once"
    stops = instance.stops_along(rows)
    if not keeps_the_ends(instance, stops):
        return "its tour does not start and end where it should"
    cost = instance.cost(stops)
    if cost == math.inf:
        return "its tour has a forbidden turn, or breaks the edges"
    if stored is None or not math.isclose(cost, stored, rel_tol=1e-9):
        return f"the stored cost is {stored}, but its tour costs {cost}"
    return None
