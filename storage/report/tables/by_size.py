"""Make the table by size: at each size and time, a row for each pipeline or contender."""

from typing import Any

from qtsp.io.formatting import as_csv, duration_text
from qtsp.io.latex import escape
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import contests, span_of, standings
from storage.report.tables import booktabs
from storage.result_rows import StandingRow

NAME_WIDTH = 22  # characters
ABOUT = (
    "Needs \\usepackage{booktabs}. Ratios are geometric means. The best is bold, and so are those "
    "not shown to differ from it."
)


def by_size_tables(curves: Curves) -> dict[str, str]:
    """Return the table's text by its file's suffix, unless it has no row."""
    rows: list[Any] = standings(curves)
    if not rows:
        return {}
    is_timed = curves.study is not None
    stub = ["Points", "Within", "Contender"] if is_timed else ["Points", "Method"]
    head = [*stub, "Ratio", r"95\% interval", "Seconds", "$p$"]
    groups = [[_cells(row, is_timed) for row in contest] for contest in contests(rows)]
    names = [name for name in rows[0] if is_timed or name != "within_seconds"]
    return {
        "csv": as_csv(names, rows),
        "tex": booktabs.tabulars(ABOUT, "rrlrrrr" if is_timed else "rlrrrr", head, groups),
    }


def _cells(row: StandingRow, is_timed: bool) -> booktabs.Cells:
    stub = [escape(span_of(row).text)]
    if is_timed:
        stub.append(duration_text(row["within_seconds"] or 0).replace(" ", r"\,"))
    is_bold = row["best"] or row["tied"]
    return [
        *(stub if row["best"] else [""] * len(stub)),
        booktabs.name_cell(row["name"], NAME_WIDTH, is_bold),
        booktabs.ratio_cell(row["ratio"], is_bold),
        booktabs.interval_cell(row["ratio_low"], row["ratio_high"]),
        booktabs.seconds_cell(row["seconds"]),
        booktabs.p_cell(row["holm_p"]),
    ]
