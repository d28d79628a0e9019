"""Show a study: its front, what to run, how it went, and what the parameters do."""

import math

from qtsp.io.formatting import Row
from qtsp.pipelines.solve_command import SolveOptions, solve_command
from storage.analysis.legacy import withheld_notes
from storage.analysis.selections import latest_call
from storage.analysis.status import caveats, failures
from storage.analysis.studies import (
    nondominated_members,
    reported_point,
    trial_table,
    trials_by_study,
)
from storage.files.sql import Database, among
from storage.report import budget_charts, study_charts
from tune.advice import Candidate, advise
from tune.dashboard.links import Link, NotFound, address

_ANGLE_WEIGHT = "SELECT any_value(angle_weight) FROM reference_values WHERE problem_id = ?"


def study(database: Database, name: str) -> Row:
    if not (call := latest_call(database, name, "study")):
        raise NotFound(f"the store has no study named {name!r}")
    trials = trials_by_study(database, name).get(name, [])
    rated = [row for row in trials if row["ratio"]]
    train = call["train"]
    test = call["held_out"]
    tried = among("pipeline", {row["pipeline"] for row in trials})
    page = {
        "sampler": call["details"].get("sampler"),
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
    return page | {
        "front_chart": study_charts.front_chart(rated, link),
        "choices": [
            _choice(row, span["default"], options, link(row["pipeline"]))
            for row, span in zip(members, advice, strict=True)
        ],
        "front": _table(front, name),
        "defaults": _table(defaults, name),
        "course": [
            budget_charts.growth_chart(database, trials),
            budget_charts.budget_chart(trials),
        ],
        "effects": budget_charts.effect_charts(database, call, trials),
        "importance": study_charts.importance_chart(trials),
    }


def _candidate(row: Row) -> Candidate:
    """Describe a trial for `advise`. The page has only its mean, which stands for its instances."""
    point = reported_point(row)
    return Candidate(row["pipeline"], point.seconds, {"mean": math.log(point.ratio)})


def _choice(row: Row, baseline: str | None, options: SolveOptions, runs: str) -> Row:
    ratio, seconds = reported_point(row)
    basis = "on the test instances" if row["test_ratio"] else "by the training instances"
    return {
        "seconds": seconds,
        "pipeline": row["pipeline"],
        "facts": f"ratio {ratio:.4f} in {seconds:.3g} s, {basis}",
        "command": solve_command("FILE", row["pipeline"], options),
        "runs": runs,
        "compare": address("compare", a=row["pipeline"], b=baseline),
    }


def _table(rows: list[Row], name: str) -> list[Row]:
    return [
        line
        | {
            "pipeline": Link(
                line["pipeline"], address("runs", pipeline=line["pipeline"], study=name)
            )
        }
        for line in trial_table(sorted(rows, key=lambda row: reported_point(row).seconds))
    ]
