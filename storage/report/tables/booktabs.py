"""Lay grids out as LaTeX that needs no package but booktabs, in parts that each fit a page.

Lengths are in points, for the page of the class `article`, which is among the smallest in use.
"""

import math
import re
import textwrap
from collections.abc import Iterator
from functools import lru_cache

from qtsp.io.latex import escape
from storage.report.tables.grid import Cell, Grid

PAGE_WIDTH = 345
PAGE_HEIGHT = 520  # which leaves room for the skips around a caption
CAPTION_LINES = 6  # that a user's own may have
CAPTION_LINE_HEIGHT = 12
CAPTION_WIDTH = 68  # characters
LINE_HEIGHT = 9.5
RULE_HEIGHT = 5
GAP = 6  # between two columns
NAME_WIDTH = 96  # beyond which a name takes several lines
MAX_NAME_LINES = 12
PIECE = 10  # characters after which a long name may break anywhere
BOLD = 1.17  # times as wide
MARK_WIDTH = 4.5
_WIDTHS = {" .,:;'!|[]ijl": 2.4, "()-frstI": 3.4, "0123456789acegoz_/*": 4.3, "bdhknpquvxy": 4.8}
_WIDTHS |= {"ABCDEFGHJKLNOPQRSTUVXYZw&#+=<>": 6.7, "mMW%@": 8.8}
_WIDTH_OF = {character: width for some, width in _WIDTHS.items() for character in some}
_NEGATIVE = re.compile(r"-[0-9.]+")
_BEGIN = r"{\par\centering\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{3pt}"
_END = r"\par}"
# A float cannot break. So within one, this ends it and begins another of its kind.
_NEXT_PAGE = (
    r"\ifcsname @captype\endcsname\edef\next{\noexpand\end{\csname @currenvir\endcsname}"
    r"\noexpand\clearpage\noexpand\begin{\csname @currenvir\endcsname}}\next"
    r"{\centering\small %s (continued)\par\smallskip}\fi"
)


def as_latex(caption: str, grids: list[Grid]) -> str:
    """Return a file that may be input within a float, or in running text."""
    about = f"Needs \\usepackage{{booktabs}}. A caption: {escape(caption)}"
    lines = [f"% {line}" for line in textwrap.wrap(about, 96, break_long_words=False)]
    caption_lines = max(CAPTION_LINES, math.ceil(len(caption) / CAPTION_WIDTH))
    height = PAGE_HEIGHT - CAPTION_LINE_HEIGHT * caption_lines
    used = 0.0
    for part in (part for grid in grids for each in _narrow(grid) for part in _short(each, height)):
        if used and used + _height(part) > height:
            lines.append(_NEXT_PAGE % escape(caption.partition(". ")[0].removesuffix(".")))
            used = 0
        lines += [r"\medskip"] * bool(used) + [_BEGIN, *_tabular(part), _END]
        used += _height(part) + LINE_HEIGHT
    return "\n".join(lines) + "\n"


def fits_across(grid: Grid) -> bool:
    return len(_narrow(grid)) == 1


def _narrow(grid: Grid) -> list[Grid]:
    """Divide the methods among as few tables as fit the page's width, as evenly as that allows."""
    widths = _column_widths(grid)
    needs = {tuple(block): _block_width(grid, block, widths) for block in grid.blocks()}
    room = PAGE_WIDTH - sum(widths[: grid.stub]) + GAP
    parts = _packed(needs, room)
    while len(parts) > 1 and room > 0 and len(evener := _packed(needs, room)) == len(parts):
        parts = evener
        room -= GAP
    return [grid.keeping(part) for part in parts]


def _packed(needs: dict[tuple[int, ...], float], room: float) -> list[list[int]]:
    parts: list[list[int]] = []
    left = 0.0
    for block, need in needs.items():
        if need > left:
            parts.append([])
            left = room
        parts[-1] += block
        left -= need
    return parts


def _short(grid: Grid, height: float) -> Iterator[Grid]:
    """Divide the rows among pages. A group is divided only if no page can hold it."""
    full = height - _height(Grid(grid.columns, []))
    room = full
    page: list[list[list[Cell]]] = []
    for group in grid.groups:
        fits_a_page = room < _group_height(group) <= full
        for row in group:
            if page and (_row_height(row) > room or (row is group[0] and fits_a_page)):
                yield Grid(grid.columns, page, stub=grid.stub)
                page = []
                room = full
            if not page or row is group[0]:
                page.append([])
                room -= RULE_HEIGHT
            page[-1].append(row)
            room -= _row_height(row)
    yield Grid(grid.columns, page, stub=grid.stub)


