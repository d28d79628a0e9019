"""Read what the rows of the view `trials` say of a study: its trials and its front."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from qtsp.io.formatting import Row
from storage.catalog.calls import latest_calls
from storage.catalog.legacy import upgraded_trials
from storage.files.sql import Database
from storage.statistics import (
    Point,
    floored,
    hypervolume,
    interval_text,
    nondominated,
    reference_point_beyond,
)

_FINALISTS = """
SELECT metric, pipeline FROM trials WHERE on_front
QUALIFY test_ratio IS NOT NULL OR count(test_ratio) OVER (PARTITION BY study) = 0
"""


def held_out_problems(database: Database) -> set[str]:
    """Return the problems that some study tested on, and that none was trained on."""
    calls = latest_calls(database, "study").values()
    trained_on = {problem for call in calls for problem in call["train"]}
    return {problem for call in calls for problem in call["held_out"]} - trained_on


def finalists(database: Database) -> set[tuple[str, str]]:
    """Return the metric and pipeline of each member of a front that its tests did not withdraw."""
    return {(row["metric"], row["pipeline"]) for row in database.rows(_FINALISTS)}


def trials_by_study(database: Database, name: str | None = None) -> dict[str, list[Row]]:
    """Return the trials of each study, or of the one that is named, with `params` parsed."""
    studies: dict[str, list[Row]] = {}
    sql = "FROM trials WHERE study = coalesce(?, study) ORDER BY study, number"
    calls = latest_calls(database, "study", name)
    for row in database.rows(sql, name):
        kind = calls.get(row["study"], {}).get("reference_kind", "none")
        parsed = row | {"params": json.loads(row["params"])}
        studies.setdefault(row["study"], []).append(within_reach(parsed, kind))
    return {study: upgraded_trials(rows, calls.get(study)) for study, rows in studies.items()}


def trials_of(database: Database, name: str) -> list[Row]:
    """Return the trials of one study. A study with contenders has none of its own."""
    return trials_by_study(database, name).get(name, [])


def trial_table(trials: Iterable[Mapping[str, Any]]) -> list[Row]:
    """Lay trials out for the eye, as the command, the dashboard and the report all show them."""
    table = [
        {
            "pipeline": row["pipeline"],
            "runs": row["runs"] if "runs" in row else row["instances"],
            "ratio": row["ratio"],
            "95% interval": interval_text(row["ratio_low"], row["ratio_high"]),
            "seconds": row["seconds"],
            "model's ratio": row["estimated_ratio"],
            "model's 95%": interval_text(row["estimated_ratio_low"], row["estimated_ratio_high"]),
            "test ratio": row["test_ratio"],
            "test 95%": interval_text(row["test_ratio_low"], row["test_ratio_high"]),
            "test seconds": row["test_seconds"],
        }
        for row in trials
    ]
    filled = {heading for row in table for heading, value in row.items() if value is not None}
    return [{heading: row[heading] for heading in row if heading in filled} for row in table]


def within_reach(trial: Row, reference_kind: str) -> Row:
    """Cut all of a trial's intervals off where no ratio can lie."""
    cut = dict(trial)
    for name in ("ratio", "estimated_ratio", "test_ratio"):
        if low := trial.get(f"{name}_low"):
            cut[f"{name}_low"] = floored(low, trial[name], reference_kind)
    return cut


def train_point(trial: Row) -> Point:
    """Return a trial's ratio and seconds on the whole training set.

    They are estimated where there is a model or the trial was stopped early, as raw means on
    different instances do not compare.
    """
    if trial["estimated_ratio"]:
        return Point(trial["estimated_ratio"], trial["estimated_seconds"])
    return Point(trial["ratio"], trial["seconds"])


def reported_point(trial: Row) -> Point:
    """Return a trial's ratio and seconds on the test instances, or else those of `train_point`."""
    if trial["test_ratio"]:
        return Point(trial["test_ratio"], trial["test_seconds"])
    return train_point(trial)


def nondominated_members(front: list[Row]) -> list[Row]:
    """Return the members that no other beats by what is best known of them, quickest first."""
    return nondominated(front, reported_point)


def hypervolumes(front: list[Row], defaults: list[Row]) -> tuple[float, float]:
    """Return the hypervolumes of a front and of the defaults, up to one reference point."""
    tuned = [reported_point(row) for row in front]
    untuned = [reported_point(row) for row in defaults]
    reference_point = reference_point_beyond(tuned + untuned or [Point(1.0, 1.0)])
    return hypervolume(tuned, reference_point), hypervolume(untuned, reference_point)
