"""Build the table by instance: each method's best, mean and spread beside the reference."""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from storage.analysis.by_instance.figures import MEASURES, Figures, mark_leaders
from storage.analysis.by_instance.published import Published
from storage.analysis.curves.panels import Curves, SizeSpan, cells_on
from storage.analysis.curves.standings import Picks
from storage.analysis.results import Results
from storage.catalog.rounding import can_be_beaten, is_below, reference_roundings
from storage.files.sql import Database
from storage.result_rows import InstanceRow
from storage.states import Unranked


@dataclass
class Line:
    """One instance, with each method's figures on it."""

    instance: str
    n: int
    reference: float | None  # it is infinite where no tour is known
    rounding: float  # of the reference
    counts_overall: bool  # whether the means over all instances include it
    counts_for_size: bool
    figures: dict[str, Figures] = field(default_factory=dict)


@dataclass
class Table:
    """The results on one kind of problem, with its instances in order of size and name."""

    title: str
    reference_kind: str
    methods: list[str]  # those that ran here, the best first, and then the published
    lines: list[Line]
    published: list[str] = field(default_factory=list)
    # What was published of whole sizes, by method:
    by_size: dict[SizeSpan, dict[str, Figures]] = field(default_factory=dict)

    def rows(self) -> list[InstanceRow]:
        """Return a row for each instance and each method that has figures on it."""
        return [
            self._row(line, name, figures)
            for line in self.lines
            for name in self.methods
            if (figures := line.figures.get(name))
        ]

    def _row(self, line: Line, name: str, figures: Figures) -> InstanceRow:
        best, mean, sd, best_gap, mean_gap, seconds = map(figures.values.get, MEASURES)
        return InstanceRow(
            instance=line.instance,
            pipeline=figures.pipeline,
            reference=line.reference,
            runs=figures.runs,
            best=best,
            mean=mean,
            sd=sd,
            best_gap=best_gap,
            mean_gap=mean_gap,
            seconds=seconds,
            metric=self.title,
            n=line.n,
            status="published" if name in self.published else figures.status,
            failed=figures.failed,
            is_best="best" in figures.leads,
            is_new=figures.is_new,
        )


class TableMaker:
    """Makes the tables of one view of a store, whose results were read with their spread."""

    def __init__(self, database: Database, published: dict[str, list[Published]]) -> None:
        self._roundings = reference_roundings(database)
        self._published = published  # by the title of the results

    def of_pipelines(self, results: Results) -> Table:
        """Give each pipeline a column, but for the trials that a study stopped early."""
        is_shown = np.zeros(len(results.pipelines), bool)
        is_shown[results.cells["pipeline"][results.cells["swept"] | results.entered]] = True
        shown = {results.pipelines[one] for one in np.flatnonzero(is_shown)}
        names = [row["pipeline"] for row in results.ranking() if row["pipeline"] in shown]
        for_size = np.any([results.of_size(n).common for n in results.sizes], axis=0)
        problems = np.unique(results.cells["problem"][is_shown[results.cells["pipeline"]]])
        lines = {
            one: self._line(results, one, results.common[one], for_size[one])
            for one in problems.tolist()
        }
        for name in names:
            own = results.cells_of(name)
            for problem, figures in _figures(results, name, np.arange(own.start, own.stop)):
                lines[problem].figures[name] = figures
        return self._completed(results, names, lines)

    def of_finalists(self, results: Results, curves: Curves) -> Table:
        """Give each contender or method a column, with the pipeline that it runs at each size."""
        lines: dict[int, Line] = {}
        names = dict.fromkeys(curves.names if curves.study else ())
        for panel in curves.panels:
            lines |= {one: self._line(results, one, True, True) for one in panel.problems.tolist()}
            picks: Picks = {**panel.finalists, **panel.unfinished}
            for name, pick in picks.items():
                names[name] = None
                if unfinished := panel.unfinished.get(name):
                    for one in panel.problems:
                        figures = Figures(pick.pipeline or name, mishap=unfinished.reason)
                        lines[one].figures[name] = figures
                if pick.pipeline and not (unfinished and unfinished.reason == Unranked.TOO_SLOW):
                    cells = cells_on(results, pick.pipeline, panel.problems)
                    for problem, figures in _figures(results, pick.pipeline, cells):
                        lines[problem].figures[name] = figures
        return self._completed(results, list(names), lines)

    def _line(self, results: Results, problem: int, overall: bool, for_size: bool) -> Line:
        of = {name: column[problem] for name, column in results.problems.items()}
        reference = float(of["reference"]) if of["has_reference"] else None
        rounding = self._roundings.get((results.reference_kind, str(of["problem_id"])), 0.0)
        return Line(of["instance"], int(of["n"]), reference, rounding, overall, for_size)

    def _completed(self, results: Results, names: list[str], lines: dict[int, Line]) -> Table:
        ordered = sorted(lines.values(), key=lambda line: natural_order(line.n, line.instance))
        table = Table(results.title, results.reference_kind, names, ordered)
        _add_published(table, self._published.get(results.title, []))
        for line in ordered:
            for figures in line.figures.values():
                figures.set_against(line.reference, line.rounding)
            mark_leaders(line.figures.values())
            _mark_new(line, table)
        return table


def natural_order(n: int, instance: str) -> tuple[int, str]:
    """Return a key that sorts by size, and then puts i2 before i10."""
    return n, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), instance)


def _figures(results: Results, pipeline: str, cells: np.ndarray) -> Iterator[tuple[int, Figures]]:
    """Yield each cell's problem and figures. Where a run failed, the others' mean would flatter."""
    columns = {name: column[cells].tolist() for name, column in results.cells.items()}
    for index, cell in enumerate(cells):
        of = {name: column[index] for name, column in columns.items()}
        failed = of["failed"] + of["infeasible"]
        measures = ("best",) if failed else ("best", "mean", "sd", "seconds")
        figures = Figures(
            pipeline,
            values={name: of[name] for name in measures if not math.isnan(of[name])},
            runs=of["runs"],
            failed=failed,
            late=of["timeouts"],
            mishap=results.mishap_in(np.array([cell])) if failed else None,
        )
        yield of["problem"], figures


def _mark_new(line: Line, table: Table) -> None:
    """Mark the best tour that was found here, if it is below the known values."""
    theirs = [line.figures[name] for name in table.published if name in line.figures]
    has_record = line.reference is not None and can_be_beaten(table.reference_kind)
    ours = [
        figures
        for name, figures in line.figures.items()
        if name not in table.published and "best" in figures.values
    ]
    least = min((figures.values["best"] for figures in ours), default=0.0)
    for figures in ours:
        is_least = not is_below(least, figures.values["best"], 0)
        figures.is_new = is_least and figures.beats_the_known(has_record, theirs)


def _add_published(table: Table, published: list[Published]) -> None:
    lines = {line.instance: line for line in table.lines}
    ours = set(table.methods)
    for method, _, about, figures in published:
        name = f"{method} (published)" if method in ours else method
        own = deepcopy(figures)
        own.pipeline = name
        if isinstance(about, SizeSpan):
            table.by_size.setdefault(about, {})[name] = own
        elif about in lines:
            lines[about].figures[name] = own
        else:
            continue
        if name not in table.published:
            table.published.append(name)
    table.methods += table.published
