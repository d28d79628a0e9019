"""Read a file of reference values, under the headings that published tables have."""

import math
import re
from collections.abc import Callable

from qtsp.errors import InputError
from qtsp.io.tabular.named_tables import NO_VALUE, NamedTable, find_table
from qtsp.io.tabular.numbers import decimal_mark, looks_plain, number
from qtsp.io.text import split_lines, to_text

# Headings, without their punctuation and a unit in brackets. An earlier pattern is preferred.
_NAME_HEADINGS = ("instance", "(instance|problem|file|data ?set|benchmark)?s? ?(name|id)?")
_QUANTITY = "( (known|solution|tour|value|cost|length|objective|obj|distance))*"
_VALUE_HEADINGS = (
    "value",
    "reference",
    "optimum",
    "cost",
    f"(known )?(ref(erence)?|opt(imum|imal|ima)?){_QUANTITY}",
    f"(best ?known|best|bk[sv]?){_QUANTITY}",
    f"(best )?(upper ?bound|ub){_QUANTITY}",
    f"(solution|tour|length|objective|obj|distance|published){_QUANTITY}",
    "(best )?(lp )?(lower ?)?(bound|lb)",
)
_NO_TOUR = ("infeasible", "inf", "infinity")
_NAME_AND_VALUE = re.compile(r"\s*([^:]*[^:\s])\s*:\s*([-+.\d]\S*)\s*(?:\(.*\)\s*)?")
Listed = dict[tuple[str, str], float]  # by an instance's name and a metric, which may be ""


def read_values(data: bytes, notify: Callable[[str], None]) -> Listed:
    if not (table := find_table(data, _is_header, 1, notify) or _colon_table(data)):
        raise InputError(
            "needs the columns instance and value, and may have metric; or lines of 'name : value'"
        )
    names = _matching(table.names, _NAME_HEADINGS)[0]
    column = _value_column(table, notify)
    rows = [(line, row) for line, row in table.rows if not NO_VALUE.fullmatch(row.get(column, ""))]
    cure = "write it without a thousands mark, or with more decimals"
    mark = decimal_mark([row[column] for _, row in rows], table.separator, cure)
    values: dict[tuple[str, str], tuple[int, float]] = {}
    for line, row in rows:
        if not _is_a_value(row[column]):
            raise InputError(
                f"line {line}: expected one number under {column!r}, not {row[column]!r}"
            )
        key = (
            row.get(names, "").replace("\\", "/").removeprefix("./"),
            row.get("metric", "").lower(),
        )
        value = math.inf if row[column].lower() in _NO_TOUR else number(row[column], mark, line)
        first, earlier = values.setdefault(key, (line, value))
        if earlier != value:
            raise InputError(f"line {first} and line {line} give {key[0]} two values; keep one")
    return {key: value for key, (_, value) in values.items()}


def _is_header(headings: list[str]) -> bool:
    return bool(_matching(headings, _NAME_HEADINGS) and _matching(headings, _VALUE_HEADINGS))


def _matching(headings: list[str], patterns: tuple[str, ...]) -> list[str]:
    """Return the headings that fit some pattern, the preferred ones first."""
    words = {heading: _words_of(heading) for heading in headings}
    fitting = (
        heading
        for pattern in patterns
        for heading in headings
        if words[heading] and re.fullmatch(pattern, words[heading])
    )
    return list(dict.fromkeys(fitting))


def _words_of(heading: str) -> str:
    without_unit = re.split(r"[(\[]", heading)[0]
    return " ".join(re.findall("[a-z0-9]+", without_unit))


def _value_column(table: NamedTable, notify: Callable[[str], None]) -> str:
    """Return the preferred column among those that hold values, and name it if there are others."""
    headed = _matching(table.names, _VALUE_HEADINGS)
    filled = [name for name in headed if name == "value" or _holds_values(table, name)]
    taken = (filled or headed)[0]
    passed_over = headed[: headed.index(taken)] + filled[1:]
    if passed_over:
        notify(
            f"the references are from the column {taken!r}, and not from "
            f"{' or '.join(map(repr, passed_over))}; to choose a column, call it 'value'"
        )
    return taken


def _holds_values(table: NamedTable, column: str) -> bool:
    """Tell a column of costs from an empty one, a tour, or a mark such as "optimal: 1"."""
    cells = {row.get(column, "") for _, row in table.rows}
    values = {cell for cell in cells if _is_a_value(cell) and cell.count(" ") < 3}
    is_a_mark = values <= {"0", "1"} and column not in _VALUE_HEADINGS
    return bool(values) and not is_a_mark


def _is_a_value(cell: str) -> bool:
    return cell.lower() in _NO_TOUR or looks_plain(cell)


def _colon_table(data: bytes) -> NamedTable | None:
    """Read lines of `name : value`, the form in which TSPLIB publishes its optima."""
    rows = []
    for line, text in enumerate(split_lines(to_text(data, lambda notice: None)), 1):
        if match := _NAME_AND_VALUE.fullmatch(text[:1000]):
            rows.append((line, {"instance": match[1], "value": match[2]}))
        elif rows and text.strip() not in ("", "EOF") and not text.lstrip().startswith("#"):
            raise InputError(f"line {line}: expected 'name : value', not {text[:60]!r}")
    return NamedTable(["instance", "value"], rows, ":") if rows else None
