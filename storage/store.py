"""A store, opened for reading."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from qtsp.errors import unknown
from qtsp.model.instance import Instance
from storage.analysis import comparison, layouts, status, verification
from storage.analysis.results import Results, load_results
from storage.files.instances import find_instance
from storage.files.location import DEFAULT_STORE, Location, existing
from storage.files.schema import Row
from storage.files.sql import Database


class Store:
    """Every call reads what the store holds at that moment. `where` is SQL over the view `runs`.

    A damaged file is skipped, and named in a call to `on_damage`. `on_note` hears of every run and
    instance that a figure leaves out. Without it, those that the rows do not show give a warning.
    """

    def __init__(
        self,
        location: Location,
        on_damage: Callable[[str], None] = warnings.warn,
        *,
        on_note: Callable[[str], None] | None = None,
    ) -> None:
        self._database = Database(location, on_damage)
        self._on_note = on_note

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> pa.Table:
        """Run one read-only statement, with a value for each `?`."""
        return self._database.query(sql, parameters)

    def summary(self, where: str | None = None) -> list[Row]:
        """Each pipeline's geometric-mean ratio and mean seconds, on the instances they share."""
        return [row for results in self._results(where) for row in self._ranking(results)]

    def matrix(self, where: str | None = None, value: str = "ratio") -> list[Row]:
        """The summary's `ratio` or `seconds`, by construction and improvement."""
        return layouts.matrix_of(self.summary(where), _checked(value))

    def by_size(self, where: str | None = None, value: str = "ratio") -> list[Row]:
        """The summary's `ratio` or `seconds`, for each number of points."""
        groups = self._results(where)
        for results in groups:
            self._mention(results)
        return layouts.by_size(groups, _checked(value))

    def pareto(self, where: str | None = None, max_seconds: float | None = None) -> list[Row]:
        """The summary's rows that are on the front, best first.

        With `max_seconds`, those within it, judged on held-out instances where there are any.
        """
        rows = []
        for results in self._results(where):
            held_out = None if max_seconds is None else results.held_out()
            rows += [
                {name: value for name, value in row.items() if name != "pareto"}
                | ({} if max_seconds is None else {"held_out": bool(held_out)})
                for row in self._ranking(held_out or results)
                if row["pareto"] and (max_seconds is None or row["seconds"] <= max_seconds)
            ]
        return rows

    def compare(self, first: str, second: str, where: str | None = None) -> list[Row]:
        """A paired comparison for each metric. Below 1, `cost_ratio` favours the first."""
        return comparison.compare(
            self._results(where), first, second, self._on_note or warnings.warn
        )

    def status(self) -> list[Row]:
        """How far each sweep and study has come."""
        return status.status(self._database)

    def failures(self, where: str | None = None) -> list[Row]:
        """The runs that did not end `ok`, counted by pipeline and status."""
        return status.failures(self._database, where)

    def verify(self) -> verification.Verification:
        """Read every file, recompute every cost, and look for bounds that may be false."""
        return verification.verify(self._database)

    def instance(self, name: str) -> Instance:
        """A stored instance, by its name or its `instance_id`."""
        return find_instance(self._database, name)

    def _results(self, where: str | None) -> list[Results]:
        groups = load_results(self._database, where)
        notes = status.caveats if self._on_note else status.version_notes
        for note in notes(self._database):
            (self._on_note or warnings.warn)(note)
        return groups

    def _ranking(self, results: Results) -> list[Row]:
        self._mention(results)
        return results.ranking()

    def _mention(self, results: Results) -> None:
        for note in results.notes() if self._on_note else results.unrated_notes():
            (self._on_note or warnings.warn)(note)


def open(
    store: str | os.PathLike[str] = DEFAULT_STORE,
    on_damage: Callable[[str], None] = warnings.warn,
    *,
    on_note: Callable[[str], None] | None = None,
) -> Store:
    """Open the store in a folder, or at an s3:// address."""
    return Store(existing(store), on_damage, on_note=on_note)


def _checked(value: str) -> str:
    if value not in ("ratio", "seconds"):
        raise unknown("value", value, ("ratio", "seconds"))
    return value
