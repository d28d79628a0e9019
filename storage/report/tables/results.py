"""Lay the best and mean costs out as papers do, with a group of columns for each method."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from qtsp.io.formatting import as_csv
from storage.analysis.by_instance.figures import MEASURES, RANKED, Figures
from storage.analysis.by_instance.means import Means, means_by_size, overall_means
from storage.analysis.by_instance.table import Line, Table
from storage.catalog.rounding import can_be_beaten
from storage.report.chart import reference_name
from storage.report.tables import booktabs, grid
from storage.report.tables.grid import Cell, Column, Grid
from storage.report.tables.paper_table import PaperTable
from storage.result_rows import InstanceRow

COST_DIGITS = 6  # significant ones, at least
COST_DECIMALS = 2  # at least, unless costs are large
LARGE = 1e7
HUGE = 1e12
MIN_GROUP = 3  # instances of a size, on average, for a rule between the sizes
HEADINGS = {
    "best": "Best",
    "mean": "Mean",
    "sd": "SD",
    "best_gap": "Best %",
    "mean_gap": "Mean %",
    "seconds": "Time",
}
_OF_ONE_RUN = {"best": "Cost", "best_gap": "Gap %", "seconds": "Time"}
_REFERENCE = Column("Ref.")
_COSTS = ("Cost", "Best", "Mean", "SD")
_BOLD = "In each row, the lowest best and the lowest mean are bold."
MARKS = {
    grid.NEW: "a new best: the lowest here, and below the known costs that the table has",
    grid.LATE: grid.LATE_WORDS,
    grid.FAILED: "a best beside runs that gave no tour, which leave no mean",
    grid.PUBLISHED: "published results, which were not run here and have their authors' times",
}


class Shown(NamedTuple):
    """One column: a measure of a method."""

    method: str
    measure: str
    heading: str


class Layout:
    """The columns of a table, which are those measures that each method has."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.overall = overall_means(table)
        self.by_size = means_by_size(table)
        self.has_reference = any(line.reference is not None for line in table.lines)

    def instance_grid(self, with_means: bool = True) -> Grid:
        lines = self.table.lines
        shown = self._shown([each.figures for each in lines], self.overall if with_means else None)
        sizes = [list(some) for _, some in groupby(lines, key=lambda line: line.n)]
        groups = sizes if len(lines) >= MIN_GROUP * len(sizes) else [lines]
        body = [[self._instance_row(line, shown) for line in group] for group in groups]
        foot = self._foot(shown, ["Mean"]) if with_means else []
        return self._grid([Column("Instance", is_text=True)], shown, [*body, foot])

    def size_grid(self) -> Grid:
        shown = self._shown([each.figures for each in self.by_size], self.overall)
        body = [
            self._means_row(each, shown, [each.sizes.text, str(each.instances)])
            for each in self.by_size
        ]
        count = str(self.overall.instances) if self.overall else ""
        stub = [Column("Points", is_text=True), Column("Count")]
        return self._grid(stub, shown, [body, self._foot(shown, ["All", count])])

    def caption(self, shown: Grid, about: str) -> str:
        """Say what the table has, and nothing that it lacks."""
        headings = {column.heading for column in shown.columns}
        counts = sorted({each.runs for each in self._own_figures() if each.runs})
        words = [about]
        if counts and counts[-1] > 1:
            several = [count for count in counts if count > 1]
            runs = f"{several[0]}" + f" to {several[-1]}" * (len(several) > 1)
            once = ", and a Cost is of one run, which is its best and its mean" * (
                "Cost" in headings
            )
            words.append(f"Best, Mean and standard deviation (SD) are of {runs} runs here{once}.")
        if self.has_reference:
            kind = self.table.reference_kind
            words.append(f"Ref. is the {reference_name(kind)}, and % the per cent above it.")
        words += ["Time is the mean of a run's CPU seconds."] * ("Time" in headings)
        if self.overall and (others := len(self.table.lines) - self.overall.instances):
            words.append(f"The last rows leave out {others} instance(s) that not all can share.")
        if any(row[0].text == "Reached" for row in shown.rows):
            words.append("Reached counts the instances on which a best is at most the reference.")
        return " ".join(filter(None, [*words, grid.legend(shown, _BOLD, MARKS)]))

    def owner(self, method: str) -> Cell:
        return Cell(method, mark=grid.PUBLISHED * (method in self.table.published))

    def _own_figures(self) -> Iterable[Figures]:
        for line in self.table.lines:
            yield from (line.figures[name] for name in line.figures.keys() - self.table.published)

    def _shown(self, rows: list[dict[str, Figures]], means: Means | None) -> list[Shown]:
        shown = []
        for name in self.table.methods:
            own = [row[name] for row in [*rows, means.figures if means else {}] if name in row]
            measures = [each for each in MEASURES if any(each in one.values for one in own)]
            runs = [
                line.figures[name].runs or 0 for line in self.table.lines if name in line.figures
            ]
            is_ours = name not in self.table.published
            headings = _OF_ONE_RUN if is_ours and max(runs, default=0) <= 1 else HEADINGS
            shown += [
                Shown(name, each, headings[each])
                for each in measures or ["best"] * is_ours
                if each in headings
            ]
        return shown

    def _grid(self, stub: list[Column], shown: list[Shown], groups: list[list[list[Cell]]]) -> Grid:
        stub = stub + [_REFERENCE] * self.has_reference
        columns = [Column(each.heading, self.owner(each.method)) for each in shown]
        return Grid([*stub, *columns], list(filter(None, groups)), stub=len(stub))

    def _instance_row(self, line: Line, shown: list[Shown]) -> list[Cell]:
        return [Cell(line.instance), *self._cells(line.reference, line.figures, shown)]

    def _means_row(self, means: Means, shown: list[Shown], stub: list[str]) -> list[Cell]:
        return [*map(Cell, stub), *self._cells(means.reference, means.figures, shown)]

    def _cells(
        self, reference: float | None, figures: dict[str, Figures], shown: list[Shown]
    ) -> list[Cell]:
        bests = [each.values["best"] for each in figures.values() if "best" in each.values]
        typical = max(bests, default=1.0)
        cells = [Cell(_reference_text(reference, typical))] * self.has_reference
        for name, columns in groupby(shown, key=lambda each: each.method):
            own = list(columns)
            shown_figures = figures.get(name)
            if shown_figures and shown_figures.leads and own[0].heading == _OF_ONE_RUN["best"]:
                shown_figures = replace(shown_figures, leads=set(RANKED))  # it stands for its mean
            cells += cells_of(shown_figures, [each.measure for each in own], typical)
        return cells

    def _foot(self, shown: list[Shown], stub: list[str]) -> list[list[Cell]]:
        if not (means := self.overall):
            return []
        rows = [self._means_row(means, shown, stub)]
        counts: dict[str, Callable[[Figures], int | None]] = {"Reached": lambda of: of.reached}
        if can_be_beaten(self.table.reference_kind):
            counts["Beaten"] = lambda of: of.beaten
        for label, count_of in counts.items():
            row = [Cell(label), *[Cell()] * (len(stub) - 1 + self.has_reference)]
            for each in shown:
                count = count_of(means.figures[each.method])
                is_there = each.measure == _counted_under(each.method, shown) and count is not None
                row.append(Cell(str(count) if is_there else ""))
            rows += [row] if any(cell.text for cell in row[1:]) else []
        return rows


