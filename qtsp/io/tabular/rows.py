"""Cut a table's text into rows of cells, without its rules, frame and footer."""

import csv
import re
from collections.abc import Iterator

from qtsp.errors import InputError
from qtsp.io.tabular.numbers import looks_numeric
from qtsp.io.text import split_lines

SEPARATORS = ("\t", ";", "|", ",", " ")
MAX_ROWS = 2_100_000  # which hold the edges of a grid of a million points
MAX_CELLS = 10_000_000
MAX_LINE = 2**20
TextRow = tuple[int, list[str]]  # the number of its first line, and its cells
_RULE = re.compile(r"[-=+|:,;~\s\u2500-\u257f]*")
_FENCE = re.compile(r"```\w* *")
_FOOTER = re.compile(
    r"[(\[]?(\d{1,9}) (?:rows?|records?)\b(?: in set| selected| affected| x |\(s\)|[)\]]|$).*", re.I
)
_AFTER_FOOTER = re.compile(r"(time|elapsed|completion time|run time)\b.*", re.I)


def table_lines(text: str) -> tuple[list[str], int | None]:
    """Return the lines, and a footer's count of rows.

    Lines that only frame the table are left blank.
    """
    lines = split_lines(text.replace("│", "|").replace("┃", "|").replace("┆", "|"))
    promised = None
    if max(map(len, lines)) > MAX_LINE:
        raise InputError("has a line of over a million characters, and is no table")
    if len(lines) - lines.count("") > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}")
    filled = [index for index, line in enumerate(lines) if line]
    rules = [
        p
        for p in filled
        if _RULE.fullmatch(lines[p]) and re.search(r"[-=\u2500\u2501\u2550]", lines[p])
    ]
    rules = [p for p in rules if re.search(r"--|==|\||[\u2500-\u257f]", lines[p])]
    for index in rules + [p for p in filled if _FENCE.fullmatch(lines[p])]:
        lines[index] = ""
    if rules:
        for index in filled:
            if (line := lines[index].strip()).startswith("|"):
                lines[index] = line[1:].removesuffix("|")
    last = [index for index in filled[-5:] if lines[index].strip()]
    while last and _AFTER_FOOTER.fullmatch(lines[last[-1]].strip()):
        last.pop()
    if last and (footer := _FOOTER.fullmatch(lines[last[-1]].strip())):
        promised = int(footer[1])
        lines = lines[: last[-1]]
    return lines or [""], promised


def _takes_in_a_row(lines: list[str], cells: list[str], separator: str, numbers: int) -> bool:
    """Tell whether a record's further lines have a row's numbers, and its quoted cells have too."""
    quoted = [line for cell in cells if "\n" in cell for line in cell.split("\n")]
    is_within = sum(_count_numbers(line, separator) for line in quoted) >= numbers
    return is_within and any(_count_numbers(line, separator) >= numbers for line in lines)


def split_rows(lines: list[str], separator: str, numbers: int | None = None) -> list[TextRow]:
    """Split lines into rows of cells.

    With `numbers`, refuse a quoted cell that takes in a line with so many numbers, which is a row.
    """
    rows = []
    cells_so_far = 0
    for first, last, cells in _records(lines, separator):
        if (
            numbers
            and last > first
            and _takes_in_a_row(lines[first:last], cells, separator, numbers)
        ):
            raise InputError(
                f"line {first}: a quotation mark opens there and takes in the rows up to line "
                f"{last}; close it, or remove it"
            )
        cells_so_far += len(cells)
        if cells_so_far > MAX_CELLS:
            raise InputError(f"has more cells than the limit of {MAX_CELLS:,}")
        stripped = [cell.strip() for cell in cells]
        if any(stripped):
            rows.append((first, stripped))
    return rows


def _count_numbers(line: str, separator: str) -> int:
    parts = line.split(None if separator == " " else separator)
    return sum(looks_numeric(part.strip(' "')) for part in parts)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    tidy = (re.sub(r"\s+", " ", line.strip()) for line in lines) if separator == " " else lines
    reader = csv.reader((f"{line}\n" for line in tidy), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            yield first, reader.line_num, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first}: {error}; check its quotation marks") from error


def declared_separator(lines: list[str]) -> str | None:
    """Return the separator in Excel's first line `sep=;`, and leave that line blank."""
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    return None
