"""Write the table by instance for the eye, as `qtsp summary --by instance` prints it."""

from qtsp.io import formatting
from qtsp.io.formatting import Row
from storage.analysis.by_instance.figures import MEASURES, Figures
from storage.analysis.by_instance.table import Table
from storage.catalog.rounding import can_be_beaten
from storage.report.tables import results
from storage.report.tables.grid import Cell, seconds_text
from storage.report.tables.results import Layout

GAP_DECIMALS = 4


def as_text(table: Table) -> str:
    """Give each instance and method a row, as a terminal has no room for methods side by side."""
    layout = Layout(table)
    rows = [
        {
            "instance": line.instance,
            "pipeline": name,
            "reference": line.reference,
            "runs": figures.runs,
            **_measures(figures),
            "note": _note(figures, name in table.published),
        }
        for line in table.lines
        for name in table.methods
        if (figures := line.figures.get(name))
    ]
    parts = [f"{formatting.cell_text(table.title)}; gaps are in per cent\n" + _aligned(rows)]
    if means := layout.overall:
        rows = [
            {"pipeline": name, **_measures(figures), **_counts(figures, table)}
            | {"note": _note(figures, name in table.published)}
            for name, figures in means.figures.items()
        ]
        parts.append(f"Means over {means.instances} instance(s)\n{_aligned(rows)}")
    return "\n".join(parts)


def _aligned(rows: list[Row]) -> str:
    names = [name for name in rows[0] if name != "note" or any(row[name] for row in rows)]
    return formatting.as_table(names, rows)


def _measures(figures: Figures) -> Row:
    """Round away what would be printed with an exponent, though it is nothing beside a cost."""
    row = {measure: figures.values.get(measure) for measure in MEASURES}
    gaps = {name: row[name] for name in ("best_gap", "mean_gap")}
    return row | {name: gap and round(gap, GAP_DECIMALS) + 0.0 for name, gap in gaps.items()}


def _counts(figures: Figures, table: Table) -> Row:
    beaten = {"beaten": figures.beaten} if can_be_beaten(table.reference_kind) else {}
    return {"reached": figures.reached} | beaten


def _note(figures: Figures, is_published: bool) -> str:
    words = {
        "not run here": is_published,
        "new best": figures.is_new,
        "best": "best" in figures.leads and not figures.is_new,
        "best mean": "mean" in figures.leads and "best" not in figures.leads,
        f"{figures.status} in {figures.failed} run(s)": figures.failed,
        figures.status: figures.mishap and not (figures.failed or is_published),
        f"{figures.late} late": figures.late,
    }
    return ", ".join(text for text, applies in words.items() if applies)


def as_latex(table: Table) -> str:
    return results.for_print(results.results_by_instance(Layout(table))).tex


def as_markdown(table: Table) -> str:
    """Give each method its columns, and beneath them a row with its means."""
    layout = Layout(table)
    shown = layout.instance_grid(with_means=False)
    head = [
        f"{_markdown(column.owner)}: {column.heading}" if column.owner else column.heading
        for column in shown.columns
    ]
    parts = [_markdown_table(head, shown.rows)]
    if layout.overall:
        parts.append(means_as_markdown(layout))
    caption = layout.caption(layout.instance_grid(), f"Results under {table.title}.")
    return "\n".join([*parts, formatting.markdown_text(caption) + "\n"])


def means_as_markdown(layout: Layout) -> str:
    assert layout.overall
    table = layout.table
    measures = ("best_gap", "mean_gap") if layout.overall.reference else ("best", "mean")
    rows = []
    for name, figures in layout.overall.figures.items():
        seconds = figures.values.get("seconds")
        counts = _counts(figures, table)
        rows.append(
            [
                layout.owner(name),
                *results.cells_of(figures, list(measures), figures.values.get("best", 1.0)),
                Cell("–" if seconds is None else seconds_text(seconds)),
                *(Cell("–" if count is None else str(count)) for count in counts.values()),
            ]
        )
    head = [f"Means over {layout.overall.instances} instance(s)"]
    head += [results.HEADINGS[each] for each in (*measures, "seconds")]
    return _markdown_table(head + [name.capitalize() for name in counts], rows)


def _markdown_table(head: list[str], rows: list[list[Cell]]) -> str:
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *(map(_markdown, row) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _markdown(cell: Cell) -> str:
    text = formatting.markdown_text(formatting.cell_text(cell.text))
    return (f"**{text}**" if cell.is_bold else text) + formatting.markdown_text(cell.mark)


WRITERS = {"table": as_text, "latex": as_latex, "markdown": as_markdown}
