"""Gather what a paper needs of one comparison, and write the document that shows all of it."""

from dataclasses import dataclass
from typing import NamedTuple

from qtsp.io.latex import escape
from storage.analysis.by_instance.table import Table
from storage.analysis.curves.panels import Curves
from storage.report.chart import Chart
from storage.report.tables import results
from storage.report.tables.by_instance import by_instance_table
from storage.report.tables.by_size import by_size_table
from storage.report.tables.grid import Grid
from storage.report.tables.paper_table import PaperTable

MAX_PAGE_FIGURES = 10_000  # pairs of an instance and a method, in a table of the HTML page
_PREAMBLE = r"""% Shows all that the report has for a paper. In this folder, run: pdflatex paper
\documentclass{article}
\usepackage{booktabs}
\usepackage{graphicx}
\makeatletter\setlength{\@fptop}{0pt}\makeatother  % a page of floats begins at its top
\begin{document}
\sloppy
"""
_FIGURE = r"""\begin{{figure}}[htbp]
\centering
\includegraphics{{{file}.pdf}}
\caption[]{{{caption}}}
\end{{figure}}
"""
_TABLE = r"""\begin{{table}}[htbp]
\caption[]{{{caption}}}
\smallskip
\input{{{file}.tex}}
\end{{table}}
\clearpage
"""


@dataclass
class PageTable:
    """A table in the HTML page. A very long one has no grid there."""

    caption: str
    grid: Grid | None


@dataclass
class Comparison:
    """Some methods or contenders, side by side on one kind of problem."""

    curves: Curves
    table: Table
    set_up: str
    figures: list[Chart]

    def tables(self) -> dict[str, PaperTable]:
        """Return the tables by the ends of their files' names, the short ones first."""
        layout = results.Layout(self.table)
        return {
            "results-by-size": results.for_print(results.results_by_size(layout)),
            "by-size": by_size_table(self.curves),
            "results-by-instance": results.for_print(results.results_by_instance(layout)),
            "by-instance": by_instance_table(self.curves),
        }

    def page_tables(self) -> list[PageTable]:
        layout = results.Layout(self.table)
        tables = [results.results_by_size(layout)]
        if len(self.table.lines) * len(self.table.methods) > MAX_PAGE_FIGURES:
            absent = PageTable("The results on each instance are in the folder of tables.", None)
            return [PageTable(tables[0].caption, tables[0].grids[0]), absent]
        tables.append(results.results_by_instance(layout))
        return [PageTable(table.caption, table.grids[0]) for table in tables]


class Section(NamedTuple):
    """One comparison's files, without their suffixes. The figures and tables have captions."""

    title: str
    set_up: str
    figures: dict[str, str]
    tables: dict[str, str]


def document(sections: list[Section]) -> str:
    parts = [_PREAMBLE]
    for section in sections:
        parts.append(f"\\section*{{{escape(section.title)}}}\n\\input{{{section.set_up}.tex}}\n")
        parts += _floats(_FIGURE, section.figures)
        parts.append("\\clearpage\n")
        parts += _floats(_TABLE, section.tables)
    if not sections:
        parts.append("No method has a ratio, so there is nothing to compare.\n")
    return "\n".join([*parts, "\\end{document}\n"])


def _floats(template: str, captions: dict[str, str]) -> list[str]:
    return [template.format(file=file, caption=escape(text)) for file, text in captions.items()]
