"""The charts of a study, from its rows in the `trials` view."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from storage.analysis.statistics import corner_beyond, hypervolume
from storage.analysis.studies import best_known, comparable, importances, varied_parameters
from storage.files.schema import Row
from storage.report.chart import MUTED, Chart, Series, colour, symbol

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


def _points(name: str, rows: list[Row], key: str) -> Series:
    rows = rows[:: len(rows) // MOST_POINTS + 1]
    x = [row["params"][key] for row in rows]
    details = [f"{r['pipeline']}\ntrial {r['number']}, {r['instances']} run(s)" for r in rows]
    return Series(name, "points", x, [comparable(row)[0] for row in rows], details=details)


def front_chart(rated: list[Row], link: Callable[[str], str] | None = None) -> Chart:
    """Training values are circles and squares; held-out ones are diamonds and triangles."""

    def series(
        name: str, style: Any, rows: list[Row], tint: str, mark: str, test: bool = False
    ) -> Series:
        rows = sorted(
            (row for row in rows if row["test_ratio"] or not test), key=lambda r: comparable(r)[1]
        )
        points = [best_known(row) if test else comparable(row) for row in rows]
        prefixes = [
            "test_" if test else "estimated_" * bool(row["estimated_ratio"]) for row in rows
        ]
        low, high = (
            [r[f"{p}ratio_{end}"] for r, p in zip(rows, prefixes, strict=True)]
            for end in ("low", "high")
        )
        return Series(
            name,
            style,
            [seconds for _, seconds in points],
            [ratio for ratio, _ in points],
            tint,
            [
                f"{row['pipeline']}\ntrial {row['number']}, {row['instances']} training run(s)"
                for row in rows
            ],
            low=low if tint != MUTED else (),
            high=high if tint != MUTED else (),
            links=[link(row["pipeline"]) for row in rows] if link else (),
            symbol=mark,
        )

    front, defaults = ([row for row in rated if row[flag]] for flag in ("on_front", "is_default"))
    others = [row for row in rated if not row["on_front"] and not row["is_default"]]
    every = [
        series("other trials", "points", others[:: len(others) // MOST_POINTS + 1], MUTED, "x"),
        series("defaults, training", "points", defaults, colour(1), "square"),
        series("defaults, held out", "points", defaults, colour(4), "triangle-up", test=True),
        series("front, training", "front", front, colour(0), "circle"),
        series("front, held out", "points", front, colour(2), "diamond", test=True),
    ]
    title = "The front beside the defaults, with 95% intervals"
    title += "; training values are estimates" if _basis(rated) != "ratio" else ""
    return Chart(
        "front", title, "mean seconds", "ratio", [each for each in every if each.x], log_x=True
    )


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
        series.append(
            replace(_points(construction, own, key), colour=colour(index), symbol=symbol(index))
        )
    return Chart(f"effect-{key}", f"Effect of {key}", key, _basis(rows), series, log_x=wide)
