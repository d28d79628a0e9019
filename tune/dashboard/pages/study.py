"""A study: its front, what to run, how it went, and what the parameters do."""

import shlex

from qtsp.model.instance import DEFAULT_ANGLE_WEIGHT
from qtsp.pipelines.registry import methods
from storage.analysis.effects import effects
from storage.analysis.selections import latest_call
from storage.analysis.status import caveats, failures
from storage.analysis.studies import best_known, legacy_note, splits, trials_by_study, worth_running
from storage.files.schema import Row
from storage.files.sql import Database, among
from storage.report import budget_charts, study_charts
from storage.report.chart import Chart
from tune.dashboard.links import Link, NotFound, address, span

_HISTORY = """
SELECT number, on_front, study_cpu_seconds FROM trial_history WHERE study = ? ORDER BY created
"""
_RUNS = """
SELECT pipeline, problem_id, angle_weight, ratio, scaled_seconds AS seconds
FROM runs WHERE {own} AND status = 'ok' AND ratio > 0
"""


def study(database: Database, name: str) -> Row:
    if not (call := latest_call(database, name, "study")):
        raise NotFound(f"the store has no study named {name!r}")
    trials = trials_by_study(database, name).get(name, [])
    rated = [row for row in trials if row["ratio"]]
    split = splits(database)[name]
    train, test = split.train, split.held_out
    tried = among("pipeline", {row["pipeline"] for row in trials})
    page = {
        "sampler": call["details"].get("sampler"),
        "trials": len(trials),
        "cpu_seconds": sum(row["cpu_seconds"] for row in trials),
        "train": len(train),
        "test": len(test),
        "caveats": caveats(database) + legacy_note(name, split),
        "failures": failures(database, f"{tried} AND {among('problem_id', train + test)}"),
    }
    if not rated:
        return page

    def link(pipeline: str) -> str:
        return address("runs", pipeline=pipeline, study=name)

    found = database.query(_RUNS.format(own=f"{tried} AND {among('problem_id', train)}"))
    runs = {column: found[column].to_numpy() for column in found.column_names}
    weight = found["angle_weight"][0].as_py() if len(found) else None
    front, defaults = ([row for row in rated if row[flag]] for flag in ("on_front", "is_default"))
    history = database.query(_HISTORY, [name]).to_pylist()
    return page | {
        "front_chart": study_charts.front_chart(rated, link),
        "choices": [
            _choice(row, defaults, weight, link(row["pipeline"])) for row in worth_running(front)
        ],
        "front": _table(front, name),
        "defaults": _table(defaults, name),
        "course": [budget_charts.growth_chart(trials, history), budget_charts.budget_chart(trials)],
        "effects": _effect_charts(trials, runs, call["details"].get("defaults") or _paper_values()),
        "importance": study_charts.importance_chart(trials),
    }


def _choice(row: Row, defaults: list[Row], angle_weight: float | None, runs: str) -> Row:
    ratio, seconds = best_known(row)
    options = ["--pipeline", row["pipeline"]]
    options += [] if row["metric"] == "table" else ["--metric", row["metric"]]
    options += (
        []
        if angle_weight in (None, DEFAULT_ANGLE_WEIGHT)
        else ["--angle-weight", repr(angle_weight)]
    )
    rivals = [other for other in defaults if other["pipeline"] != row["pipeline"]]
    rival = min(
        rivals, key=lambda r: (max(best_known(r)[1], 1.5 * seconds), best_known(r)[0]), default=None
    )
    basis = "on held-out instances" if row["test_ratio"] else "by the training instances"
    return {
        "seconds": seconds,
        "pipeline": row["pipeline"],
        "facts": f"ratio {ratio:.4f} in {seconds:.3g} s, {basis}",
        "command": shlex.join(["qtsp", "solve", "FILE", *options]),
        "runs": runs,
        "compare": address("compare", a=row["pipeline"], b=rival and rival["pipeline"]),
    }


def _table(rows: list[Row], name: str) -> list[Row]:
    table = [
        {
            "pipeline": Link(
                row["pipeline"], address("runs", pipeline=row["pipeline"], study=name)
            ),
            "runs": row["instances"],
            "measured ratio": row["ratio"],
            "95% interval": span(row["ratio_low"], row["ratio_high"]),
            "seconds": row["seconds"],
            "model's ratio": row["estimated_ratio"],
            "model's interval": span(row["estimated_ratio_low"], row["estimated_ratio_high"]),
            "held-out ratio": row["test_ratio"],
            "held-out interval": span(row["test_ratio_low"], row["test_ratio_high"]),
            "held-out seconds": row["test_seconds"],
        }
        for row in sorted(rows, key=lambda row: best_known(row)[1])
    ]
    return [
        {key: value for key, value in row.items() if any(r[key] for r in table)} for row in table
    ]


def _effect_charts(trials: list[Row], runs: dict, defaults: Row) -> list[Chart]:
    return [
        budget_charts.effect_chart(key, objective, effect, defaults.get(key))
        for key, both in effects(trials, runs, defaults).items()
        for objective, effect in zip(("ratio", "time"), both, strict=True)
    ]


def _paper_values() -> Row:
    """For a study of format 1, which did not keep them."""
    return {f"{m.name}.{key}": p.default for m in methods().values() for key, p in m.params.items()}
