"""Upgrade the calls and trials of older formats, as they are read.

The views show old rows as they were, with null in the newer columns. These functions fill in what
can be worked out, and withhold what was wrong. `storage.files.legacy_versions` does the same for
the versions of methods, on which the views themselves rest.
"""

import json
from itertools import accumulate
from typing import Any

from qtsp.io.formatting import Row
from storage.files.sql import Database
from storage.states import TrialState
from storage.statistics import Point, nondominated

_TOO_NARROW = ("test_ratio_low", "test_ratio_high", "estimated_ratio_low", "estimated_ratio_high")
_TRAINED_ON = "SELECT max(instances) FROM trials WHERE study = ? AND state = 'complete'"


def upgraded_call(database: Database, call: Row) -> Row:
    """Give a study's row its `train` problems, and keep only the others as `held_out`.

    Neither has those that the study left out.
    """
    if call["origin"] != "study":
        return call
    problems = call["problems"]
    tested = call["held_out"]
    if tested is None:  # the training problems come first, and a complete trial ran on them all
        [count] = database.column(_TRAINED_ON, call["name"])
        tested = problems[count:] if count else []
    train = problems[: len(problems) - len(tested)]
    unrated = set(call["details"].get("unrated", ()))
    not_tested = unrated.union(train)
    return call | {
        "train": [problem for problem in train if problem not in unrated],
        "held_out": [problem for problem in tested if problem not in not_tested],
        "tested_on_training": not set(train).isdisjoint(tested),
    }


def upgraded_trials(trials: list[Row], call: Row | None) -> list[Row]:
    """Mark the front where format 1 did not, and withhold the columns that were wrong."""
    withheld: tuple[str, ...] = ()
    if call and call["method_versions"] is None:
        withheld = _TOO_NARROW
    if call and call["tested_on_training"]:
        withheld = (*withheld, "test_ratio", "test_seconds")
    trials = [row | dict.fromkeys(withheld) for row in trials]
    if not any(row["on_front"] for row in trials):
        complete = [row for row in trials if row["state"] == TrialState.COMPLETE]
        firsts = {row["pipeline"]: row for row in reversed(complete)}.values()
        for row in nondominated(firsts, lambda row: Point(row["ratio"], row["seconds"])):
            row["on_front"] = True
    return trials


def withheld_notes(call: Row) -> list[str]:
    """Say which columns of a study `upgraded_trials` withholds, and how to get them."""
    if call["method_versions"] is not None:
        return []
    also = ", and neither are its test results, as it had trained on some of those instances"
    return [
        f"some intervals that an earlier qtsp stored for the study {call['name']!r} are too "
        f"narrow, and are not shown{also if call['tested_on_training'] else ''}; "
        "`qtsp tune` on its spec corrects that"
    ]


def upgraded_history(history: list[Row], trials: list[Row]) -> list[Row]:
    """Return a study's history of fronts. Format 1 kept none, so its complete trials stand in."""
    if any(row["study_cpu_seconds"] and row["on_front"] for row in history):
        return history
    spent = accumulate(row["cpu_seconds"] for row in trials)
    return [
        {"number": row["number"], "on_front": True, "study_cpu_seconds": seconds}
        for seconds, row in zip(spent, trials, strict=True)
        if row["state"] == TrialState.COMPLETE
    ]


def size_limits(database: Database) -> dict[str, int]:
    """Return each method's `max_n`. Formats 1 and 2 kept none, so there they are today's."""
    limits: dict[str, int] = {}
    for text in database.column("SELECT details FROM sweeps ORDER BY created"):
        if (recorded := json.loads(text or "{}").get("max_n")) is None:
            from qtsp.pipelines.registry import methods

            recorded = {method.name: method.max_n for method in methods().values()}
        limits |= recorded
    return limits


def journal_sampler(attributes: dict[str, Any]) -> str | None:
    """Return the sampler in a study's attributes. One of format 1 has no id, and used TPE."""
    return attributes.get("sampler", None if "id" in attributes else "tpe")
