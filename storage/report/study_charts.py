"""The charts of a study, from its rows in the `trials` view."""

from typing import Any

import numpy as np

from storage.analysis.statistics import corner_beyond, hypervolume
from storage.analysis.studies import comparable, importances, varied_parameters
from storage.files.schema import Row
from storage.report.chart import MUTED, Chart, Series, colour

MOST_POINTS = 1000


def study_charts(trials: list[Row]) -> list[Chart]:
    rated = [row for row in trials if row["ratio"]]
    if not rated:
        return []
    varied = varied_parameters(trials)
    charts = [front_chart(rated), _hypervolume_chart(rated)]
    charts += [importance_chart(trials)] if varied else []
    return charts + [_effect_chart(key, rows) for key, rows in varied.items()]


def _basis(trials: list[Row]) -> str:
    estimated = any(row["state"] != "complete" or row["estimated_ratio"] for row in trials)
    return "estimated ratio" if estimated else "ratio"


def _points(name: str, style: Any, rows: list[Row], tint: str, key: str | None = None) -> Series:
    rows = rows[:: len(rows) // MOST_POINTS + 1]
    x = [row["params"][key] if key else comparable(row)[1] for row in rows]
    details = [f"{r['pipeline']}\ntrial {r['number']}, {r['instances']} run(s)" for r in rows]
    return Series(name, style, x, [comparable(row)[0] for row in rows], tint, details)


def front_chart(rated: list[Row]) -> Chart:
    front = sorted((row for row in rated if row["on_front"]), key=lambda row: comparable(row)[1])
    defaults = [row for row in rated if row["is_default"]]
    series = [
        _points("trials", "points", rated, MUTED),
        _points("tuned front", "front", front, colour(0)),
        _points("defaults", "points", defaults, colour(1)),
    ]
    title = "Trials, on the training instances"
    return Chart("front", title, "mean seconds", _basis(rated), series, log_x=True)


def _hypervolume_chart(rated: list[Row]) -> Chart:
    rows = [row for row in rated if row["state"] != "raced"]
    points = [comparable(row) for row in rows]
    ends = np.unique(np.linspace(1, len(points), 200, dtype=int)).tolist() if points else []
    volumes = [hypervolume(points[:end], corner_beyond(points)) for end in ends]
    series = Series("", "steps", [rows[end - 1]["number"] for end in ends], volumes)
    return Chart(
        "hypervolume", "Hypervolume over trials", "trial", "ratio × decades of seconds", [series]
    )


def importance_chart(trials: list[Row]) -> Chart:
    series = [
        Series(objective, "bars", list(shares.values()), list(shares), colour(index))
        for index, (objective, shares) in enumerate(
            zip(("ratio", "seconds"), importances(trials), strict=True)
        )
    ]
    return Chart(
        "importance", "Importance, among the trials that use each", "share of variance", "", series
    )


def _effect_chart(key: str, rows: list[Row]) -> Chart:
    values = [row["params"][key] for row in rows]
    wide = not isinstance(values[0], str) and 0 < 50 * min(values) < max(values)
    series = []
    for index, construction in enumerate(sorted({row["params"]["construct"] for row in rows})):
        own = [row for row in rows if row["params"]["construct"] == construction]
        series.append(_points(construction, "points", own, colour(index), key))
    return Chart(f"effect-{key}", f"Effect of {key}", key, _basis(rows), series, log_x=wide)
