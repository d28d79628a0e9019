"""Make the table by size: at each size and time, a row for each pipeline or contender."""

from qtsp.io.formatting import as_csv, duration_text
from qtsp.io.latex import escape
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import Contest, contests_of
from storage.report.tables import booktabs
from storage.result_rows import StandingRow

NAME_WIDTH = 22  # characters
ABOUT = (
    "Needs \\usepackage{booktabs}. Ratios are geometric means. The best is bold, and so are those "
    "not shown to differ from it. A dagger marks runs that met the time limit."
)


def by_size_tables(curves: Curves) -> dict[str, str]:
    """Return the table's text by its file's suffix."""
    contests = contests_of(curves)
    is_timed = curves.study is not None
    stub = ["Points", "Within", "Contender"] if is_timed else ["Points", "Method"]
    head = [*stub, "Ratio", r"95\% interval", "Seconds", "$p$"]
    groups = [_group(contest) for contest in contests]
    names = [*StandingRow.__annotations__, "unranked"]
    names = [name for name in names if is_timed or name != "within_seconds"]
    rows = [
        dict.fromkeys(names) | dict(row)
        for contest in contests
        for row in (*contest.rows, *contest.unranked)
    ]
    return {
        "csv": as_csv(names, rows),
        "tex": booktabs.tabulars(ABOUT, "rrlrrrr" if is_timed else "rlrrrr", head, groups),
    }


def _group(contest: Contest) -> list[booktabs.Cells]:
    """Return a contest's rows. The first names its size and time."""
    stub = [escape(contest.sizes.text)]
    if contest.within is not None:
        stub.append(duration_text(contest.within).replace(" ", r"\,"))
    rows = [_cells(row) for row in contest.rows]
    for row in contest.unranked:
        rows.append([booktabs.name_cell(row["name"], NAME_WIDTH), row["unranked"], "", "", ""])
    return [[*(stub if row is rows[0] else [""] * len(stub)), *row] for row in rows]


def _cells(row: StandingRow) -> booktabs.Cells:
    is_bold = row["best"] or row["tied"]
    return [
        booktabs.name_cell(row["name"], NAME_WIDTH, is_bold),
        booktabs.ratio_cell(row["ratio"], is_bold),
        booktabs.interval_cell(row["ratio_low"], row["ratio_high"]),
        booktabs.seconds_cell(row["seconds"]) + booktabs.LATE * bool(row["timeouts"]),
        booktabs.p_cell(row["holm_p"]),
    ]
