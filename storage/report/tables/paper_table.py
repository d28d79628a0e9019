"""Define a table of the report: its data, its grids for print, and its caption."""

from typing import NamedTuple

from storage.report.tables import booktabs
from storage.report.tables.grid import Grid


class PaperTable(NamedTuple):
    csv: str
    caption: str
    grids: list[Grid]  # one beneath the other

    @property
    def tex(self) -> str:
        return booktabs.as_latex(self.caption, self.grids)
