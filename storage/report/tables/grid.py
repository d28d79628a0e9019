"""Describe a table for the eye as plain data, which LaTeX, Markdown and the browser lay out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

LATE = "†"
NEW = "*"
FAILED = "‡"
PUBLISHED = "§"
LATE_WORDS = "runs that met the time limit, and count with their best tour"


@dataclass(frozen=True)
class Cell:
    text: str = ""
    is_bold: bool = False
    mark: str = ""  # some of the signs above


@dataclass(frozen=True)
class Column:
    heading: str
    owner: Cell | None = None  # the method whose name stands above it and its neighbours
    is_text: bool = False  # and so set to the left


@dataclass
class Grid:
    """A table whose rows come in groups, with a rule between them."""

    columns: list[Column]
    groups: list[list[list[Cell]]]
    stub: int = field(default=0, kw_only=True)  # the first columns, which each part repeats

    @property
    def rows(self) -> list[list[Cell]]:
        return [row for group in self.groups for row in group]

    @property
    def cells(self) -> list[Cell]:
        owners = [column.owner for column in self.columns if column.owner]
        return owners + [cell for row in self.rows for cell in row]

    def blocks(self) -> list[list[int]]:
        """Return the indices of the columns beyond the stub, with those of a method together."""
        beyond = range(self.stub, len(self.columns))
        runs = groupby(beyond, key=lambda index: self.columns[index].owner or index)
        return [list(indices) for _, indices in runs]

    def keeping(self, indices: Iterable[int]) -> "Grid":
        """Return the stub and these columns, without the rows that then say nothing."""
        own = list(indices)
        kept = [*range(self.stub), *own]
        groups = [
            [[row[index] for index in kept] for row in group if any(row[i].text for i in own)]
            for group in self.groups
        ]
        columns = [self.columns[index] for index in kept]
        return Grid(columns, list(filter(None, groups)), stub=self.stub)

    def without_stub(self, column: Column) -> "Grid":
        """Drop the stub's last column, if it is this one."""
        if self.columns[self.stub - 1] != column:
            return self
        last = self.stub - 1
        groups = [[row[:last] + row[self.stub :] for row in group] for group in self.groups]
        return Grid(self.columns[:last] + self.columns[self.stub :], groups, stub=last)


def legend(grid: Grid, bold: str, marks: dict[str, str]) -> str:
    """Explain the bold type and the marks, but only those that the table has."""
    cells = grid.cells
    used = "".join({cell.mark for cell in cells})
    sentences = [bold] if any(cell.is_bold for cell in cells) else []
    sentences += [f"A {mark} marks {words}." for mark, words in marks.items() if mark in used]
    return " ".join(sentences)


def ratio_cell(ratio: float, is_bold: bool) -> Cell:
    return Cell(f"{ratio:.4f}", is_bold)


def interval_cell(low: float | None, high: float | None) -> Cell:
    return Cell(f"[{low:.3f}, {high:.3f}]" if low and high else "")


def seconds_text(seconds: float) -> str:
    """Give three digits, without an exponent."""
    rounded = float(f"{seconds:.3g}")
    return f"{rounded:.9f}".rstrip("0").rstrip(".")


def p_cell(p: float | None) -> Cell:
    return Cell("" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}")
