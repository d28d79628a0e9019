"""Gather what the report says from a store."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from storage.analysis.by_instance.matching import matched
from storage.analysis.by_instance.published import Files, Published, read_published
from storage.analysis.by_instance.table import Table, TableMaker
from storage.analysis.counters import counter_names
from storage.analysis.curves.methods import MAX_FINALISTS, method_curves
from storage.analysis.curves.panels import Curves
from storage.analysis.history import histories
from storage.analysis.layouts import matrix_of, split_pipeline
from storage.analysis.loading import load_results
from storage.analysis.results import MAX_NAMED, Results
from storage.analysis.studies import reported_point, trial_table
from storage.answers.contest import ContestAnswer, answer_of
from storage.answers.study import StudyAnswer
from storage.answers.words import Block, blocks_of
from storage.catalog.calls import experiments
from storage.catalog.notes import caveats, first_name_notes
from storage.catalog.selections import narrowed
from storage.catalog.status import failures
from storage.files.instances import find_instance, instance_id_of
from storage.files.sql import Database
from storage.report import budget_charts, share_charts, study_charts, sweep_charts
from storage.report.chart import Chart, worth_drawing
from storage.report.overview import Overview, overview_of
from storage.report.paper import Comparison
from storage.report.size_map import SizeMap, map_of_answer, map_of_runs
from storage.result_rows import is_worth_a_row
from storage.states import Unranked

ALL_SIZES = "all"
HELD_OUT = ", held out"  # ends the title of a section
MAX_SIZES = 60  # that the filter offers
POINT_BUDGET = 30_000  # for all Pareto plots together; it bounds the file's size
MAX_COUNTERS = 8  # that get a chart
MATRIX_ROWS = 30
MATRIX_COLUMNS = 10
_PROVENANCE = """
SELECT sweep, host, cpu, versions, count(*) AS runs, strftime(max(created), '%Y-%m-%d') AS date
FROM runs WHERE ({where}
) AND host IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_BEST_TOUR = """
SELECT instance_id, metric, angle_weight, path_start, path_end, pipeline, cost, tour FROM runs
WHERE ({where}
) AND metric = ? AND angle_weight IS NOT DISTINCT FROM ? AND metric <> 'table'
  AND is_path(path_start, path_end) = ? AND has_edges = ? AND cost IS NOT NULL
  AND instance_id = coalesce(?, instance_id)
ORDER BY n DESC, instance, instance_id, cost, pipeline, key LIMIT 1
"""
OnStep = Callable[[str, str], None]  # hears of each step of the work, and its detail


class Choices(NamedTuple):
    """What the user asks of a report, beside its experiments."""

    where: str | None = None  # it narrows the runs, but not the advice of a study of one space
    instance: str | None = None
    published: Files = None
    target_gap: float | None = None


NO_CHOICES = Choices()


@dataclass
class View:
    """This is what one setting of the filters shows."""

    note: str
    pareto: Chart | None
    charts: list[Chart]
    front: list[Row]
    matrix: list[Row]


@dataclass
class Section:
    """This is one metric's part: a view for each size, and the charts that no filter changes."""

    views: dict[str, View]
    charts: list[Chart]
    size_map: SizeMap | None = None
    overview: Overview | None = None


@dataclass
class Study:
    """One study's part: its answer, its charts, and the table of its front and defaults."""

    answer: list[Block]
    notes: list[str]
    size_map: SizeMap | None = None
    charts: list[Chart] = field(default_factory=list)
    tested: list[Row] = field(default_factory=list)
    is_contender: bool = False


@dataclass
class Contents:
    """This is all that the report shows. The page has all but `for_paper`, which gives files."""

    sections: dict[str, Section] = field(default_factory=dict)
    comparisons: dict[str, Overview] = field(default_factory=dict)  # of studies with contenders
    studies: dict[str, Study] = field(default_factory=dict)
    failures: list[Row] = field(default_factory=list)
    provenance: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    for_paper: dict[str, Comparison] = field(default_factory=dict)  # by their files' stem