def _tabular(grid: Grid) -> list[str]:
    alignment = "".join("l" if column.is_text else "r" for column in grid.columns)
    lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule", *_owners(grid)]
    lines.append(_line([_latex(Cell(column.heading)) for column in grid.columns]))
    for group in grid.groups:
        lines += [r"\midrule", *(_line(list(map(_latex, row))) for row in group)]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _owners(grid: Grid) -> list[str]:
    """Return the line with the methods' names, and the rules beneath them."""
    cells = [""] * grid.stub
    rules = []
    for block in grid.blocks():
        owner = grid.columns[block[0]].owner
        name = _latex(owner, "[b]", r"\centering") if owner else ""
        cells.append(rf"\multicolumn{{{len(block)}}}{{c}}{{{name}}}")
        rules += [rf"\cmidrule(l){{{block[0] + 1}-{block[-1] + 1}}}"] if owner else []
    return [_line(cells), " ".join(rules)] if rules else []


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex(cell: Cell, place: str = "[t]", setting: str = r"\raggedright") -> str:
    lines = _lines(cell.text)
    text = r"\\{}".join(map(escape, lines))
    if _NEGATIVE.fullmatch(cell.text):
        text = r"\boldmath" * cell.is_bold + f"${cell.text}$"
    if cell.is_bold:
        text = rf"\textbf{{{text}}}"
    if cell.mark:
        text += rf"\smash{{\textsuperscript{{{escape(cell.mark)}}}}}"
    if len(lines) > 1:
        return rf"\parbox{place}{{{_width(cell):.0f}pt}}{{{setting}\strut {text}\strut}}"
    return text


@lru_cache(maxsize=1024)
def _lines(text: str) -> tuple[str, ...]:
    """Break a long name into lines, at its punctuation if possible. A huge one is cut short."""
    if _text_width(text) <= NAME_WIDTH:
        return (text,)
    lines = [""]
    for piece in re.findall(rf".{{1,{PIECE}}}?(?:[(,+_/ =]|$)|.", text, re.DOTALL):
        for bit in [piece] if _text_width(piece) <= NAME_WIDTH else piece:
            if lines[-1] and _text_width(lines[-1] + bit) > NAME_WIDTH:
                lines.append("")
            lines[-1] += bit
    half = MAX_NAME_LINES // 2
    return tuple(
        lines if len(lines) <= MAX_NAME_LINES else [*lines[:half], "…", *lines[1 - half :]]
    )


def _text_width(text: str) -> float:
    return sum(_WIDTH_OF.get(character) or _unusual_width(character) for character in text)


def _unusual_width(character: str) -> float:
    """Allow for a character that pdfLaTeX cannot set, and that appears as its code."""
    return 42.0 if "U+" in escape(character) else 8.5


def _width(cell: Cell) -> float:
    widest = max(map(_text_width, _lines(cell.text)))
    return math.ceil(widest * (BOLD if cell.is_bold else 1) + MARK_WIDTH * len(cell.mark))


def _column_widths(grid: Grid) -> list[float]:
    head = [Cell(column.heading) for column in grid.columns]
    return [GAP + max(map(_width, set(cells))) for cells in zip(head, *grid.rows, strict=True)]


def _block_width(grid: Grid, block: list[int], widths: list[float]) -> float:
    owner = grid.columns[block[0]].owner
    return max(sum(widths[index] for index in block), _width(owner) + GAP if owner else 0)


def _row_height(row: list[Cell]) -> float:
    return LINE_HEIGHT * max(len(_lines(cell.text)) for cell in row)


def _group_height(rows: list[list[Cell]]) -> float:
    return RULE_HEIGHT + sum(map(_row_height, rows))


def _height(grid: Grid) -> float:
    head = [[Cell(column.heading) for column in grid.columns]]
    owners = [column.owner for column in grid.columns if column.owner]
    return sum(map(_group_height, [head, [owners] if owners else [], *grid.groups]))
