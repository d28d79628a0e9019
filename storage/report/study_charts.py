"""Draw the charts of a study, from its rows in the `trials` view."""

from collections.abc import Callable
from typing import Any

from qtsp.io.formatting import Row
from storage.analysis.studies import importances, reported_point, train_point
from storage.report.chart import MUTED, Chart, Series, colour
from storage.states import TrialState

MAX_POINTS = 1000


def _basis(trials: list[Row]) -> str:
    estimated = any(row["state"] != TrialState.COMPLETE or row["estimated_ratio"] for row in trials)
    return "estimated ratio" if estimated else "ratio"


def front_chart(rated: list[Row], link: Callable[[str], str] | None = None) -> Chart:
    """Draw the front beside the defaults.

    Training values are circles and squares; test values are diamonds and triangles.
    """

    def series(
        name: str, style: Any, rows: list[Row], tint: str, mark: str, test: bool = False
    ) -> Series:
        rows = sorted(
            (row for row in rows if row["test_ratio"] or not test),
            key=lambda r: train_point(r).seconds,
        )
        points = [reported_point(row) if test else train_point(row) for row in rows]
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
        series("other trials", "points", others[:: len(others) // MAX_POINTS + 1], MUTED, "x"),
        series("defaults, training", "points", defaults, colour(1), "square"),
        series("defaults, test", "points", defaults, colour(4), "triangle-up", test=True),
        series("front, training", "front", front, colour(0), "circle"),
        series("front, test", "points", front, colour(2), "diamond", test=True),
    ]
    title = "The front beside the defaults, with 95% intervals"
    title += "; training values are estimates" if _basis(rated) != "ratio" else ""
    return Chart(
        "front", title, "mean seconds", "ratio", [each for each in every if each.x], log_x=True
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
