"""Resolve the spec key `reference`: what costs are divided by."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import at
from qtsp.io.tabular.named_tables import NamedTable, find_table
from qtsp.io.tabular.numbers import decimal_mark, looks_plain, number
from qtsp.io.text import printable, read_bytes, split_lines, to_text
from qtsp.model.instance import Instance
from qtsp.model.kinds import largest_of_each_kind
from qtsp.pipelines.bounds import BOUNDS, why_too_large
from qtsp.pipelines.pipeline import parse
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.run_spec import OPTIMUM

COMPUTED = (*BOUNDS, "optimum")
KINDS = (*COMPUTED, "best", "none")
_VALUE_COLUMNS = ("value", "reference", "optimum", "bound", "cost")
_NO_TOUR = ("infeasible", "inf")
_NAME_AND_VALUE = re.compile(r"\s*([^:]*[^:\s])\s*:\s*([-+.\d]\S*)\s*(?:\(.*\)\s*)?")
Listed = dict[tuple[str, str], float]  # by an instance's name and a metric, which may be ""


@dataclass(frozen=True)
class Reference:
    """This says what costs are divided by."""

    kind: str
    values: dict[str, float] = field(default_factory=dict)  # from a file, by problem id

    @property
    def is_computed(self) -> bool:
        return self.kind in COMPUTED


def check_computable(text: str, instances: list[Instance]) -> None:
    for largest in largest_of_each_kind(instances):
        if text.lower() == "optimum":
            parse(OPTIMUM).check_fits(largest)
        if text.lower() in BOUNDS and (reason := why_too_large(largest)):
            raise InputError(f'{reason}; set reference = "best"')


def resolve_reference(
    text: str,
    folder: Path,
    instances: list[Instance],
    names: InstanceNames,
    notify: Callable[[str], None],
) -> Reference:
    """Return the kind of reference that a spec asks for, with its values if a file has them."""
    check_computable(text, instances)
    if text.lower() in KINDS:
        return Reference(text.lower())
    path = folder / text.replace("\\", "/")
    if not path.suffix and not path.exists():
        raise unknown("reference", text, [*KINDS, "FILE.csv"])
    with at(path):
        listed = _read_values(read_bytes(path), lambda notice: notify(f"{path}: {notice}"))
    if len({instance.metric for instance in instances}) > 1 and any(not m for _, m in listed):
        raise InputError(f"{path} needs a metric column, since the spec has several metrics")
    with at(path):
        values = _matched(listed, instances, names)
    if not values:
        raise InputError(
            f"{path} has no value for any of the instances, such as {instances[0].name}"
        )
    if lacking := [instance.name for instance in instances if instance.problem_id not in values]:
        notify(f"{path} has no value for {len(lacking)} instance(s), such as {lacking[0]}")
    return Reference(f"file:{printable(path.name)}", values)


def _matched(listed: Listed, instances: list[Instance], names: InstanceNames) -> dict[str, float]:
    """Return each problem's value. A name that may mean several instances is refused."""
    owners = names.owners(instances)
    values = {}
    for instance in instances:
        spellings = names.spellings(instance)
        keys = [(name, metric) for metric in (instance.metric, "") for name in spellings]
        present = [key for key in keys if key in listed]
        unambiguous = [key for key in present if len(owners[key[0]]) == 1]
        if unambiguous:
            values[instance.problem_id] = listed[unambiguous[0]]
        elif present:
            name = present[0][0]
            meant = {each.name for each in instances if each.content_id in owners[name]}
            raise InputError(
                f"{name} may mean {len(owners[name])} instances; "
                f"give each a row of its own, named {' and '.join(sorted(meant))}"
            )
    return values


def _value_column(names: list[str]) -> str | None:
    return next((name for name in _VALUE_COLUMNS if name in names and "instance" in names), None)


def _colon_table(data: bytes) -> NamedTable | None:
    """Read lines of `name : value`, the form in which TSPLIB publishes its optima."""
    rows = []
    for line, text in enumerate(split_lines(to_text(data, lambda notice: None)), 1):
        if match := _NAME_AND_VALUE.fullmatch(text[:1000]):
            rows.append((line, {"instance": match[1], "value": match[2]}))
        elif rows and text.strip() not in ("", "EOF") and not text.lstrip().startswith("#"):
            raise InputError(f"line {line}: expected 'name : value', not {text[:60]!r}")
    return NamedTable(["instance", "value"], rows, ":") if rows else None


def _read_values(data: bytes, notify: Callable[[str], None]) -> Listed:
    if not (table := find_table(data, _value_column, 1, notify) or _colon_table(data)):
        raise InputError(
            "needs the columns instance and value, and may have metric; or lines of 'name : value'"
        )
    column = _value_column(table.names) or ""
    rows = [(line, row) for line, row in table.rows if row.get(column)]
    cure = "write it without a thousands mark, or with more decimals"
    numbers = [row[column] for _, row in rows if row[column].lower() not in _NO_TOUR]
    mark = decimal_mark(numbers, table.separator, cure)
    values: dict[tuple[str, str], tuple[int, float]] = {}
    for line, row in rows:
        has_no_tour = row[column].lower() in _NO_TOUR
        if not (has_no_tour or looks_plain(row[column])):
            raise InputError(
                f"line {line}: expected one number under {column!r}, not {row[column]!r}"
            )
        key = (
            row.get("instance", "").replace("\\", "/").removeprefix("./"),
            row.get("metric", "").lower(),
        )
        value = math.inf if has_no_tour else number(row[column], mark, line)
        first, earlier = values.setdefault(key, (line, value))
        if earlier != value:
            raise InputError(f"line {first} and line {line} give {key[0]} two values; keep one")
    return {key: value for key, (_, value) in values.items()}
