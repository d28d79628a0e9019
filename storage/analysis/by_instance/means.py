"""Sum the table by instance up, for each size and for all instances."""

import math
from copy import deepcopy
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from qtsp.io.formatting import Row
from storage.analysis.by_instance.figures import MEASURES, Figures, mark_leaders
from storage.analysis.by_instance.table import Line, Table
from storage.analysis.curves.panels import SizeSpan
from storage.states import Unranked


class Means(NamedTuple):
    """Each method's arithmetic means over the same instances."""

    sizes: SizeSpan
    instances: int
    reference: float | None
    figures: dict[str, Figures]

    def rows(self, table: Table) -> list[Row]:
        return [
            {
                "metric": table.title,
                "n": self.sizes.least,
                "greatest_n": self.sizes.greatest,
                "instances": self.instances,
                "pipeline": name,
                "reference": self.reference,
                **{measure: figures.values.get(measure) for measure in MEASURES},
                "reached": figures.reached,
                "beaten": figures.beaten,
                "status": "published" if name in table.published else figures.status,
            }
            for name, figures in self.figures.items()
        ]


def overall_means(table: Table) -> Means | None:
    lines = [line for line in table.lines if line.counts_overall]
    return _means(table, lines) if lines else None


def means_by_size(table: Table) -> list[Means]:
    lines = [line for line in table.lines if line.counts_for_size]
    return [_means(table, list(some)) for _, some in groupby(lines, key=lambda line: line.n)]


def _means(table: Table, lines: list[Line]) -> Means:
    sizes = SizeSpan(lines[0].n, lines[-1].n)
    figures = {}
    for name in table.methods:
        parts = [line.figures.get(name) for line in lines]
        figures[name] = _mean_of(name, parts)
        if name in table.published and figures[name].mishap:
            figures[name] = _of_whole_sizes(table, name, lines) or Figures(name)
    mark_leaders(figures.values())
    reference = fmean(math.inf if line.reference is None else line.reference for line in lines)
    return Means(sizes, len(lines), reference if reference < math.inf else None, figures)


def _mean_of(name: str, parts: list[Figures | None]) -> Figures:
    """Average what a method has on all the instances. With a mishap on one, it has no means."""
    present = [each for each in parts if each]
    mishaps = {each.mishap for each in present} | (set() if all(parts) else {Unranked.NOT_RUN})
    means = Figures(name, mishap=next((each for each in Unranked if each in mishaps), None))
    means.late = sum(each.late for each in present)
    means.failed = sum(each.failed for each in present)
    is_counted = any(each.reached is not None for each in present)
    if is_counted and Unranked.NOT_RUN not in mishaps:
        means.reached = sum(each.reached or 0 for each in present)
        means.beaten = sum(each.beaten or 0 for each in present)
    for measure in () if means.mishap else MEASURES:
        if all(measure in each.values for each in present):
            means.values[measure] = fmean(each.values[measure] for each in present)
            if rounding := max(each.rounding.get(measure, 0) for each in present):
                means.rounding[measure] = rounding
    return means


def _of_whole_sizes(table: Table, name: str, lines: list[Line]) -> Figures | None:
    """Return what was published of just these sizes, or else its mean over each of them."""
    if figures := table.by_size.get(SizeSpan(lines[0].n, lines[-1].n), {}).get(name):
        return deepcopy(figures)
    parts = [table.by_size.get(SizeSpan(line.n, line.n), {}).get(name) for line in lines]
    return _mean_of(name, parts) if all(parts) else None
