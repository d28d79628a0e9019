"""Show a study: its front, what to run, how it went, and what the parameters do."""

import math
from typing import NamedTuple

from qtsp.io.formatting import Row
from qtsp.pipelines.solve_command import SolveOptions, solve_command
from storage.analysis.by_size.forecast import Forecast, span_text
from storage.analysis.by_size.study import study_forecast
from storage.analysis.curves.methods import method_curves
from storage.analysis.results import load_results
from storage.analysis.studies import (
    nondominated_members,
    reported_point,
    trial_table,
    trials_of,
)
from storage.answers.advice import Candidate, advise
from storage.answers.recommendation import ABOUT_AS_QUICK
from storage.answers.shortlist import front_among
from storage.catalog.legacy import withheld_notes
from storage.catalog.selections import latest_call
from storage.catalog.status import caveats, failures
from storage.files.sql import Database, among
from storage.report import budget_charts, study_charts
from storage.report.overview import overview_of
from storage.report.size_map import SizeMap, size_map
from storage.states import RULED_OUT
from storage.statistics import Point
from storage.surrogate.sizes import is_a_mixture
from tune.dashboard.links import Link, NotFound, address

_ANGLE_WEIGHT = "SELECT any_value(angle_weight) FROM reference_values WHERE problem_id = ?"
_SIZES = "SELECT DISTINCT n FROM stored_runs WHERE {} ORDER BY n"


def study(database: Database, name: str) -> Row:
    if not (call := latest_call(database, name, "study")):
        raise NotFound(f"the store has no study named {name!r}")
    trials = trials_of(database, name)
    rated = [row for row in trials if row["ratio"]]
    train = call["train"]
    test = call["held_out"]
    tried = among("pipeline", {row["pipeline"] for row in trials})
    page = {
        "sampler": call["details"].get("sampler"),
        "parent": call["parent"],
        "trials": len(trials),
        "cpu_seconds": sum(row["cpu_seconds"] for row in trials),
        "train": len(train),
        "test": len(test),
        "caveats": caveats(database) + withheld_notes(call),
        "failures": failures(database, f"{tried} AND {among('problem_id', train + test)}"),
    }
    if not rated:
        return page

    def link(pipeline: str) -> str:
        return address("runs", pipeline=pipeline, study=name)

    weight = database.query(_ANGLE_WEIGHT, train[:1])[0][0].as_py()
    recorded = call["details"].get("solve_options", {})  # an older study has none
    options = SolveOptions(**{"metric": rated[0]["metric"], "angle_weight": weight} | recorded)
    front, defaults = ([row for row in rated if row[flag]] for flag in ("on_front", "is_default"))
    members = nondominated_members(front)
    advice = advise(list(map(_candidate, members)), list(map(_candidate, defaults)), bool(test))
    sizes = database.query(_SIZES.format(among("problem_id", train)))[0].to_pylist()
    target = call["details"].get("target_seconds") or [0, math.inf]
    curves = None
    if not call["parent"]:  # a contender's curve is on the page of the whole study
        tested = load_results(database, None, f"{tried} AND {among('problem_id', test)}")
        curves = method_curves(tested[0]) if tested else None
    return page | {
        "overview": curves and overview_of(database, curves, None, link),
        "front_chart": study_charts.front_chart(rated, link),
        "choices": [
            _choice(
                name, row["pipeline"], reported_point(row), _basis(row), span["default"], options
            )
            for row, span in zip(members, advice, strict=True)
        ],
        "n": sizes[len(sizes) // 2],
        "sizes": span_text(sizes[0], sizes[-1]) if is_a_mixture(sizes) else None,
        "is_by_size": is_a_mixture(sizes) and target[0] < target[1],
        "options": options,
        "front": _table(front, name),
        "defaults": _table(defaults, name),
        "course": [
            budget_charts.growth_chart(database, trials),
            budget_charts.budget_chart(trials),
        ],
        "effects": budget_charts.effect_charts(database, call, trials),
        "importance": study_charts.importance_chart(trials),
    }


class BySize(NamedTuple):
    """This is what a study's page says by size. It is worked out once for all sizes."""

    forecast: Forecast | None
    size_map: SizeMap | None
    defaults: list[str]
    most_seconds: float


def by_size(database: Database, name: str) -> BySize:
    call = latest_call(database, name, "study")
    assert call
    trials = trials_of(database, name)
    usable = [row["pipeline"] for row in trials if row["state"] not in RULED_OUT]
    forecast = study_forecast(database, usable, call["train"])
    low, high = call["details"].get("target_seconds") or (0, math.inf)
    mapped = size_map(forecast, (low, high)) if low < high else None
    return BySize(forecast, mapped, [row["pipeline"] for row in trials if row["is_default"]], high)


def choices_at(name: str, known: BySize, n: int, options: SolveOptions) -> list[Row]:
    """Describe the front that is expected on n points, quickest first."""
    if not (forecast := known.forecast):
        return []
    outlook = forecast.at(n).no_slower_than(known.most_seconds)
    low, high = forecast.span
    basis = f"as expected on {n:,} points"
    if not low <= n <= high:
        basis += f". This extrapolates from {span_text(low, high)} points, and may be far off"
    defaults = [row for row, text in enumerate(forecast.pipelines) if text in known.defaults]
    baselines = front_among(outlook, defaults)
    choices = []
    for row in outlook.front():
        point = Point(math.exp(outlook.log_ratios[row]), float(outlook.seconds[row]))
        quicker = baselines[outlook.seconds[baselines] <= ABOUT_AS_QUICK * point.seconds]
        baseline = forecast.pipelines[quicker[-1]] if len(quicker) else None
        choices.append(_choice(name, forecast.pipelines[row], point, basis, baseline, options))
    return choices


def _candidate(row: Row) -> Candidate:
    """Describe a trial for `advise`. The page has only its mean, which stands for its instances."""
    point = reported_point(row)
    return Candidate(row["pipeline"], point.seconds, {"mean": math.log(point.ratio)})


def _basis(row: Row) -> str:
    return "on the test instances" if row["test_ratio"] else "by the training instances"


def _choice(
    name: str, pipeline: str, point: Point, basis: str, baseline: str | None, options: SolveOptions
) -> Row:
    return {
        "seconds": point.seconds,
        "pipeline": pipeline,
        "facts": f"ratio {point.ratio:.4f} in {point.seconds:.3g} s, {basis}",
        "command": solve_command("FILE", pipeline, options),
        "runs": address("runs", pipeline=pipeline, study=name),
        "compare": address("compare", a=pipeline, b=baseline),
    }


def _table(rows: list[Row], name: str) -> list[Row]:
    return [
        line
        | {
            "pipeline": Link(
                line["pipeline"], address("runs", pipeline=line["pipeline"], study=name)
            )
        }
        for line in trial_table(sorted(rows, key=lambda row: reported_point(row).ratio))
    ]
