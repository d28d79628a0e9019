"""How a study went: what its CPU bought, where that went, and what the parameters do."""

from collections import Counter
from itertools import accumulate, groupby

from storage.analysis.effects import Effect
from storage.analysis.statistics import corner_beyond, hypervolume
from storage.analysis.studies import comparable
from storage.files.schema import Row
from storage.report.chart import Chart, Series, colour

MOST_BARS, MOST_STEPS = 14, 200


def growth_chart(trials: list[Row], history: list[Row]) -> Chart:
    """Each earlier front is judged by what is known of its members now."""
    known = {row["number"]: comparable(row) for row in trials if row["ratio"]}
    fronts = _fronts_so_far(history) or _complete_so_far(trials)
    fronts = fronts[:-1][:: len(fronts) // MOST_STEPS + 1] + fronts[-1:]
    corner = corner_beyond(
        [known[n] for _, members in fronts for n in members if n in known] or [(1, 1)]
    )
    volumes = [
        hypervolume([known[n] for n in members if n in known], corner) for _, members in fronts
    ]
    details = [f"{len(members)} member(s)" for _, members in fronts]
    series = Series("", "line", [spent for spent, _ in fronts], volumes, details=details)
    return Chart("growth", "How the front grew", "CPU seconds", "hypervolume", [series])


def _fronts_so_far(history: list[Row]) -> list[tuple[float, set[int]]]:
    members, fronts = set[int](), []
    for spent, rows in groupby(history, key=lambda row: row["study_cpu_seconds"]):
        for row in rows:
            (members.add if row["on_front"] else members.discard)(row["number"])
        if spent and members:
            fronts.append((spent, set(members)))
    return fronts


def _complete_so_far(trials: list[Row]) -> list[tuple[float, set[int]]]:
    """For format 1, which kept no history."""
    spent = accumulate(row["cpu_seconds"] for row in trials)
    ends = [
        (cpu, row["number"])
        for cpu, row in zip(spent, trials, strict=True)
        if row["state"] == "complete"
    ]
    return [
        (cpu, {number for _, number in ends[: place + 1]}) for place, (cpu, _) in enumerate(ends)
    ]


def budget_chart(trials: list[Row]) -> Chart:
    spent: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    for row in trials:
        shape = f"{row['params'].get('construct')}+{row['params'].get('improve')}"
        spent[bool(row["on_front"])][shape.removesuffix("+none")] += row["cpu_seconds"]
    shapes = [shape for shape, _ in (spent[True] + spent[False]).most_common(MOST_BARS)][::-1]
    series = [
        Series(name, "bars", [spent[flag][shape] for shape in shapes], shapes, colour(index))
        for index, (name, flag) in enumerate(
            (("members of the front", True), ("other trials", False))
        )
    ]
    return Chart("budget", "Where the budget went", "CPU seconds", "", series)


def effect_chart(key: str, objective: str, effect: Effect, default: object) -> Chart:
    is_text = isinstance(effect.base, str)
    tint = colour(objective != "ratio")
    series = Series(
        "",
        "points" if is_text else "band" if effect.low else "line",
        effect.values,
        effect.change,
        tint,
        low=effect.low,
        high=effect.high,
    )
    base = effect.base if is_text else f"{effect.base:g}"
    shown = default in effect.values if is_text else default is not None
    return Chart(
        f"effect-{key}-{objective}",
        f"{key}: effect on {objective}",
        key,
        f"change from {base}, %",
        [series],
        log_x=effect.is_log,
        marks=[(default, "paper")] if shown else (),
    )
