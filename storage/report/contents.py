"""Gather what the report says from a store."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from storage.analysis.layouts import matrix_of, split_pipeline
from storage.analysis.legacy import withheld_notes
from storage.analysis.results import Results, load_results, titles_of
from storage.analysis.selections import latest_calls
from storage.analysis.status import caveats, failures
from storage.analysis.studies import reported_point, trial_table, trials_by_study, varied_parameters
from storage.files.instances import find_instance, instance_id_of
from storage.files.sql import Database
from storage.report import budget_charts, study_charts, sweep_charts
from storage.report.chart import Chart
from storage.report.size_map import SizeMap, size_map_of

ALL_SIZES = "all"
MAX_SIZES = 60  # that the filter offers
POINT_BUDGET = 30_000  # for all Pareto plots together; it bounds the file's size
MATRIX_ROWS = 30
MATRIX_COLUMNS = 10
_PROVENANCE = """
SELECT sweep, host, cpu, versions, count(*) AS runs, strftime(max(created), '%Y-%m-%d') AS date
FROM runs WHERE ({where}
) AND host IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_BEST_TOUR = """
SELECT instance_id, pipeline, cost, tour FROM runs
WHERE ({where}
) AND metric = ? AND angle_weight IS NOT DISTINCT FROM ? AND metric <> 'table'
  AND cost IS NOT NULL AND instance_id = coalesce(?, instance_id)
ORDER BY n DESC, instance, instance_id, cost LIMIT 1
"""


@dataclass
class View:
    """This is what one setting of the filters shows."""

    note: str
    charts: list[Chart]
    front: list[Row]
    matrix: list[Row]


@dataclass
class Section:
    """This is one metric's part: a view for each size, and the charts that no filter changes."""

    views: dict[str, View]
    charts: list[Chart]
    size_map: SizeMap | None = None


@dataclass
class Study:
    """This is one study's part: its charts, and the table of its front and defaults."""

    charts: list[Chart]
    tested: list[Row]


@dataclass
class Contents:
    """This is all that the report shows."""

    sections: dict[str, Section]
    studies: dict[str, Study]
    failures: list[Row]
    provenance: list[Row]
    warnings: list[str] = field(default_factory=list)


def gather(database: Database, where: str | None, instance: str | None) -> Contents:
    groups = load_results(database, where)
    if not groups:
        raise InputError(
            "there are no runs to report on" + (" that meet --where" if where else " yet")
        )
    instance_id = instance_id_of(database, instance) if instance else None
    points = POINT_BUDGET // sum(1 + min(MAX_SIZES, len(results.sizes)) for results in groups)
    sections = {}
    for label, results in zip(titles_of(groups), groups, strict=True):
        mapped = size_map_of(database, results)
        for title, part in _parts(label, results).items():
            sections[title] = _section(part, min(points, sweep_charts.MAX_POINTS))
            sections[title].size_map = mapped
            sections[title].charts += _tour(database, results, where, instance_id)
    provenance = database.query(_PROVENANCE.format(where=where or "true")).to_pylist()
    contents = Contents(sections, _studies(database), failures(database, where), provenance)
    notes = caveats(database) + [note for results in groups for note in results.unrated_notes()]
    for call in latest_calls(database, "study").values():
        notes += withheld_notes(call)
    contents.warnings += [f"{note[0].upper()}{note[1:]}." for note in notes]
    measured = set(database.query("SELECT DISTINCT cpu FROM nodes")["cpu"].to_pylist())
    if len(cpus := sorted({row["cpu"] for row in provenance})) > 1 and set(cpus) - measured:
        contents.warnings.append(
            f"Timings from different CPUs are mixed ({'; '.join(cpus)}). "
            "Keep to one with --where \"cpu = '…'\"."
        )
    return contents


