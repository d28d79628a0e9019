"""Write rows as text, in each output format. A user's text stays text in all of them."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from qtsp.io import latex
from qtsp.io.text import without_controls

Row = dict[str, Any]


def cell_text(value: Any) -> str:
    """Return a value for the eye, on one line and with no control characters."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        if abs(value) >= 1e15:  # further digits would be those of binary fractions
            return f"{value:.12g}"
        return f"{value:.3g}" if 0 < abs(value) < 0.01 else f"{value:.4f}"
    return without_controls(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value)))


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Of the control characters, only those stay that CSV can quote.
    """
    if not isinstance(value, str):
        return value
    text = without_controls(value, kept="\t\r\n")
    return f"'{text}" if re.match(r"[\t\r]|\s*[-=+@]", text) else text


def csv_text(lines: Iterable[Iterable[Any]]) -> str:
    """Write lines of cells, with a line feed after each."""
    written = []
    for cells in lines:
        line = io.StringIO()
        csv.writer(line).writerow(cells)  # only under its usual line end does it quote a lone \r
        written.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(written)


def as_table(names: list[str], rows: list[Row]) -> str:
    """Align the columns. Nothing is wrapped or cut, so a pipeline can be copied whole."""
    lines = _padded(names, rows, str)
    lines.insert(1, ["─" * len(cell) for cell in lines[0]])
    return "".join("  ".join(line).rstrip() + "\n" for line in lines) if names else ""


def as_csv(names: list[str], rows: list[Row]) -> str:
    lines = [names, *([row[name] for name in names] for row in rows)] if names else []
    return csv_text(map(spreadsheet_safe, line) for line in lines)


def as_json(names: list[str], rows: list[Row]) -> str:
    return to_json(rows) + "\n"


def to_json(value: Any) -> str:
    return json.dumps(_plain(value), default=str)


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def as_markdown(names: list[str], rows: list[Row]) -> str:
    lines = _padded(names, rows, markdown_text)
    lines.insert(1, ["---:" if _is_numeric(name, rows) else "---" for name in names])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if names else ""


def as_latex(names: list[str], rows: list[Row]) -> str:
    lines = _padded(names, rows, latex.escape)
    head, *body = (" & ".join(line) + r" \\" for line in lines)
    alignment = "".join("r" if _is_numeric(name, rows) else "l" for name in names) or "l"
    rule = r"\hline"
    parts = [rf"\begin{{tabular}}{{{alignment}}}", rule, head, rule, *body, rule, r"\end{tabular}"]
    return "\n".join(parts) + "\n"


WRITERS = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "markdown": as_markdown,
    "latex": as_latex,
}


def _plain(value: Any) -> Any:
    """Replace what JSON lacks: NaN, infinity and decimals."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_numeric(name: str, rows: list[Row]) -> bool:
    return any(type(row[name]) in (int, float, Decimal) for row in rows)


def _padded(names: list[str], rows: list[Row], escape: Callable[[str], str]) -> list[list[str]]:
    columns = []
    for name in names:
        cells = [escape(cell_text(value)) for value in (name, *(row[name] for row in rows))]
        width = max(map(len, cells))
        pad = str.rjust if _is_numeric(name, rows) else str.ljust
        columns.append([pad(cell, width) for cell in cells])
    return [list(line) for line in zip(*columns, strict=True)] or [[]]


def unique_names(names: list[str]) -> list[str]:
    """Make names distinct, as a query may give two columns the same."""
    return [
        f"{name}_{index + 1}" if name in names[:index] else name for index, name in enumerate(names)
    ]


def duration_text(seconds: float) -> str:
    if seconds >= 999.5:
        return f"{seconds:,.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
