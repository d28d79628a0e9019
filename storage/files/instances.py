"""Store instances as rows, so that a store can be checked and plotted without their files."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from qtsp.io.values import as_ids
from qtsp.kernels.arrays import Ints
from qtsp.model.instance import Instance, end_places
from storage.files.quoting import among
from storage.files.sql import Database


def instance_row(instance: Instance) -> Row:
    x, y = (None, None) if instance.points is None else instance.points.T
    return {
        "id": instance.content_id,
        "name": instance.name,
        "n": instance.n,
        "ids": [str(label) for label in instance.ids],
        "x": x,
        "y": y,
        "sphere": instance.sphere,
        "costs": None if instance.table is None else instance.table.ravel(),
        "allowed_edges": _as_places(instance.allowed_edges),
        "fixed_edges": _as_places(instance.fixed_edges),
    }


def _as_places(edges: Ints | None) -> Ints | None:
    return None if edges is None else (edges.ravel() + 1).astype(np.int32)


def _as_rows(places: list[int] | None) -> Ints | None:
    return None if places is None else np.reshape(places, (-1, 2)) - 1


def instance_from_row(row: Row) -> Instance:
    name = row["name"]
    ids = tuple(as_ids(row["ids"]))
    if row["costs"] is not None:
        return Instance(name, ids, table=np.reshape(row["costs"], (row["n"],) * 3), metric="table")
    return Instance(
        name,
        ids,
        np.column_stack([row["x"], row["y"]]),
        sphere=row["sphere"],
        allowed_edges=_as_rows(row["allowed_edges"]),
        fixed_edges=_as_rows(row["fixed_edges"]),
    )


def find_instance(database: Database, name: str) -> Instance:
    """Return the stored instance with that name or id."""
    rows = database.query("FROM instances WHERE id = ?", [instance_id_of(database, name)])
    return instance_from_row(rows.to_pylist()[0])


def instances_with_ids(database: Database, ids: Iterable[str]) -> dict[str, Instance]:
    rows = database.query(f"FROM instances WHERE {among('id', ids)}")
    each = (rows.slice(index, 1).to_pylist()[0] for index in range(len(rows)))  # tables are large
    return {row["id"]: instance_from_row(row) for row in each}


def instance_id_of(database: Database, name: str) -> str:
    """Return the id of the one stored instance that has, or has had, that name or id."""
    sql = (
        "SELECT DISTINCT id, n, coalesce(allowed_edges, fixed_edges) IS NOT NULL AS has_edges "
        "FROM stored_instances WHERE ? IN (name, id) ORDER BY n, id"
    )
    matches = database.query(sql, [name]).to_pylist()
    if not matches:
        raise unknown("instance", name, database.query("SELECT name FROM instances")[0].to_pylist())
    if len(matches) > 1:
        ids = ", ".join(
            f"{row['id']} ({row['n']} points{', with edges' * row['has_edges']})" for row in matches
        )
        raise InputError(f"{len(matches)} instances are named {name}; give one's id instead: {ids}")
    return matches[0]["id"]


def problem_columns(instance: Instance) -> Row:
    """Return the columns by which runs and references name an instance, its metric and its ends."""
    start, end = end_places(instance)
    return {
        "problem_id": instance.problem_id,
        "instance_id": instance.content_id,
        "instance": instance.name,
        "n": instance.n,
        "metric": instance.metric,
        "angle_weight": instance.angle_weight,
        "path_start": start,
        "path_end": end,
        "directed": instance.is_directed,
        "has_edges": instance.has_edges,
    }


def as_solved(instance: Instance, run: Row) -> Instance:
    """Give a stored instance the metric and the ends that a run had."""
    start, end = (
        None if run[name] is None else instance.ids[run[name] - 1]
        for name in ("path_start", "path_end")
    )
    if (start, end) != (instance.start, instance.end):
        instance = replace(instance, start=start, end=end)
    return instance.with_metric(run["metric"], run["angle_weight"])
