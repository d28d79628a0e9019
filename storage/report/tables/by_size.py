"""Make the ranking by size: at each size and time, a row for each pipeline or contender."""

from qtsp.io.formatting import as_csv, duration_text
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import Contest, contests_of
from storage.report.chart import reference_name
from storage.report.tables import grid
from storage.report.tables.grid import Cell, Column, Grid
from storage.report.tables.paper_table import PaperTable
from storage.result_rows import StandingRow

BOLD = "The best is bold, and so is any that was not shown to differ from it."


def by_size_table(curves: Curves) -> PaperTable:
    contests = contests_of(curves)
    is_timed = curves.study is not None
    stub = [Column("Points"), *[Column("Within")] * is_timed]
    stub.append(Column("Contender" if is_timed else "Method", is_text=True))
    columns = [*stub, *map(Column, ("Ratio", "95% interval", "Seconds", "p"))]
    whole = Grid(columns, [_group(contest) for contest in contests], stub=len(stub))
    shown = whole.keeping(
        index
        for index in range(len(stub), len(columns))
        if any(row[index].text for row in whole.rows)
    )
    names = [*StandingRow.__annotations__, "unranked"]
    names = [name for name in names if is_timed or name != "within_seconds"]
    rows = [
        dict.fromkeys(names) | dict(row)
        for contest in contests
        for row in (*contest.rows, *contest.unranked)
    ]
    caption = (
        f"Geometric means of cost over {reference_name(curves.results.reference_kind)}, by size. "
        + grid.legend(shown, BOLD, {grid.LATE: grid.LATE_WORDS})
    )
    return PaperTable(as_csv(names, rows), caption.strip(), [shown])


def _group(contest: Contest) -> list[list[Cell]]:
    """Return a contest's rows. The first names its size and time."""
    stub = [Cell(contest.sizes.text)]
    if contest.within is not None:
        stub.append(Cell(duration_text(contest.within)))
    has_rivals = len(contest.rows) + len(contest.unranked) > 1
    rows = [_cells(row, has_rivals) for row in contest.rows]
    for row in contest.unranked:
        rows.append([Cell(row["name"]), Cell(row["unranked"]), Cell(), Cell(), Cell()])
    return [[*(stub if row is rows[0] else [Cell()] * len(stub)), *row] for row in rows]


def _cells(row: StandingRow, has_rivals: bool) -> list[Cell]:
    is_bold = has_rivals and (row["best"] or row["tied"])
    return [
        Cell(row["name"], is_bold),
        grid.ratio_cell(row["ratio"], is_bold),
        grid.interval_cell(row["ratio_low"], row["ratio_high"]),
        Cell(grid.seconds_text(row["seconds"]), mark=grid.LATE * bool(row["timeouts"])),
        grid.p_cell(row["holm_p"]),
    ]