def gather(
    database: Database,
    choices: Choices = NO_CHOICES,
    on_step: OnStep = lambda step, detail: None,
    on_studies: Callable[[Contents], None] = lambda contents: None,
) -> Contents:
    """Work the report out. `on_studies` gets it early, when its `studies` are complete."""
    where, instance, files, gap = choices
    if gap is not None and not -100 < gap < math.inf:
        raise InputError(f"the target gap must be a number of per cent above -100, not {gap}")
    on_step("reading the runs", "")
    contents = Contents()
    if not (groups := load_results(database, where, with_spread=True)):
        return contents
    notes: list[str] = []
    published = matched(read_published(files, notes.append), groups, notes.append)
    instance_id = instance_id_of(database, instance) if instance else None
    calls = database.selection.calls if database.selection else experiments(database)
    for call in calls:
        if call["origin"] == "study":
            on_step("describing the studies", call["name"])
            _add_study(contents, answer_of(narrowed(database, [call]), where), choices, published)
    on_studies(contents)
    points = POINT_BUDGET // sum(1 + min(MAX_SIZES, len(results.sizes)) for results in groups)
    for results in groups:
        label = results.title
        on_step("comparing", label)
        for title, part in _parts(label, results).items():
            section = _section(part, min(points, sweep_charts.MAX_POINTS))
            if part.cells["swept"].any() and title == label:
                section.size_map = map_of_runs(database, part)
            section.charts += _tour(database, results, where, instance_id)
            is_shown_above = contents.comparisons and title.endswith(HELD_OUT)
            if not is_shown_above and (curves := method_curves(part)):
                section.overview = overview_of(database, curves, where)
                maker = TableMaker(database, published)
                is_few = len(part.names) <= MAX_FINALISTS
                table = maker.of_pipelines(part) if is_few else maker.of_finalists(part, curves)
                comparison = _comparison(database, curves, table, section.overview, choices)
                contents.for_paper[title] = comparison
                section.views[ALL_SIZES].charts.clear()  # as the overview has the profile
            contents.sections[title] = section
    _add_versions_and_counters(contents, database, where)
    contents.failures = failures(database, where)
    contents.provenance = database.rows(_PROVENANCE.format(where=where or "true"))
    notes += caveats(database) + first_name_notes(database, where or "")
    for results in groups:
        notes += results.unrated_notes() + results.infeasible_notes() + results.unranked_notes()
    contents.warnings = [f"{note[0].upper()}{note[1:]}." for note in notes]
    return contents


def _add_versions_and_counters(contents: Contents, database: Database, where: str | None) -> None:
    charts = [
        (history.results.title, sweep_charts.history_chart(history))
        for method in database.tagged_methods()
        for history in histories(database, method, where)
    ]
    for counter in counter_names(database)[:MAX_COUNTERS]:
        for results in load_results(database, where, counter=counter):
            for title, part in _parts(results.title, results).items():
                charts.append((title, sweep_charts.counter_chart(part, counter)))
    for title, chart in charts:
        if title in contents.sections:
            contents.sections[title].charts += worth_drawing([chart])


def _comparison(
    database: Database, curves: Curves, table: Table, overview: Overview, choices: Choices
) -> Comparison:
    """Return what a paper needs, and add to the overview what it lacks of that."""
    target = share_charts.target_chart(database, curves, choices.where, choices.target_gap)
    charts = [target, share_charts.profile_of_finalists(curves)]
    overview.charts = worth_drawing(filter(None, charts))
    figures = [*filter(None, (overview.quality, overview.traces)), *overview.charts]
    comparison = Comparison(curves, table, overview.set_up, figures)
    overview.tables = comparison.page_tables()
    return comparison


def _add_study(
    contents: Contents,
    answer: StudyAnswer | ContestAnswer,
    choices: Choices,
    published: dict[str, list[Published]],
) -> None:
    name = answer.name
    if isinstance(answer, StudyAnswer):
        contents.studies[name] = _study(answer)
        return
    contents.studies[name] = Study(blocks_of(answer), answer.notes)
    contents.studies |= {own.name: _study(own) for own in answer.contenders.values()}
    for curves in answer.curves:
        title = name if len(answer.curves) == 1 else f"{name}, {curves.results.title}"
        overview = contents.comparisons[title] = overview_of(answer.database, curves, choices.where)
        table = TableMaker(answer.database, published).of_finalists(curves.results, curves)
        comparison = _comparison(answer.database, curves, table, overview, choices)
        contents.for_paper[f"study-{title}"] = comparison


