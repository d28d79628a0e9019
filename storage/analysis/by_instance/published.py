"""Read other authors' results from a table, to stand beside the runs."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from os import PathLike
from typing import NamedTuple

from qtsp.errors import InputError
from qtsp.io.spec_file import at
from qtsp.io.tabular.named_tables import NO_VALUE, NamedTable, find_table
from qtsp.io.tabular.numbers import decimal_mark, looks_plain, number
from qtsp.io.text import read_bytes, stem
from storage.analysis.by_instance.figures import MEASURES, Figures
from storage.analysis.curves.panels import SizeSpan
from storage.catalog.rounding import roundings

Files = str | PathLike[str] | Iterable[str | PathLike[str]] | None
_KEYS = {
    "instance": "instances?|(instance|problem|file)[ _]?(name|id)?|name",
    "n": "n|size|points",
    "method": "method|algorithm|pipeline|solver",
    "metric": "metric",
}
_MEAN = r"(?:mean|average|avg\.?)"
_MEASURES = {  # an earlier one is preferred
    "best_gap": r"best[ _]gap|gap[ _]best",
    "mean_gap": rf"{_MEAN}[ _]gap|gap[ _]{_MEAN}",
    "seconds": rf"(?:{_MEAN}[ _])?(?:cpu[ _])?(?:seconds|time|runtime)|cpu",
    "sd": r"sd|std\.?(?:[ _]?dev\.?)?|standard deviation",
    "mean": rf"{_MEAN}(?:[ _]cost)?",
    "best": r"best(?:[ _]cost|[ _]of[ _]\d+)?|min|cost|value",
    "runs": "runs",
}
_UNIT = re.compile(r"\s*(?:[(\[]\s*(?:s|sec|seconds|%)\s*[)\]]|%)$", re.IGNORECASE)
_SPAN = re.compile(r"(\d+)(?:\s*[-–]\s*(\d+))?")


class Published(NamedTuple):
    """What was published of one method on an instance, or on all those of some sizes."""

    method: str
    metric: str  # it may be empty
    about: str | SizeSpan
    figures: Figures


class _Column(NamedTuple):
    name: str  # in the table
    method: str  # it is empty if the row or the file names the method
    measure: str


def read_published(files: Files, notify: Callable[[str], None]) -> list[Published]:
    found: dict[tuple[object, ...], Published] = {}
    for path in [files] if isinstance(files, str | PathLike) else files or ():
        with at(path):
            for line, each in _read(path, lambda text, path=path: notify(f"{path}: {text}")):
                if found.setdefault(each[:3], each) != each:
                    about = each.about if isinstance(each.about, str) else each.about.text
                    raise InputError(
                        f"line {line} gives {each.method} a second result on {about}; keep one, "
                        "or tell them apart by a column 'method' or 'metric'"
                    )
    return list(found.values())


def _read(path: str | PathLike[str], notify: Callable[..., None]) -> list[tuple[int, Published]]:
    table = find_table(read_bytes(path), _is_header, 1, notify)
    columns = _columns_of(table, notify) if table else []
    if not table or not columns:
        raise InputError(
            f"needs a column 'instance' or 'n', and some of {', '.join(MEASURES)}; "
            "a column 'method' may name whose they are"
        )
    keys = _keys_of(table.names)
    rows = dict(table.rows)
    cells = [row[each.name] for row in rows.values() for each in columns if _is_given(row, each)]
    mark = decimal_mark(cells, table.separator, "write it without a thousands mark")
    figures: dict[tuple[int, str], Figures] = {}
    for column in columns:
        by_method: dict[str, dict[int, float]] = defaultdict(dict)
        for line, row in rows.items():
            if _is_given(row, column):
                method = column.method or row.get(keys.get("method", "")) or stem(path)
                by_method[method][line] = _value(row[column.name], column, mark, line)
        for method, values in by_method.items():
            for line, rounding in zip(values, roundings(values.values()), strict=True):
                own = figures.setdefault((line, method), Figures(method))
                _enter(own, column.measure, values[line], rounding)
    results = []
    for (line, method), own in sorted(figures.items(), key=lambda item: item[0][0]):
        if own.is_below(own, "mean", "best"):
            raise InputError(f"line {line}: the mean of {method} is below its best")
        named = {key: rows[line].get(name, "") for key, name in keys.items()}
        metric = named.get("metric", "").lower()
        results.append((line, Published(method, metric, _about(named, line), own)))
    return results


def _is_header(names: list[str]) -> bool:
    return len(names) > 1 and bool(_keys_of(names).keys() & {"instance", "n"})


def _keys_of(names: list[str]) -> dict[str, str]:
    """Return the headings that say what a row is about, by what they are."""
    pairs = [(key, name) for key in _KEYS for name in names if re.fullmatch(_KEYS[key], name)]
    return dict(reversed(pairs))


def _columns_of(table: NamedTable, notify: Callable[[str], None]) -> list[_Column]:
    """Read each heading as MEASURE, as METHOD MEASURE, or as a METHOD whose best it has."""
    keys = _keys_of(table.names)
    headings = {
        name: _UNIT.sub("", heading)
        for name, heading in zip(table.names, table.headings, strict=True)
        if name and name not in keys.values()
    }
    columns = [column for name in headings if (column := _column(name, headings[name]))]
    if not columns and "method" not in keys:
        columns = [_Column(name, heading, "best") for name, heading in headings.items()]
    if "method" in keys:
        columns = [column for column in columns if not column.method]
    if len({column[1:] for column in columns}) < len(columns) or _repeats(table.names, columns):
        raise InputError("has two columns for the same figure; name each as METHOD best, and so on")
    if unread := [name for name in headings if name not in {column.name for column in columns}]:
        notify(f"the column(s) {', '.join(map(repr, unread))} are not read")
    return columns


def _repeats(names: list[str], columns: list[_Column]) -> bool:
    return any(names.count(column.name) > 1 for column in columns)


def _column(name: str, heading: str) -> _Column | None:
    for measure, pattern in _MEASURES.items():
        if match := re.fullmatch(rf"(?:(.+?)[ _:]+)??(?:{pattern})", heading, re.IGNORECASE):
            return _Column(name, match[1] or "", measure)
    return None


def _is_given(row: dict[str, str], column: _Column) -> bool:
    return not NO_VALUE.fullmatch(row.get(column.name, ""))


def _value(cell: str, column: _Column, mark: str, line: int) -> float:
    is_a_gap = column.measure.endswith("_gap")
    text = cell.rstrip("% ") if is_a_gap else cell.rstrip("*")  # a star marks an optimum
    value = number(text, mark, line) if looks_plain(text) else None
    if value is None or (value < 0 and not is_a_gap):
        kind = "a number" if is_a_gap else "a number, 0 or more,"
        raise InputError(f"line {line}: expected {kind} under {column.name!r}, not {cell!r}")
    return value


def _enter(figures: Figures, measure: str, value: float, rounding: float) -> None:
    if measure == "runs":
        figures.runs = round(value)
    else:
        figures.values[measure] = value
        figures.rounding[measure] = rounding


def _about(named: dict[str, str], line: int) -> str | SizeSpan:
    if instance := named.get("instance"):
        return instance.replace("\\", "/").removeprefix("./")
    if match := _SPAN.fullmatch(named.get("n", "")):
        return SizeSpan(int(match[1]), int(match[2] or match[1]))
    raise InputError(f"line {line} names neither an instance nor a size, such as 80 or 80-200")