def _counted_under(method: str, shown: list[Shown]) -> str:
    return next(each.measure for each in shown if each.method == method)


def cells_of(figures: Figures | None, measures: list[str], typical: float) -> list[Cell]:
    """Return a method's cells in one row. Without any figure, they say why."""
    if figures is None or not figures.values:
        reason = figures.status if figures and figures.mishap else "–"
        return [Cell(reason * (each in (measures[0], "best_gap"))) for each in measures]
    return [_cell(figures, measure, typical) for measure in measures]


def _cell(figures: Figures, measure: str, typical: float) -> Cell:
    if (value := figures.values.get(measure)) is None:
        return Cell("–")
    if measure == "seconds":
        return Cell(grid.seconds_text(value), mark=grid.LATE * bool(figures.late))
    text = gap_text(value) if measure.endswith("_gap") else cost_text(value, typical)
    ranked = measure.removesuffix("_gap")
    mark = grid.NEW * figures.is_new + grid.FAILED * bool(figures.failed)
    return Cell(text, ranked in figures.leads, mark if ranked == "best" else "")


def _reference_text(reference: float | None, typical: float) -> str:
    return "–" if reference in (None, math.inf) else cost_text(reference or 0.0, typical)


def cost_text(cost: float, typical: float) -> str:
    """Write a cost with as many decimals as suit the `typical` one of its row."""
    if not 1 / LARGE < typical < HUGE:
        return f"{cost:.{COST_DIGITS}g}"
    decimals = COST_DIGITS - 1 - math.floor(math.log10(typical))
    return f"{cost:.{max(decimals, COST_DECIMALS * (typical < LARGE))}f}"


def gap_text(gap: float) -> str:
    return f"{gap:z.2f}" if abs(gap) < LARGE else f"{gap:.3g}"


def results_by_instance(layout: Layout) -> PaperTable:
    rows = [dict(row) for row in layout.table.rows()]
    shown = layout.instance_grid()
    caption = layout.caption(shown, f"Results on each instance, under {layout.table.title}.")
    return PaperTable(as_csv(list(InstanceRow.__annotations__), rows), caption, [shown])


def results_by_size(layout: Layout) -> PaperTable:
    every = layout.by_size + [layout.overall] * (len(layout.by_size) > 1)
    rows = [row for means in every if means for row in means.rows(layout.table)]
    shown = layout.size_grid()
    about = f"Means over the instances of each size, under {layout.table.title}."
    return PaperTable(as_csv(list(rows[0]), rows), layout.caption(shown, about), [shown])


def for_print(table: PaperTable) -> PaperTable:
    """Set a wide table's costs apart from its gaps and times, so that methods stay side by side."""
    [whole] = table.grids
    if booktabs.fits_across(whole):
        return table
    beyond = range(whole.stub, len(whole.columns))
    costs = [index for index in beyond if whole.columns[index].heading in _COSTS]
    others = [index for index in beyond if index not in costs]
    parts = [whole.keeping(costs), whole.keeping(others).without_stub(_REFERENCE)]
    return table._replace(grids=[part for part in parts if part.groups])
