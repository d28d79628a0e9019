"""The charts of a study, from its rows in the `trials` view."""

import json
from typing import Any

import numpy as np

from storage.analysis.statistics import corner_beyond, hypervolume, on_front
from storage.files.schema import Row
from storage.report.chart import MUTED, Chart, Series, colour

MOST_POINTS = 1000
BINS = 5


def study_charts(trials: list[Row]) -> list[Chart]:
    measured = [{**row, "params": json.loads(row["params"])} for row in trials if row["ratio"]]
    complete = [row for row in measured if row["state"] == "complete"]
    if not complete:
        return []
    users: dict[str, list[Row]] = {}
    for row in measured:
        for key in row["params"]:
            users.setdefault(key, []).append(row)
    varied = {key: rows for key, rows in users.items() if len({r["params"][key] for r in rows}) > 1}
    charts = [_front_chart(measured, complete), _hypervolume_chart(complete)]
    charts += [_importance_chart(varied)] if varied else []
    return charts + [_effect_chart(key, rows) for key, rows in varied.items()]


def _points(
    name: str, style: Any, rows: list[Row], tint: str, x: list[Any] | None = None
) -> Series:
    every = len(rows) // MOST_POINTS + 1
    x, rows = (x or [row["seconds"] for row in rows])[::every], rows[::every]
    details = [f"{row['pipeline']}\ntrial {row['number']}, {row['state']}" for row in rows]
    return Series(name, style, x, [row["ratio"] for row in rows], tint, details)


def _front_chart(measured: list[Row], complete: list[Row]) -> Chart:
    kept = on_front([row["ratio"] for row in complete], [row["seconds"] for row in complete])
    front = sorted(
        (r for r, keep in zip(complete, kept, strict=True) if keep), key=lambda r: r["seconds"]
    )
    series = [
        _points("trials", "points", measured, MUTED),
        _points("tuned front", "front", front, colour(0)),
        _points("defaults", "points", [row for row in complete if row["is_default"]], colour(1)),
    ]
    return Chart(
        "front", "Trials, on the training instances", "mean seconds", "ratio", series, log_x=True
    )


def _hypervolume_chart(complete: list[Row]) -> Chart:
    points = [(row["ratio"], row["seconds"]) for row in complete]
    ends = np.unique(np.linspace(1, len(points), 200, dtype=int)).tolist()
    corner = corner_beyond(points)
    volumes = [hypervolume(points[:end], corner) for end in ends]
    series = Series("", "steps", [complete[end - 1]["number"] for end in ends], volumes)
    return Chart(
        "hypervolume", "Hypervolume over trials", "trial", "ratio × decades of seconds", [series]
    )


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


def _importance_chart(varied: dict[str, list[Row]]) -> Chart:
    series = []
    for index, objective in enumerate(("ratio", "seconds")):
        shares = [
            importance([row["params"][key] for row in rows], [row[objective] for row in rows])
            for key, rows in varied.items()
        ]
        series.append(Series(objective, "bars", shares, list(varied), colour(index)))
    return Chart(
        "importance", "Importance, among the trials that use each", "share of variance", "", series
    )


def _effect_chart(key: str, rows: list[Row]) -> Chart:
    values = [row["params"][key] for row in rows]
    wide = not isinstance(values[0], str) and 0 < 50 * min(values) < max(values)
    series = []
    for index, construction in enumerate(sorted({row["params"]["construct"] for row in rows})):
        own = [row for row in rows if row["params"]["construct"] == construction]
        series.append(
            _points(construction, "points", own, colour(index), [r["params"][key] for r in own])
        )
    return Chart(f"effect-{key}", f"Effect of {key}", key, "ratio", series, log_x=wide)
