"""Make the table by instance: each finalist's cost on each, and beneath them its mean ratio."""

import math
import re
from collections.abc import Callable

from qtsp.io.formatting import Row, as_csv
from storage.analysis.curves.panels import Curves, Panel
from storage.analysis.curves.standings import overall
from storage.report.tables import booktabs
from storage.result_rows import StandingRow
from storage.statistics import TIE

MAX_COLUMNS = 4  # of one tabular
HEADING_WIDTH = 13  # characters
NAME_WIDTH = 20
COST_DIGITS = 6
ABOUT = (
    "Needs \\usepackage{booktabs}. Costs are geometric means over the seeds, and each instance's "
    "least is bold. So is the best mean ratio, with those not shown to differ from it."
)


def by_instance_tables(curves: Curves) -> dict[str, str]:
    """Return the table's text by its file's suffix."""
    groups = [_instances(curves, panel) for panel in curves.panels]
    rows = [row for group in groups for instance in group for row in instance.values()]
    means = {row["name"]: row for row in overall(curves)}
    finalists = list(dict.fromkeys([*means, *(row["name"] for row in rows)]))
    count = math.ceil(len(finalists) / MAX_COLUMNS)
    width = math.ceil(len(finalists) / count)
    parts = [finalists[at : at + width] for at in range(0, len(finalists), width)]
    return {
        "csv": as_csv(list(rows[0]), rows),
        "tex": "\n".join(_latex(columns, groups, means) for columns in parts),
    }


def _instances(curves: Curves, panel: Panel) -> list[dict[str, Row]]:
    """Return for each instance of a panel its row of each finalist, in order of size and name."""
    problems = curves.results.problems
    instances = []
    for index, number in enumerate(panel.problems):
        least = min(entry.log_ratios[index] for entry in panel.finalists.values())
        instances.append(
            {
                name: {
                    "instance": problems["instance"][number],
                    "n": int(problems["n"][number]),
                    "name": name,
                    "pipeline": entry.pipeline,
                    "cost": float(problems["reference"][number])
                    * math.exp(entry.log_ratios[index]),
                    "ratio": math.exp(entry.log_ratios[index]),
                    "seconds": float(entry.times[index]),
                    "best": bool(entry.log_ratios[index] < least + TIE),
                }
                for name, entry in panel.finalists.items()
            }
        )
    return sorted(instances, key=_natural_order)


def _natural_order(instance: dict[str, Row]) -> tuple[int, str]:
    row = next(iter(instance.values()))
    return row["n"], re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), row["instance"])


def _latex(
    columns: list[str], groups: list[list[dict[str, Row]]], means: dict[str, StandingRow]
) -> str:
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
    decimals = max(0, COST_DIGITS - 1 - math.floor(math.log10(first["cost"])))
    costs = {
        name: booktabs.bold(f"{row['cost']:.{decimals}f}", row["best"])
        for name, row in instance.items()
    }
    return [
        booktabs.name_cell(first["instance"], NAME_WIDTH),
        *(costs.get(name, "--") for name in columns),
    ]


def _foot(columns: list[str], means: dict[str, StandingRow]) -> list[booktabs.Cells]:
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
    return [row for row in rows if any(row[1:])]
