"""Lay cells out as LaTeX tables that need no package but booktabs."""

import re

from qtsp.io.latex import escape

MAX_LINES = 36  # of one tabular, which LaTeX cannot break across pages
PIECE = 16  # characters after which a long name may break anywhere
LATE = r"$^\dagger$"  # marks a figure with runs that met the time limit
_BREAK = r"\allowbreak{}"
Cells = list[str]  # of one row, in LaTeX


def tabulars(about: str, alignment: str, head: Cells, groups: list[list[Cells]]) -> str:
    """Return a table with a rule between its groups of rows. A long one comes in parts."""
    parts: list[list[list[Cells]]] = []
    room = 0
    for rows in groups:
        if sum(map(_height, rows)) > room:
            room = 0  # so that a group is divided only if no tabular can hold it
        for row in rows:
            if _height(row) > room:
                parts.append([[]])
                room = MAX_LINES - _height(head)
            elif row is rows[0]:
                parts[-1].append([])
            parts[-1][-1].append(row)
            room -= _height(row)
    return f"% {about}\n" + "\n".join(_tabular(alignment, head, part) for part in parts)


def _height(row: Cells) -> int:
    """Return how many lines a row takes, at most."""
    return 1 + max(cell.count(_BREAK) for cell in row)


def _tabular(alignment: str, head: Cells, groups: list[list[Cells]]) -> str:
    lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule", _line(head)]
    for rows in groups:
        lines += [r"\midrule", *map(_line, rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _line(cells: Cells) -> str:
    return " & ".join(cells) + r" \\"


def bold(cell: str, is_bold: bool = True) -> str:
    return rf"\textbf{{{cell}}}" if is_bold else cell


def name_cell(name: str, width: int, is_bold: bool = False, is_heading: bool = False) -> str:
    """Return a name, in a box of about `width` characters if it is longer."""
    if len(name) <= width:
        return bold(escape(name), is_bold)
    pieces = re.findall(rf".{{1,{PIECE}}}?(?:[(,+_/ =]|$)|.{{{PIECE}}}", name, re.DOTALL)
    text = bold(_BREAK.join(map(escape, pieces)), is_bold)
    place, ragged = ("b", r"\raggedleft") if is_heading else ("t", r"\raggedright")
    return rf"\parbox[{place}]{{{width / 2:g}em}}{{{ragged} {text}\strut}}"


def ratio_cell(ratio: float, is_bold: bool) -> str:
    return bold(f"{ratio:.4f}", is_bold)


def interval_cell(low: float | None, high: float | None) -> str:
    return f"{{[}}{low:.3f}, {high:.3f}]" if low and high else ""


def seconds_cell(seconds: float) -> str:
    """Give three digits, without an exponent."""
    rounded = float(f"{seconds:.3g}")
    return f"{rounded:.9f}".rstrip("0").rstrip(".")


def p_cell(p: float | None) -> str:
    return "" if p is None else "$<$0.001" if p < 0.001 else f"{p:.3f}"
