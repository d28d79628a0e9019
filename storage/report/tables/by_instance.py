"""Make the table by instance: each finalist's cost on each, and beneath them its mean ratio."""

import math
import re
from collections.abc import Callable

import numpy as np

from qtsp.io.formatting import Row, as_csv
from storage.analysis.curves.panels import Curves, Panel, cells_on
from storage.analysis.curves.standings import Contest, Picks, overall
from storage.analysis.results import Results
from storage.report.tables import booktabs
from storage.result_rows import StandingRow
from storage.states import Unranked
from storage.statistics import TIE

MAX_COLUMNS = 4  # of one tabular
HEADING_WIDTH = 13  # characters
NAME_WIDTH = 20
COST_DIGITS = 6
ABOUT = (
    "Needs \\usepackage{booktabs}. Costs are geometric means over the seeds, and each instance's "
    "least is bold. So is the best mean ratio, with those not shown to differ from it. A dagger "
    "marks runs that met the time limit."
)


def by_instance_tables(curves: Curves) -> dict[str, str]:
    """Return the table's text by its file's suffix."""
    groups = [_instances(curves, panel) for panel in curves.panels]
    rows = [row for group in groups for instance in group for row in instance.values()]
    means = overall(curves)
    finalists = list(dict.fromkeys(row["name"] for row in (*means.rows, *rows)))
    count = math.ceil(len(finalists) / MAX_COLUMNS)
    width = math.ceil(len(finalists) / count)
    parts = [finalists[at : at + width] for at in range(0, len(finalists), width)]
    return {
        "csv": as_csv(list(rows[0]), rows),
        "tex": "\n".join(_latex(columns, groups, means) for columns in parts),
    }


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
    return row["n"], re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), row["instance"])


def _latex(columns: list[str], groups: list[list[dict[str, Row]]], means: Contest) -> str:
    headings = [booktabs.name_cell(name, HEADING_WIDTH, is_heading=True) for name in columns]
    body = [
        [_cost_cells(instance, columns) for instance in group if set(columns) & set(instance)]
        for group in groups
    ]
    alignment = "l" + "r" * len(columns)
    return booktabs.tabulars(
        ABOUT, alignment, ["Instance", *headings], [*body, _foot(columns, means)]
    )


def _cost_cells(instance: dict[str, Row], columns: list[str]) -> booktabs.Cells:
    first = next(iter(instance.values()))
    typical = next((row["cost"] for row in instance.values() if row["cost"]), 1)
    decimals = max(0, COST_DIGITS - 1 - math.floor(math.log10(typical)))
    costs = {name: _cost_cell(row, decimals) for name, row in instance.items()}
    return [
        booktabs.name_cell(first["instance"], NAME_WIDTH),
        *(costs.get(name, "--") for name in columns),
    ]


def _cost_cell(row: Row, decimals: int) -> str:
    if row["cost"] is None:
        return row["status"]
    mark = booktabs.LATE if row["status"] == "late" else ""
    return booktabs.bold(f"{row['cost']:.{decimals}f}", row["best"]) + mark


def _foot(columns: list[str], contest: Contest) -> list[booktabs.Cells]:
    means = {row["name"]: row for row in contest.rows}
    cells: dict[str, Callable[[StandingRow], str]] = {
        "Mean ratio": lambda row: booktabs.ratio_cell(row["ratio"], row["best"] or row["tied"]),
        r"95\% interval": lambda row: booktabs.interval_cell(row["ratio_low"], row["ratio_high"]),
        "$p$": lambda row: booktabs.p_cell(row["holm_p"]),
        "Seconds": lambda row: booktabs.seconds_cell(row["seconds"]),
    }
    rows = [
        [stub, *(cell(means[name]) if name in means else "" for name in columns)]
        for stub, cell in cells.items()
    ]
    reasons = {row["name"]: row["unranked"] for row in contest.unranked}
    rows[0][1:] = map(reasons.get, columns, rows[0][1:])
    return [row for row in rows if any(row[1:])]
