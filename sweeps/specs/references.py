"""The spec key `reference`: what costs are divided by."""

from dataclasses import dataclass, field
from pathlib import Path

from qtsp.engines.lp.relaxation import MAX_N
from qtsp.errors import InputError, unknown
from qtsp.io.named_tables import find_table
from qtsp.io.numbers import decimal_mark, looks_plain, number
from qtsp.io.text import read_bytes
from qtsp.model.instance import Instance
from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.pipeline import parse
from sweeps.specs.jobs import OPTIMUM
from sweeps.specs.spec_file import at

COMPUTED = (*BOUNDS, "optimum")
KINDS = (*COMPUTED, "best", "none")
_VALUE_COLUMNS = ("value", "reference", "optimum", "bound", "cost")


@dataclass(frozen=True)
class Reference:
    kind: str
    values: dict[str, float] = field(default_factory=dict)  # from a file, by problem id

    @property
    def is_computed(self) -> bool:
        return self.kind in COMPUTED


def check_computable(text: str, instances: list[Instance]) -> None:
    largest = max(instances, key=lambda instance: instance.stops)
    if text.lower() == "optimum":
        parse(OPTIMUM).check_fits(largest)
    if text.lower() in BOUNDS and largest.stops > MAX_N:
        raise InputError(
            f"the LP is solved for at most {MAX_N} points, and {largest.name} has "
            f'{largest.stops}; set reference = "best"'
        )


def resolve_reference(text: str, folder: Path, instances: list[Instance]) -> Reference:
    check_computable(text, instances)
    if text.lower() in KINDS:
        return Reference(text.lower())
    path = folder / text.replace("\\", "/")
    if not path.suffix and not path.exists():
        raise unknown("reference", text, [*KINDS, "FILE.csv"])
    with at(path):
        listed = _read_values(read_bytes(path))
    if len({instance.metric for instance in instances}) > 1 and any(not m for _, m in listed):
        raise InputError(f"{path} needs a metric column, since the spec has several metrics")
    values = {
        instance.problem_id: listed[key]
        for instance in instances
        for key in ((instance.name, ""), (instance.name, instance.metric))
        if key in listed
    }
    if not values:
        raise InputError(
            f"{path} has no value for any of the instances, such as {instances[0].name}"
        )
    return Reference(f"file:{path.name}", values)


def _value_column(names: list[str]) -> str | None:
    return next((name for name in _VALUE_COLUMNS if name in names and "instance" in names), None)


def _read_values(data: bytes) -> dict[tuple[str, str], float]:
    if not (table := find_table(data, _value_column, numbers=1)):
        raise InputError("needs the columns instance and value, and may have metric")
    column = _value_column(table.names) or ""
    rows = [(line, row) for line, row in table.rows if row.get(column)]
    cure = "write it without a thousands mark, or with more decimals"
    mark = decimal_mark([row[column] for _, row in rows], table.separator, cure)
    found: dict[tuple[str, str], tuple[int, float]] = {}
    for line, row in rows:
        if not looks_plain(row[column]):
            raise InputError(
                f"line {line}: expected one number under {column!r}, not {row[column]!r}"
            )
        key, value = (
            (row.get("instance", ""), row.get("metric", "").lower()),
            number(row[column], mark, line),
        )
        first, earlier = found.setdefault(key, (line, value))
        if earlier != value:
            raise InputError(f"line {first} and line {line} give {key[0]} two values; keep one")
    return {key: value for key, (_, value) in found.items()}