def _parts(label: str, results: Results) -> dict[str, Results]:
    """Divide a metric's results into those on test instances and those of sweeps.

    Tuned pipelines flatter on the instances that chose them, so held-out runs speak for them.
    """
    if not (held_out := results.held_out()):
        return {label: results}
    swept = results.cells["swept"]
    return {f"{label}, held out": held_out} | ({label: results.only(swept)} if swept.any() else {})


def _section(results: Results, points: int) -> Section:
    ranking = results.ranking()
    views = {ALL_SIZES: _view(results, ranking, points)}
    rankings = {}
    for n in results.sizes[:: len(results.sizes) // (MAX_SIZES + 1) + 1]:
        part = results.of_size(n)
        rankings[n] = part.ranking()
        views[str(n)] = _view(part, rankings[n], points)
    return Section(views, sweep_charts.size_charts(rankings, sweep_charts.featured(ranking)))


def _view(results: Results, ranking: list[Row], points: int) -> View:
    ranked = [row for row in ranking if row["instances"]]
    instances = ranked[0]["instances"] if ranked else 0
    note = f"{len(ranked)} pipelines, ranked on the {instances} instances that they all finished."
    if others := len(ranking) - len(ranked):
        note += f" {others} others, such as trials that were stopped early, lack some of these."
    if left_out := len(np.unique(results.cells["problem"])) - instances:
        note += f" {left_out} other instance(s) are left out."
    if ranked and ranked[0]["ratio"] is None:
        note += " There is no reference, and so no ratio."
    charts = [
        sweep_charts.pareto_chart(results, ranking, points),
        sweep_charts.profile_chart(results, sweep_charts.featured(ranking)),
    ]
    front = [
        {"#": number, **{name: row[name] for name in ("pipeline", "ratio", "seconds")}}
        for number, row in enumerate(sweep_charts.front_of(ranking), 1)
    ]
    return View(note, charts, front, small_matrix(ranked))


def small_matrix(ranked: list[Row]) -> list[Row]:
    """Return the matrix of the commonest constructions and improvements.

    A study adds many rare ones.
    """
    parts = [split_pipeline(row["pipeline"]) for row in ranked]
    rows, columns = (
        dict(Counter(pair[side] for pair in parts).most_common(most))
        for side, most in enumerate((MATRIX_ROWS, MATRIX_COLUMNS))
    )
    kept = [row for row, (a, b) in zip(ranked, parts, strict=True) if a in rows and b in columns]
    return [
        {name: value for name, value in row.items() if name not in ("metric", "reference")}
        for row in sorted(matrix_of(kept, "ratio"), key=lambda row: -rows[row["construction"]])
    ]


def _tour(
    database: Database, results: Results, where: str | None, instance_id: str | None
) -> list[Chart]:
    values = [results.metric, results.angle_weight, instance_id]
    runs = database.query(_BEST_TOUR.format(where=where or "true"), values).to_pylist()
    return [
        sweep_charts.tour_chart(find_instance(database, run["instance_id"]), run) for run in runs
    ]


def _studies(database: Database) -> dict[str, Study]:
    studies = {}
    calls = latest_calls(database, "study")
    for name, trials in trials_by_study(database).items():
        shown = [row for row in trials if row["ratio"] and (row["on_front"] or row["is_default"])]
        shown.sort(key=lambda row: reported_point(row).ratio)
        table = [
            line | {"on front": row["on_front"], "is default": row["is_default"]}
            for line, row in zip(trial_table(shown), shown, strict=True)
        ]
        studies[name] = Study(_study_charts(database, calls.get(name), trials), table)
    return studies


def _study_charts(database: Database, call: Row | None, trials: list[Row]) -> list[Chart]:
    rated = [row for row in trials if row["ratio"]]
    if not rated:
        return []
    charts = [study_charts.front_chart(rated), budget_charts.growth_chart(database, trials)]
    if varied_parameters(trials):
        charts.append(study_charts.importance_chart(trials))
    return charts + (budget_charts.effect_charts(database, call, trials) if call else [])
