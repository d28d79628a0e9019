"""Resolve the spec key `reference`: what costs are divided by."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import at
from qtsp.io.text import printable, read_bytes
from qtsp.model.instance import Instance
from qtsp.model.kinds import largest_of_each_kind
from qtsp.pipelines.bounds import BOUNDS, why_too_large
from qtsp.pipelines.pipeline import parse
from sweeps.specs.instance_names import InstanceNames
from sweeps.specs.reference_files import Listed, read_values
from sweeps.specs.run_spec import OPTIMUM

COMPUTED = (*BOUNDS, "optimum")
KINDS = (*COMPUTED, "best", "none")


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
        listed = read_values(read_bytes(path), lambda notice: notify(f"{path}: {notice}"))
    if len({instance.metric for instance in instances}) > 1 and any(not m for _, m in listed):
        raise InputError(f"{path} needs a metric column, since the spec has several metrics")
    with at(path):
        values = _matched(listed, instances, names)
    if not values:
        raise InputError(
            f"{path} has no value for any of the instances, such as {instances[0].name} "
            f"under {instances[0].metric}"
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
