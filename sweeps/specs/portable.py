"""Rewrite a checked spec so that it would run on another machine, from the files beside it."""

import math
from pathlib import Path
from typing import Any

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.io.formats.instance_files import FileNames, suffix_with_ids
from qtsp.io.formatting import csv_text
from qtsp.io.spec_file import plain_table
from qtsp.model.instance import Instance, end_places
from qtsp.pipelines.plugins.portable import Sources
from storage.files.sources import SPEC, VERSIONS, CallSources
from sweeps.specs.references import Reference
from sweeps.specs.run_spec import Limits
from sweeps.specs.spec import CommonSpec

_ENDS = ("start", "end")


def portable(
    spec: CommonSpec,
    folder: Path,
    sets: dict[str, list[Instance]],
    reference: Reference,
    limits: Limits,
) -> CallSources:
    """Return the spec with its files. `sets` has the instances under each of its keys for them."""
    reference_file = _reference_name(reference)
    own = Sources(reserved={SPEC, VERSIONS, reference_file, *sets})
    table = plain_table(spec, without={"plugins", "programs", "spaces", "solver", *sets})
    table |= {"solver": limits.solver} if limits.solver != DEFAULT_SOLVER else {}
    table |= own.declare(spec, folder)
    sources = CallSources(table, own.files, {}, own.lacking)
    _name_the_metrics(table, sets, "metrics" if hasattr(spec, "metrics") else "metric")
    values = {}
    for key, instances in sets.items():
        paths = _add_instances(sources, key, instances)
        for instance in instances:
            if (value := reference.values.get(instance.problem_id)) is not None:
                values[paths[instance.content_id], instance.metric] = value
    if values:
        table["reference"] = reference_file
        rows = [(*key, "inf" if value == math.inf else value) for key, value in values.items()]
        sources.files[reference_file] = csv_text([("instance", "metric", "value"), *rows]).encode()
    return sources


def _reference_name(reference: Reference) -> str:
    """Keep the name of a text file, as it is the name of its kind of reference."""
    name = Path(reference.kind.removeprefix("file:"))
    return name.name if name.suffix in (".csv", ".txt", ".tsv") else f"{name.stem}.csv"


def _name_the_metrics(table: dict[str, Any], sets: dict[str, list[Instance]], key: str) -> None:
    """Write down what instances in memory brought with them, which their files will not."""
    of_points = [one for instances in sets.values() for one in instances if one.table is None]
    if metrics := list(dict.fromkeys(instance.metric for instance in of_points)):
        table[key] = metrics if key == "metrics" else metrics[0]
    if weights := [one.angle_weight for one in of_points if one.angle_weight is not None]:
        table["angle_weight"] = weights[0]


def _add_instances(sources: CallSources, key: str, instances: list[Instance]) -> dict[str, str]:
    """List the instances as files in a folder of the key's name. Return those by content id."""
    if not instances:
        return {}
    distinct = list({instance.content_id: instance for instance in instances}.values())
    ends = _common_ends(distinct)
    if ends is None:
        sources.lacking.append(f"the {key} have different kinds of ends, which no spec can ask for")
    names = FileNames()
    paths = {}
    for instance in distinct:
        labels = dict(zip(end_places(instance), (ends or {}).values(), strict=False))
        suffix = suffix_with_ids(instance, labels.values())
        path = paths[instance.content_id] = names.new(f"{key}/{instance.name}", suffix)
        sources.instances[path] = {"id": instance.content_id, "labels": labels}
    sources.spec[key] = {"files": f"{key}/**/*", **(ends or {})}
    return paths


def _common_ends(instances: list[Instance]) -> dict[str, Any] | None:
    """Return the ids of the start and the end. Where they differ, the points get new ones."""
    shapes = {(one.start is None, one.end is None, one.start == one.end) for one in instances}
    asked = {end_places(one) if one.points is None else (one.start, one.end) for one in instances}
    if len(asked) > 1:
        if len(shapes) > 1 or any(one.points is None for one in instances):
            return None
        [(_, is_open, is_closed)] = shapes
        asked = {("start", None if is_open else "start" if is_closed else "end")}
    return {key: id for key, id in zip(_ENDS, asked.pop(), strict=True) if id is not None}
