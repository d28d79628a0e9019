"""What the rows of the view `trials` say of a study: its front, and what its parameters do."""

import json
from typing import Any

import numpy as np

from storage.analysis.statistics import Point, on_front
from storage.files.schema import Row
from storage.files.sql import Database

BINS = 5
# A study of format 1 lists its training problems first, and a complete trial has run on them all.
_SPLITS = """
WITH latest AS (
    FROM sweeps WHERE origin = 'study'
    QUALIFY row_number() OVER (PARTITION BY name ORDER BY created DESC) = 1),
trained AS (
    SELECT study AS name, max(instances) AS count FROM trials WHERE state = 'complete' GROUP BY ALL)
SELECT name, problems, coalesce(held_out, problems[count + 1:], []) AS held_out
FROM latest LEFT JOIN trained USING (name)
"""


def splits(database: Database) -> dict[str, tuple[list[str], list[str]]]:
    """Each study's training problems and test problems."""
    return {
        row["name"]: (
            row["problems"][: len(row["problems"]) - len(row["held_out"])],
            row["held_out"],
        )
        for row in database.query(_SPLITS).to_pylist()
    }


def held_out_problems(database: Database) -> set[str]:
    both = splits(database).values()
    return {one for _, test in both for one in test} - {one for train, _ in both for one in train}


def finalists(database: Database) -> set[tuple[str, str]]:
    rows = database.query("SELECT metric, pipeline FROM trials WHERE on_front")
    return set(zip(*rows.to_pydict().values(), strict=True))


def trials_by_study(database: Database, name: str | None = None) -> dict[str, list[Row]]:
    """With `params` parsed, and `on_front` filled in for rows of format 1."""
    studies: dict[str, list[Row]] = {}
    sql = "FROM trials WHERE study = coalesce(?, study) ORDER BY study, number"
    for row in database.query(sql, [name]).to_pylist():
        studies.setdefault(row["study"], []).append(row | {"params": json.loads(row["params"])})
    for rows in studies.values():
        if not any(row["on_front"] for row in rows):
            for row in measured_front(rows):
                row["on_front"] = True
    return studies


def measured_front(trials: list[Row]) -> list[Row]:
    """Of the complete trials."""
    complete = list(
        {r["pipeline"]: r for r in reversed(trials) if r["state"] == "complete"}.values()
    )
    kept = on_front([row["ratio"] for row in complete], [row["seconds"] for row in complete])
    return [row for row, keep in zip(complete, kept, strict=True) if keep]


def comparable(trial: Row) -> Point:
    """A trial's ratio and seconds on the whole training set: estimated, where there is a model or
    it was stopped early. Raw means on different instances do not compare.
    """
    if trial["estimated_ratio"]:
        return trial["estimated_ratio"], trial["estimated_seconds"]
    return trial["ratio"], trial["seconds"]


def best_known(trial: Row) -> Point:
    """From held-out runs, if it had any."""
    return (
        (trial["test_ratio"], trial["test_seconds"]) if trial["test_ratio"] else comparable(trial)
    )


def worth_running(front: list[Row]) -> list[Row]:
    """The members that no other beats by what is best known of them, quickest first."""
    points = [best_known(row) for row in front]
    kept = on_front([ratio for ratio, _ in points], [seconds for _, seconds in points])
    members = [row for row, keep in zip(front, kept, strict=True) if keep]
    return sorted(members, key=lambda row: best_known(row)[1])


def varied_parameters(trials: list[Row]) -> dict[str, list[Row]]:
    """Each parameter that took several values, with the rated trials that use it."""
    users: dict[str, list[Row]] = {}
    for row in trials:
        for key in row["params"] if row["ratio"] else ():
            users.setdefault(key, []).append(row)
    return {key: rows for key, rows in users.items() if len({r["params"][key] for r in rows}) > 1}


def importances(trials: list[Row]) -> list[dict[str, float]]:
    """For ratio and for seconds, by parameter."""
    return [
        {
            key: importance(
                [r["params"][key] for r in rows], [comparable(r)[objective] for r in rows]
            )
            for key, rows in varied_parameters(trials).items()
        }
        for objective in range(2)
    ]


def importance(values: list[Any], objective: list[float]) -> float:
    """The share of an objective's log variance that a parameter explains alone (ω²).

    Trials are grouped by value, or by quintile. ω² discounts what grouping explains by chance.
    """
    logs, groups = np.log(np.maximum(objective, 1e-9)), np.unique(values, return_inverse=True)[1]
    if not isinstance(values[0], str) and groups.max() >= BINS:
        edges = np.quantile(values, np.arange(1, BINS) / BINS)
        groups = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    count, total = groups.max() + 1, np.square(logs - logs.mean()).sum()
    if count == len(logs) or total < 1e-18:
        return 0.0
    within = np.square(logs - (np.bincount(groups, logs) / np.bincount(groups))[groups]).sum()
    noise = within / (len(logs) - count)
    return max(0.0, float((total - within - (count - 1) * noise) / (total + noise)))
