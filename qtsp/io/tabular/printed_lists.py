"""Lists, tuples and arrays as Python, NumPy or JSON print them, read as a table's rows."""

import re
from collections.abc import Iterator
from typing import Any

from qtsp.errors import InputError
from qtsp.io.tabular.rows import MAX_ROWS, TextRow

MAX_DEPTH = 6
MAX_TOKENS = 20 * MAX_ROWS
_START = re.compile(r"\s*(?:\w{1,80}\s{0,9}=\s{0,9})?(?=(?:[\w.]{0,20}(?:array|tensor))?[\[(])")
_TOKEN = re.compile(
    r"""(?P<open>(?:[\w.]{0,20}(?:array|tensor))?[\[(]) | (?P<close>[\])]) | (?P<newline>\n)
    | dtype=[\w.'<]{1,40} | np\.\w{1,20}\('?(?P<wrapped>[^()'\n]{0,200})'?\)
    | '(?P<single>[^'\n]{0,1000})' | "(?P<double>[^"\n]{0,1000})" | (?P<bare>[^\s,;()\[\]]+)""",
    re.VERBOSE,
)
Group = tuple[int, list[Any]]  # the line that it starts on, and its values and inner groups


def printed_rows(text: str) -> list[TextRow] | None:
    """Return a row for each printed list, or None if the text is not such lists alone."""
    start = _START.match(text)
    groups = _groups(text, start.end()) if start else None
    if not groups:
        return None
    while len(groups) == 1 and groups[0][1] and all(isinstance(x, tuple) for x in groups[0][1]):
        groups = groups[0][1]
    if len(groups) > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}")
    rows = [(line, list(_values(items))) for line, items in groups]
    return [(line, cells) for line, cells in rows if any(cells)]


def _groups(text: str, start: int) -> list[Group] | None:
    line = 1 + text.count("\n", 0, start)
    unclosed: list[list[Any]] = [[]]
    for count, token in enumerate(_TOKEN.finditer(text, start)):
        if count > MAX_TOKENS:
            raise InputError(f"has more values than the limit of {MAX_TOKENS:,}")
        if token["newline"]:
            line += 1
        elif token["open"]:
            items: list[Any] = []
            unclosed[-1].append((line, items))
            unclosed.append(items)
            if len(unclosed) > MAX_DEPTH:
                raise InputError(f"line {line}: its lists are nested too deeply")
        elif token["bare"] == "...":
            raise InputError(
                f"line {line}: the array was printed with rows left out; save it whole"
            )
        elif token.lastgroup and len(unclosed) == 1:
            return None
        elif token["close"]:
            unclosed.pop()
        elif token.lastgroup:
            unclosed[-1].append(token[token.lastgroup].strip())
    if len(unclosed) > 1:
        raise InputError(f"line {line}: the file ends before its brackets close")
    return unclosed[0]


def _values(items: list[Any]) -> Iterator[str]:
    for item in items:
        if isinstance(item, str):
            yield item
        else:
            yield from _values(item[1])
