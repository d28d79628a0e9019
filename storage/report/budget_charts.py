"""Draw how a study went: what its CPU bought, where that went, and what the parameters do."""

from collections import Counter
from itertools import groupby
from typing import Any

from qtsp.io.formatting import Row
from storage.analysis.studies import train_point
from storage.answers.base import Answer
from storage.answers.rows import Effect, EffectCurve
from storage.catalog.legacy import upgraded_history
from storage.report.chart import Chart, Series, colour
from storage.statistics import Point, hypervolume, reference_point_beyond

MAX_BARS = 14
MAX_STEPS = 200
_HISTORY = "SELECT number, on_front, study_cpu_seconds FROM trial_history ORDER BY created"


def growth_chart(answer: Answer) -> Chart:
    """Draw the front's hypervolume over time. An earlier front is judged by what is known now."""
    trials = answer.trials
    history = answer.database.rows(_HISTORY)
    known = {row["number"]: train_point(row) for row in trials if row["ratio"]}
    fronts = _fronts_so_far(upgraded_history(history, trials))
    fronts = fronts[:-1][:: len(fronts) // MAX_STEPS + 1] + fronts[-1:]
    reference_point = reference_point_beyond(
        [known[n] for _, members in fronts for n in members if n in known] or [Point(1, 1)]
    )
    volumes = [
        hypervolume([known[n] for n in members if n in known], reference_point)
        for _, members in fronts
    ]
    details = [f"{len(members)} member(s)" for _, members in fronts]
    series = Series("", "line", [spent for spent, _ in fronts], volumes, details=details)
    return Chart("hypervolume", "How the front grew", "CPU seconds", "hypervolume", [series])


def _fronts_so_far(history: list[Row]) -> list[tuple[float, set[int]]]:
    members = set[int]()
    fronts = []
    for spent, rows in groupby(history, key=lambda row: row["study_cpu_seconds"]):
        for row in rows:
            (members.add if row["on_front"] else members.discard)(row["number"])
        if spent and members:
            fronts.append((spent, set(members)))
    return fronts


def budget_chart(trials: list[Row]) -> Chart:
    spent: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    for row in trials:
        shape = f"{row['params'].get('construct')}+{row['params'].get('improve')}"
        spent[bool(row["on_front"])][shape.removesuffix("+none")] += row["cpu_seconds"]
    shapes = [shape for shape, _ in (spent[True] + spent[False]).most_common(MAX_BARS)][::-1]
    series = [
        Series(name, "bars", [spent[flag][shape] for shape in shapes], shapes, colour(index))
        for index, (name, flag) in enumerate(
            (("members of the front", True), ("other trials", False))
        )
    ]
    return Chart("budget", "Where the budget went", "CPU seconds", "", series)


def effect_charts(answer: Answer) -> list[Chart]:
    """Draw each parameter's effect on ratio and on time, as the study's conclusion recorded it."""
    return [
        _effect_chart(effect, objective, effect[objective])
        for effect in answer.details.get("effects", [])
        for objective in ("ratio", "time")
    ]


def _effect_chart(effect: Effect, objective: str, curve: EffectCurve) -> Chart:
    key = effect["parameter"]
    base = _as_level(effect["base"])
    is_text = isinstance(base, str)
    series = Series(
        "",
        "points" if is_text else "band",
        [_as_level(value) for value in effect["values"]],
        curve["change"],
        colour(objective != "ratio"),
        low=curve["low"],
        high=curve["high"],
    )
    return Chart(
        f"effect-{key}" if objective == "ratio" else f"effect-{key}-{objective}",
        f"{key}: effect on {objective}",
        key,
        f"change from {base if is_text else format(base, 'g')}, %",
        [series],
        log_x=effect["is_log"],
        marks=() if effect["default"] is None else [(_as_level(effect["default"]), "default")],
    )


def _as_level(value: Any) -> Any:
    """Spell a boolean as text, so that it is drawn as a choice and not as a number."""
    return str(value).lower() if isinstance(value, bool) else value
