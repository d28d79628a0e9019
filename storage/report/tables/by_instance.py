"""Make the ranking by instance: each finalist's cost on each, and beneath them its mean ratio."""

import math
from collections.abc import Callable

import numpy as np

from qtsp.io.formatting import Row, as_csv
from storage.analysis.by_instance.table import natural_order
from storage.analysis.curves.panels import Curves, Panel, cells_on
from storage.analysis.curves.standings import Contest, Picks, overall
from storage.analysis.results import Results
from storage.report.tables import grid
from storage.report.tables.grid import Cell, Column, Grid
from storage.report.tables.paper_table import PaperTable
from storage.report.tables.results import cost_text
from storage.result_rows import StandingRow
from storage.states import Unranked
from storage.statistics import TIE

BOLD = (
    "Each instance's least cost is bold. So is the best mean ratio, and any that was not shown to "
    "differ from it."
)


def by_instance_table(curves: Curves) -> PaperTable:
    groups = [_instances(curves, panel) for panel in curves.panels]
    rows = [row for group in groups for instance in group for row in instance.values()]
    means = overall(curves)
    names = list(dict.fromkeys(row["name"] for row in (*means.rows, *rows)))
    columns = [Column("Instance", is_text=True), *(Column("Cost", Cell(name)) for name in names)]
    body = [[_cost_cells(instance, names) for instance in group] for group in groups]
    shown = Grid(columns, [*body, _foot(names, means)], stub=1)
    caption = "The costs that are ranked, which are geometric means over an instance's runs. "
    caption += grid.legend(shown, BOLD, {grid.LATE: grid.LATE_WORDS})
    return PaperTable(as_csv(list(rows[0]), rows), caption.strip(), [shown])


def _instances(curves: Curves, panel: Panel) -> list[dict[str, Row]]:
    """Return for each instance of a panel its row of each finalist, in order of size and name."""
    results = curves.results
    shown: Picks = {**panel.finalists, **panel.unfinished}
    instances: dict[int, dict[str, Row]] = {number: {} for number in panel.problems.tolist()}
    for name, entry in shown.items():
        cells = cells_on(results, entry.pipeline or "", panel.problems)
        own = dict(zip(results.cells["problem"][cells].tolist(), cells.tolist(), strict=True))
        for number, rows in instances.items():
            rows[name] = {
                "instance": results.problems["instance"][number],
                "n": int(results.problems["n"][number]),
                "name": name,
                "pipeline": entry.pipeline,
                **_outcome(results, own.get(number)),
            }
    slow = {name for name, each in panel.unfinished.items() if each.reason == Unranked.TOO_SLOW}
    for rows in instances.values():
        ratios = {name: row["ratio"] for name, row in rows.items() if name not in slow}
        least = min(filter(None, ratios.values()), default=0)
        for name, row in rows.items():
            row["best"] = bool(ratios.get(name) and row["ratio"] < least * (1 + TIE))
    return sorted(instances.values(), key=_natural_order)


def _outcome(results: Results, cell: int | None) -> Row:
    """Return a cell's figures, or why it has none."""
    empty = dict.fromkeys(("cost", "ratio", "seconds", "best"))
    if cell is None:
        return empty | {"status": Unranked.NOT_RUN.value}
    if mishap := results.mishap_in(np.array([cell])):
        return empty | {"status": mishap.value}
    return empty | {
        "cost": math.exp(results.cells["log_cost"][cell]),
        "ratio": math.exp(results.log_ratio[cell]),
        "seconds": float(results.cells["seconds"][cell]),
        "status": "late" if results.cells["timeouts"][cell] else "ok",
    }


def _natural_order(instance: dict[str, Row]) -> tuple[int, str]:
    row = next(iter(instance.values()))
    return natural_order(row["n"], row["instance"])


def _cost_cells(instance: dict[str, Row], names: list[str]) -> list[Cell]:
    first = next(iter(instance.values()))
    typical = next((row["cost"] for row in instance.values() if row["cost"]), 1)
    costs = {name: _cost_cell(row, typical, len(names) > 1) for name, row in instance.items()}
    return [Cell(first["instance"]), *(costs.get(name, Cell()) for name in names)]


def _cost_cell(row: Row, typical: float, has_rivals: bool) -> Cell:
    if row["cost"] is None:
        return Cell(row["status"])
    mark = grid.LATE if row["status"] == "late" else ""
    return Cell(cost_text(row["cost"], typical), has_rivals and row["best"], mark)


def _foot(names: list[str], contest: Contest) -> list[list[Cell]]:
    means = {row["name"]: row for row in contest.rows}
    has_rivals = len(names) > 1
    cells: dict[str, Callable[[StandingRow], Cell]] = {
        "Mean ratio": lambda row: grid.ratio_cell(
            row["ratio"], has_rivals and (row["best"] or row["tied"])
        ),
        "95% interval": lambda row: grid.interval_cell(row["ratio_low"], row["ratio_high"]),
        "p": lambda row: grid.p_cell(row["holm_p"]),
        "Seconds": lambda row: Cell(grid.seconds_text(row["seconds"])),
    }
    rows = [
        [Cell(stub), *(cell(means[name]) if name in means else Cell() for name in names)]
        for stub, cell in cells.items()
    ]
    reasons = {row["name"]: Cell(row["unranked"]) for row in contest.unranked}
    rows[0][1:] = map(reasons.get, names, rows[0][1:])
    return rows