def _parts(label: str, results: Results) -> dict[str, Results]:
    """Divide a metric's results into those on test instances and those of sweeps.

    Tuned pipelines flatter on the instances that chose them, so test runs speak for them.
    """
    if not (held_out := results.held_out()):
        return {label: results}
    parts = {label + HELD_OUT: held_out}
    if (swept := results.cells["swept"]).any():
        parts[label] = results.only(swept)
    return parts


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
    note = f"{len(ranked)} pipelines, ranked on the same {results.common.sum()} instances."
    for reason in Unranked:
        note += _unranked_text(reason, [r["pipeline"] for r in ranking if r["unranked"] == reason])
    if left_out := len(np.unique(results.cells["problem"])) - results.common.sum():
        note += f" {left_out} other instance(s) are left out."
    if ranked and ranked[0]["ratio"] is None:
        note += " There is no reference, and so no ratio."
    pareto = sweep_charts.pareto_chart(results, ranking, points)
    profile = share_charts.profile_of_pipelines(results, sweep_charts.featured(ranking))
    front = [
        {"#": number, **{name: row[name] for name in ("pipeline", "ratio", "seconds")}}
        for number, row in enumerate(sweep_charts.front_of(ranking), 1)
    ]
    return View(
        note=note,
        pareto=pareto if pareto.shows_something else None,
        charts=worth_drawing([profile]),
        front=front,
        matrix=small_matrix(ranking) if front else [],
    )


def _unranked_text(reason: Unranked, pipelines: list[str]) -> str:
    if not pipelines:
        return ""
    if reason == Unranked.NOT_RUN:
        return f" {len(pipelines)} others, such as trials that were stopped early, lack some."
    names = ", ".join(pipelines[:MAX_NAMED])
    others = f" and {len(pipelines) - MAX_NAMED} more" if len(pipelines) > MAX_NAMED else ""
    return f" Not ranked, as each {reason.predicate} on some: {names}{others}."


def small_matrix(ranking: list[Row]) -> list[Row]:
    """Return the matrix of the commonest constructions and improvements.

    A study adds many rare ones.
    """
    ranked = [row for row in ranking if is_worth_a_row(row)]
    parts = [split_pipeline(row["pipeline"]) for row in ranked]
    rows, columns = (
        dict(Counter(pair[side] for pair in parts).most_common(most))
        for side, most in enumerate((MATRIX_ROWS, MATRIX_COLUMNS))
    )
    kept = [row for row, (a, b) in zip(ranked, parts, strict=True) if a in rows and b in columns]
    matrix = matrix_of(kept, "ratio", say_why=True)
    return [
        {name: value for name, value in row.items() if name not in ("metric", "reference")}
        for row in sorted(matrix, key=lambda row: -rows[row["construction"]])
    ]


def _tour(
    database: Database, results: Results, where: str | None, instance_id: str | None
) -> list[Chart]:
    kind = results.kind
    values = (kind.metric, kind.angle_weight, kind.is_path, kind.has_edges, instance_id)
    runs = database.rows(_BEST_TOUR.format(where=where or "true"), *values)
    return [
        sweep_charts.tour_chart(find_instance(database, run["instance_id"]), run) for run in runs
    ]


def _study(answer: StudyAnswer) -> Study:
    trials = answer.trials
    rated = [row for row in trials if row["ratio"]]
    shown = [row for row in rated if row["on_front"] or row["is_default"]]
    shown.sort(key=lambda row: reported_point(row).ratio)
    table = [
        line | {"on front": row["on_front"], "is default": row["is_default"]}
        for line, row in zip(trial_table(shown), shown, strict=True)
    ]
    charts = []
    if rated:
        charts = [study_charts.front_chart(rated), budget_charts.growth_chart(answer)]
        charts += [study_charts.importance_chart(answer)]
        charts += budget_charts.effect_charts(answer)
    return Study(
        answer=blocks_of(answer),
        notes=answer.notes,
        size_map=map_of_answer(answer),
        charts=worth_drawing(charts),
        tested=table,
        is_contender=bool(answer.call["parent"]),
    )
