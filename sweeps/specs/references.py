"""The spec key `reference`: what costs are divided by."""

from dataclasses import dataclass, field
from pathlib import Path

from qtsp.engines.lp.relaxation import MAX_N
from qtsp.errors import InputError, unknown
from qtsp.io.delimited import split_rows
from qtsp.io.text import read_text
from qtsp.io.values import to_float
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import parse
from sweeps.specs.jobs import OPTIMUM
from sweeps.specs.spec_file import at

COMPUTED = ("lp", "optimum")
KINDS = (*COMPUTED, "best", "none")
_VALUE_COLUMNS = ("value", "reference", "optimum", "bound", "cost")


@dataclass(frozen=True)
class Reference:
    kind: str
    values: dict[str, float] = field(default_factory=dict)  # from a file, by problem id

    @property
    def is_computed(self) -> bool:
        return self.kind in COMPUTED


def resolve_reference(text: str, folder: Path, instances: list[Instance]) -> Reference:
    largest = max(instances, key=lambda instance: instance.stops)
    if text.lower() == "optimum":
        parse(OPTIMUM).check_fits(largest)
    if text.lower() == "lp" and largest.stops > MAX_N:
        raise InputError(
            f"the LP is solved for at most {MAX_N} points, and {largest.name} has "
            f'{largest.stops}; set reference = "best"'
        )
    if text.lower() in KINDS:
        return Reference(text.lower())
    path = folder / text.replace("\\", "/")
    if not path.suffix and not path.exists():
        raise unknown("reference", text, [*KINDS, "FILE.csv"])
    with at(path):
        listed = _read_values(read_text(path))
    if len({instance.metric for instance in instances}) > 1 and any(not m for _, m in listed):
        raise InputError(f"{path} needs a metric column, since the spec has several metrics")
    values = {
        instance.problem_id: listed[key]
        for instance in instances
        for key in ((instance.name, ""), (instance.name, instance.metric))
        if key in listed
    }
    if not values:
        raise InputError(f"{path} has no value for any of the instances, such as {largest.name}")
    return Reference(f"file:{path.name}", values)


def _read_values(text: str) -> dict[tuple[str, str], float]:
    lines = text.strip().split("\n")
    (_, header), *rows = split_rows(lines, max(",;\t", key=lines[0].count)) or [(1, [])]
    names = [name.lower() for name in header]
    column = next((name for name in _VALUE_COLUMNS if name in names), None)
    if "instance" not in names or column is None:
        raise InputError("needs the columns instance and value, and may have metric")
    values = {}
    for line, cells in rows:
        row = dict(zip(names, cells, strict=False))
        if not row.get(column):
            continue
        value = to_float(row[column].replace(",", "." if "," not in lines[0] else ","))
        if value is None or len(cells) > len(names):
            raise InputError(
                f"line {line}: expected one number under {column!r}, not {row[column]!r}"
            )
        values[row.get("instance", ""), row.get("metric", "").lower()] = value
    return values
