"""Tell which problems compare, so that their ratios may share a mean."""

from collections.abc import Iterable
from typing import NamedTuple

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT
from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from storage.files.instances import instance_from_row
from storage.files.quoting import among
from storage.files.sql import Connection, Database

KIND_COLUMNS = "metric, angle_weight, is_path(path_start, path_end) AS is_path, directed, has_edges"


class Kind(NamedTuple):
    """All that problems must share for one mean to be over them."""

    metric: str
    angle_weight: float | None
    is_path: bool
    is_directed: bool
    has_edges: bool

    @staticmethod
    def of(instance: Instance) -> "Kind":
        return Kind(
            instance.metric,
            instance.angle_weight,
            instance.is_path,
            instance.is_directed,
            instance.has_edges,
        )

    def label(self, beside: Iterable["Kind"] = ()) -> str:
        """Name it. A table is called directed only `beside` a symmetric one."""
        label = self.metric
        if self.angle_weight not in (None, DEFAULT_ANGLE_WEIGHT):
            label += f"(w={self.angle_weight:g})"
        if self.is_directed and self._replace(is_directed=False) in beside:
            label = f"directed {label}"
        label += " path" * self.is_path
        return label + " with edges" * self.has_edges


def kinds_of(database: Database, rows: list[Row]) -> list[Kind]:
    """Return the kind of each row, which has the `KIND_COLUMNS` and an `instance_id`."""
    unsaid = {row["instance_id"] for row in rows if _lacks_direction(row)} - {None}
    directed = database.read(lambda each: _directed_among(each, unsaid)) if unsaid else set()
    return [
        Kind(
            metric=row["metric"],
            angle_weight=row["angle_weight"],
            is_path=row["is_path"],
            is_directed=row["directed"] or row["instance_id"] in directed,
            has_edges=bool(row["has_edges"]),
        )
        for row in rows
    ]


def _lacks_direction(row: Row) -> bool:
    """Tell whether it is a run on a table, from before format 4."""
    return row["metric"] == "table" and row["directed"] is None


def _directed_among(connection: Connection, ids: set[str]) -> set[str]:
    batches = connection.sql(f"FROM stored_instances WHERE {among('id', ids)}").to_arrow_reader(1)
    rows = (row for batch in batches for row in batch.to_pylist())
    return {row["id"] for row in rows if instance_from_row(row).is_directed}
