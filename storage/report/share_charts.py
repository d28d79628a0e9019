"""Draw the charts whose lines are shares that rise in steps: time to target, and the profile."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qtsp.io.formatting import Row, as_csv
from qtsp.kernels.arrays import Floats
from qtsp.pipelines.registry import methods
from qtsp.pipelines.stages import method_names
from storage.analysis.curves.panels import Curves, pooled
from storage.analysis.curves.standings import overall
from storage.analysis.curves.targets import courses_of, usual_gap
from storage.analysis.results import Results
from storage.files.sql import Database
from storage.report.chart import PALETTE, Chart, Series, colour, label, reference_name, symbol
from storage.statistics import TIE
from storage.surrogate.design import QUICKEST

MAX_STEPS = 200  # of a line
LAST_SPAN = 2.0  # times the latest success, up to which every line goes on


def target_chart(
    database: Database, curves: Curves, where: str | None, gap: float | None
) -> Chart | None:
    """Draw the share of runs that have reached a gap by each time.

    Runs that never do stay in the count, so a line may end below 1.
    """
    if not (courses := courses_of(database, curves, where)):
        return None
    gap = usual_gap(list(courses.values())) if gap is None else gap
    times = {name: each.times_to(gap) for name, each in courses.items()}
    finite = np.concatenate([each[each < np.inf] for each in times.values()])
    if not len(finite):
        finite = np.concatenate([each.seconds for each in courses.values()])
    first = max(finite.min(), QUICKEST) / LAST_SPAN
    last = max(finite.max(), QUICKEST) * LAST_SPAN
    series = []
    data = []
    for name, values in times.items():
        steps, counts = _steps(values, 0, last)
        data += _rows(name, "seconds", steps, counts, "runs", len(values), target_gap=gap)
        text = f"{label(name, times)}: {counts[-1]} of {len(values)}"
        series.append((name, text, np.maximum(steps, first), counts / len(values)))
    drawn = _series(_in_order_of_looks(curves), series)
    reference = reference_name(curves.results.reference_kind)
    title = (
        f"Time to target: the share of runs whose best tour so far is at most {gap:g}% above the "
        f"{reference}. The legend counts those that ever get there"
    )
    return Chart(
        name="time-to-target",
        title=title + _further(len(series) - len(drawn)),
        x_title="CPU seconds since the run began",
        y_title=f"share of runs within {gap:g}%",
        series=drawn,
        log_x=True,
        data=as_csv(list(data[0]), data),
    )


def profile_of_pipelines(results: Results, pipelines: list[str]) -> Chart:
    """Set some pipelines against the best of all that are ranked."""
    cells = {name: column[results.counted] for name, column in results.cells.items()}
    logs = cells["log_cost"].reshape(-1, max(1, results.common.sum()))
    ranked = [results.pipelines[one] for one in np.unique(cells["pipeline"])]
    rows = dict(zip(ranked, logs, strict=True))
    return _profile({name: rows[name] for name in pipelines}, logs, pipelines)


def profile_of_finalists(curves: Curves) -> Chart:
    logs = {name: entry.log_ratios for name, entry in pooled(curves.panels).items()}
    return _profile(logs, np.array(list(logs.values())), _in_order_of_looks(curves))


def _profile(logs: Mapping[str, Floats], rivals: Floats, order: list[str]) -> Chart:
    """Draw performance profiles (Dolan and Moré) on cost, against the best of the `rivals`.

    An instance whose best cost is 0 gives no ratio, and is left out.
    """
    best = rivals.min(axis=0) if len(rivals) else np.empty(0)
    usable = best > -np.inf
    excess = {}
    for name, values in logs.items() if usable.any() else ():
        difference = values[usable] - best[usable]
        excess[name] = np.sort(100 * np.expm1(np.where(difference < TIE, 0, difference)))
    end = max((values[-1] for values in excess.values()), default=0.0)
    series = []
    data = []
    for name, values in excess.items():
        steps, counts = _steps(values, 0, end)
        data += _rows(name, "percent_above_best", steps, counts, "instances", len(values))
        series.append((name, label(name, excess), steps, counts / len(values)))
    drawn = _series(order, series)
    title = (
        "Performance profiles: the share of instances on which a method is within some per cent "
        f"of the best of the {len(rivals)} that finished them all"
    )
    return Chart(
        name="profile",
        title=title + _further(len(series) - len(drawn)),
        x_title="cost above the best, %",
        y_title="share of instances",
        series=drawn,
        data=as_csv(list(data[0]), data) if data else "",
    )


def _steps(in_order: Floats, first: float, last: float) -> tuple[Floats, np.ndarray]:
    """Return where a line steps up, and how many values are at most that."""
    finite = in_order[in_order < np.inf]
    some = finite[::-1][:: len(finite) // MAX_STEPS + 1]
    steps = np.unique([first, *finite[:1], *some, last])
    return steps, np.searchsorted(in_order, steps, side="right")


def _rows(
    name: str, along: str, steps: Floats, counts: np.ndarray, noun: str, total: int, **more: float
) -> list[Row]:
    return [
        {"name": name, **more, along: step, "reached": count, noun: total, "share": count / total}
        for step, count in zip(steps.tolist(), counts.tolist(), strict=True)
    ]


def _in_order_of_looks(curves: Curves) -> list[str]:
    """Give a finalist the looks of its line in the other figures, and the rest those left over.

    Of those, the user's own methods come first, and then the best.
    """
    contest = overall(curves)
    finalists = [row["name"] for row in contest.rows] + [row["name"] for row in contest.unranked]
    lines = curves.names[: len(PALETTE)]
    others = [name for name in finalists if name not in lines]
    if not curves.study:
        builtin = set(methods())
        others.sort(key=lambda name: set(method_names(name)) <= builtin)
    rest = iter(others)
    return [name if name in finalists else next(rest, "") for name in lines] + list(rest)


def _series(order: list[str], lines: list[tuple[str, str, Floats, Floats]]) -> list[Series]:
    by_name = {line[0]: line[1:] for line in lines}
    series = []
    for number, name in enumerate(order[: len(PALETTE)]):
        if name in by_name:
            text, x, y = by_name[name]
            line = Series(text, "steps", x.tolist(), y.tolist(), colour(number), dash=number)
            series.append(replace(line, symbol=symbol(number)))
    return series


def _further(count: int) -> str:
    return f"; {count} further method(s) are in the data" if count else ""
