"""What the rows of the view `trials` say of a study: its front, and what its parameters do."""

import json
from typing import Any, NamedTuple

import numpy as np

from storage.analysis.statistics import Point, least_ratio, on_front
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
SELECT name, problems, coalesce(held_out, problems[count + 1:], []) AS tested,
       method_versions IS NULL AS is_legacy, reference_kind
FROM latest LEFT JOIN trained USING (name)
"""
_TOO_NARROW = ("test_ratio_low", "test_ratio_high", "estimated_ratio_low", "estimated_ratio_high")


class Split(NamedTuple):
    """A study's problems, and what its stored test columns are worth."""

    train: list[str]
    held_out: list[str]
    overlaps: bool  # formats 1 and 2 tested on training problems too, if the spec listed them
    is_legacy: bool  # the intervals of those formats are too narrow
    reference_kind: str


def splits(database: Database) -> dict[str, Split]:
    """Return each study's split, by its name."""
    found = {}
    for row in database.query(_SPLITS).to_pylist():
        train = row["problems"][: len(row["problems"]) - len(row["tested"])]
        trained_on = set(train)
        held_out = [problem for problem in row["tested"] if problem not in trained_on]
        overlaps = held_out != row["tested"]
        found[row["name"]] = Split(
            train, held_out, overlaps, row["is_legacy"], row["reference_kind"]
        )
    return found


def legacy_note(name: str, split: Split) -> list[str]:
    """Say which columns of a study `trials_by_study` withholds, and how to get them."""
    if not split.is_legacy:
        return []
    also = ", and neither are its test results, as it had trained on some of those instances"
    return [
        f"some intervals that an earlier qtsp stored for the study {name!r} are too narrow, and "
        f"are not shown{also if split.overlaps else ''}; `qtsp tune` on its spec corrects that"
    ]


def _withheld(split: Split) -> Row:
    if split.overlaps:
        return dict.fromkeys(("test_ratio", "test_seconds", *_TOO_NARROW))
    return dict.fromkeys(_TOO_NARROW if split.is_legacy else ())


def held_out_problems(database: Database) -> set[str]:
    both = splits(database).values()
    trained_on = {problem for split in both for problem in split.train}
    return {problem for split in both for problem in split.held_out} - trained_on


def finalists(database: Database) -> set[tuple[str, str]]:
    rows = database.query("SELECT metric, pipeline FROM trials WHERE on_front")
    return set(zip(*rows.to_pydict().values(), strict=True))


def trials_by_study(database: Database, name: str | None = None) -> dict[str, list[Row]]:
    """With `params` parsed, and `on_front` filled in for rows of format 1."""
    studies: dict[str, list[Row]] = {}
    sql = "FROM trials WHERE study = coalesce(?, study) ORDER BY study, number"
    by_study = splits(database)
    for row in database.query(sql, [name]).to_pylist():
        if split := by_study.get(row["study"]):
            row = within_reach(row | _withheld(split), split.reference_kind)
        studies.setdefault(row["study"], []).append(row | {"params": json.loads(row["params"])})
    for rows in studies.values():
        if not any(row["on_front"] for row in rows):
            for row in measured_front(rows):
                row["on_front"] = True
    return studies


def within_reach(trial: Row, reference_kind: str) -> Row:
    """Cut a trial's intervals off where no ratio can lie, such as below 1 for a lower bound."""
    cut = dict(trial)
    for name in ("ratio", "estimated_ratio", "test_ratio"):
        if low := trial.get(f"{name}_low"):
            cut[f"{name}_low"] = max(low, min(trial[name], least_ratio(reference_kind)))
    return cut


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
