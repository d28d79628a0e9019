"""Cuts a table's text into rows of cells, without its rules, frame and footer."""

import csv
import re
from collections.abc import Iterator

from qtsp.errors import InputError
from qtsp.io.numbers import looks_numeric
from qtsp.io.text import split_lines

SEPARATORS = ("\t", ";", "|", ",", " ")
MAX_ROWS, MAX_CELLS, LONGEST_LINE = 200_000, 5_000_000, 2**20
Row = tuple[int, list[str]]  # the number of its first line, and its cells
_RULE = re.compile(r"[-=+|:,;~\s\u2500-\u257f]*")
_FENCE = re.compile(r"```\w* *")
_FOOTER = re.compile(
    r"[(\[]?(\d{1,9}) (?:rows?|records?)\b(?: in set| selected| affected| x |\(s\)|[)\]]|$).*", re.I
)
_AFTER_FOOTER = re.compile(r"(time|elapsed|completion time|run time)\b.*", re.I)


def table_lines(text: str) -> tuple[list[str], int | None]:
    """The lines, with those that only frame the table left blank; and a footer's count of rows."""
    lines, promised = split_lines(text.replace("│", "|").replace("┃", "|").replace("┆", "|")), None
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError("has a line of over a million characters, and is no table")
    if len(lines) - lines.count("") > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}")
    filled = [place for place, line in enumerate(lines) if line]
    rules = [
        p
        for p in filled
        if _RULE.fullmatch(lines[p]) and re.search(r"[-=\u2500\u2501\u2550]", lines[p])
    ]
    rules = [p for p in rules if re.search(r"--|==|\||[\u2500-\u257f]", lines[p])]
    for place in rules + [p for p in filled if _FENCE.fullmatch(lines[p])]:
        lines[place] = ""
    for place in filled if rules else ():
        if (line := lines[place].strip()).startswith("|"):
            lines[place] = line[1:].removesuffix("|")
    last = [place for place in filled[-5:] if lines[place].strip()]
    while last and _AFTER_FOOTER.fullmatch(lines[last[-1]].strip()):
        last.pop()
    if last and (footer := _FOOTER.fullmatch(lines[last[-1]].strip())):
        promised, lines = int(footer[1]), lines[: last[-1]]
    return lines or [""], promised


def split_rows(lines: list[str], separator: str, numbers: int | None = None) -> list[Row]:
    """With `numbers`, refuse a quoted cell that takes in a line which has so many: a row."""
    rows, cells_so_far = [], 0
    for first, last, cells in _records(lines, separator):
        for swallowed in lines[first:last] if numbers else ():
            parts = swallowed.split(None if separator == " " else separator)
            if numbers and sum(looks_numeric(part.strip(' "')) for part in parts) >= numbers:
                raise InputError(
                    f"line {first}: a quotation mark opens there and takes in the rows up to line "
                    f"{last}; close it, or remove it"
                )
        if (cells_so_far := cells_so_far + len(cells)) > MAX_CELLS:
            raise InputError(f"has more cells than the limit of {MAX_CELLS:,}")
        if any(cells := [cell.strip() for cell in cells]):
            rows.append((first, cells))
    return rows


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
    """Excel's first line `sep=;`, which is then left blank."""
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    return None
