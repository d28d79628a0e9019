"""Draw the charts of a study, from its rows in the `trials` view."""

from collections.abc import Callable
from typing import Any

from qtsp.io.formatting import Row
from storage.analysis.studies import reported_point, train_point
from storage.answers.base import Answer
from storage.answers.importance import importance_for_ratio
from storage.report.chart import MUTED, Chart, Series, colour, off_the_chart, ratio_limits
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
    if any(row["estimated_ratio"] for row in front):
        # A trial that the model has dropped has only its mean on a few instances, which misleads.
        others = [
            row for row in others if row["estimated_ratio"] or row["state"] == TrialState.COMPLETE
        ]
    limits = ratio_limits(
        [point(row).ratio for row in front for point in (train_point, reported_point)],
        [train_point(row).ratio for row in defaults + others],
    )
    # A default is the point of comparison, so the best one always shows.
    best_default = min((max(_ratios(row)) for row in defaults), default=0.0)
    limits = limits[0], max(limits[1], best_default + (best_default - limits[0]) / 20)
    front, defaults, others = (
        [row for row in group if min(_ratios(row)) <= limits[1]]
        for group in (front, defaults, others)
    )
    hidden = sum(min(_ratios(row)) > limits[1] for row in rated)
    every = [
        series("other trials", "points", others[:: len(others) // MAX_POINTS + 1], MUTED, "x"),
        series("defaults, training", "points", defaults, colour(1), "square"),
        series("defaults, test", "points", defaults, colour(4), "triangle-up", test=True),
        series("front, training", "front", front, colour(0), "circle"),
        series("front, test", "points", front, colour(2), "diamond", test=True),
    ]
    title = "The front beside the defaults, with 95% intervals"
    title += "; training values are estimates" if _basis(rated) != "ratio" else ""
    title += off_the_chart(hidden)
    drawn = [each for each in every if each.x]
    return Chart("front", title, "mean seconds", "ratio", drawn, log_x=True, y_limits=limits)


def _ratios(trial: Row) -> list[float]:
    return [train_point(trial).ratio, reported_point(trial).ratio]


def importance_chart(answer: Answer) -> Chart:
    """Draw the ablation's shares, with its first step at the top."""
    shares = dict(reversed(importance_for_ratio(answer.details).items()))
    series = Series("", "bars", list(shares.values()), list(shares), colour(0))
    title = "Importance: each change's share of the best pipeline's gain"
    return Chart("importance", title, "share of the gain", "", [series] if shares else [])
