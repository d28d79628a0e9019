"""Open a store for reading."""

import json
import os
import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, cast

import pyarrow as pa

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError, unknown
from qtsp.io.formatting import Row
from qtsp.io.notebook import MAX_ROWS, data_frame, html_lines, html_table
from qtsp.model.instance import MAX_POINTS, MIN_POINTS, Instance
from storage.analysis import comparison, layouts
from storage.analysis.results import Results, load_results
from storage.catalog import status, verification
from storage.catalog.selections import select
from storage.files.instances import find_instance
from storage.files.location import Location, existing
from storage.files.sql import Database
from storage.result_rows import ComparisonRow, FailureRow, ParetoRow, StatusRow, SummaryRow
from storage.surrogate.sizes import is_a_mixture

_SHOWN_STATUS = ("name", "origin", "state", "ok", "timeout", "error", "crash", "infeasible")


class Store:
    """This is a store, opened for reading. Every call reads what it holds at that moment.

    Use `storage.open` to get one. A notebook displays its sweeps, its studies and its summary.
    Any method raises `StoreError` if the files cannot be reached.

    Args:
        location: Where the store is.
        on_damage: Hears of each damaged file, which is skipped.
        on_note: Hears of every run and instance that a figure leaves out. Without it, those
            that the rows do not show give a warning.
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
        """Run one read-only SQL statement.

        Args:
            sql: A DuckDB query on the views `runs`, `traces`, `trials`, `reference_values`,
                `instances`, `sweeps` and `nodes`.
            parameters: A value for each `?` in it.

        Returns:
            The result, as an Arrow table.

        Raises:
            InputError: The statement is not valid, or would write.
        """
        return self._database.query(sql, parameters)

    def summary(
        self, where: str | None = None, *, sweep: str | None = None, study: str | None = None
    ) -> list[SummaryRow]:
        """Rank the pipelines by geometric-mean ratio, on the instances that they share.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, to keep to the runs of its plan.
            study: The name of a study, to keep to its trials on its instances.

        Returns:
            A row for each pipeline and metric, best first.

        Raises:
            InputError: The condition is not valid SQL, or the store has no such name.
        """
        return cast(list[SummaryRow], self._summary(self._results(where, sweep, study)))

    def matrix(
        self,
        where: str | None = None,
        value: str = "ratio",
        *,
        sweep: str | None = None,
        study: str | None = None,
    ) -> list[Row]:
        """Lay the summary out by construction and improvement.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            value: "ratio" or "seconds".
            sweep: The name of a sweep, to keep to the runs of its plan.
            study: The name of a study, to keep to its trials on its instances.

        Returns:
            A row for each construction, with a column for each improvement.

        Raises:
            InputError: The condition or the value is not valid.
        """
        summary = self._summary(self._results(where, sweep, study))
        return layouts.matrix_of(summary, _checked(value))

    def by_size(
        self,
        where: str | None = None,
        value: str = "ratio",
        *,
        sweep: str | None = None,
        study: str | None = None,
    ) -> list[Row]:
        """Summarise each number of points on its own.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            value: "ratio" or "seconds".
            sweep: The name of a sweep, to keep to the runs of its plan.
            study: The name of a study, to keep to its trials on its instances.

        Returns:
            A row for each pipeline, with a column such as "n=100" for each size.

        Raises:
            InputError: The condition or the value is not valid.
        """
        groups = self._results(where, sweep, study)
        for results in groups:
            self._mention(results)
        return layouts.by_size(groups, _checked(value))

    def pareto(
        self,
        where: str | None = None,
        max_seconds: float | None = None,
        *,
        n: int | None = None,
        sweep: str | None = None,
        study: str | None = None,
    ) -> list[ParetoRow]:
        """Find the pipelines that no other beats in both ratio and time.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            max_seconds: Keep those within this mean time. Without `n`, they are then judged on
                studies' test instances, if there are any.
            n: A number of points. Ratios and times are then those that a model of all the
                runs expects at that size, and not means over the stored instances.
            sweep: The name of a sweep, to keep to the runs of its plan.
            study: The name of a study, to keep to its trials on its instances.

        Returns:
            The front, best first.

        Raises:
            InputError: The condition is not valid SQL, or `n` is no number of points.
        """
        groups = self._results(where, sweep, study)
        if n is not None:
            return cast(list[ParetoRow], self._front_at(n, groups, max_seconds))
        rows = []
        for results in groups:
            if self._on_note and is_a_mixture(results.sizes):
                self._on_note(
                    f"{results.label}: these are means over a mixture of sizes, from "
                    f"{results.sizes[0]:,} to {results.sizes[-1]:,} points; for one size, add --n"
                )
            held_out = None if max_seconds is None else results.held_out()
            rows += [
                {name: value for name, value in row.items() if name != "pareto"}
                | ({} if max_seconds is None else {"held_out": bool(held_out)})
                for row in self._ranking(held_out or results)
                if row["pareto"] and (max_seconds is None or row["seconds"] <= max_seconds)
            ]
        return cast(list[ParetoRow], rows)

    def compare(self, first: str, second: str, where: str | None = None) -> list[ComparisonRow]:
        """Compare two pipelines, paired on the instances that both finished.

        Args:
            first: A pipeline. Below 1, `cost_ratio` favours it.
            second: The other pipeline.
            where: An SQL condition on the view `runs`, such as "n >= 100".

        Returns:
            A row for each metric.

        Raises:
            InputError: A pipeline is not stored, or the two share no instance.
        """
        rows = comparison.compare(
            self._results(where), first, second, self._on_note or warnings.warn
        )
        return cast(list[ComparisonRow], rows)

    def status(self) -> list[StatusRow]:
        """Tell how far each sweep and study has come.

        Returns:
            A row for each name.
        """
        return cast(list[StatusRow], status.status(self._database))

    def failures(self, where: str | None = None) -> list[FailureRow]:
        """Count the runs that did not end `ok`.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".

        Returns:
            A row for each pipeline and status, the commonest first. Infeasible runs that proved
            that there is no tour have a row of their own.

        Raises:
            InputError: The condition is not valid SQL.
        """
        return cast(list[FailureRow], status.failures(self._database, where))

    def verify(self) -> verification.Verification:
        """Read every file, recompute every cost, and look for bounds that may be false.

        Returns:
            The number of costs `checked`, and a list of `problems` in words.
        """
        return verification.verify(self._database)

    def instance(self, name: str) -> Instance:
        """Load a stored instance.

        Args:
            name: Its name, or its `instance_id`.

        Returns:
            The instance, under the angle metric unless it is a table.

        Raises:
            InputError: No stored instance has that name, or several have.
        """
        return find_instance(self._database, name)

    def to_pandas(self, where: str | None = None) -> Any:
        """Convert the runs to a data frame.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".

        Returns:
            A row for each run. In place of `params` it has a column such as "lens.gamma" for each
            parameter, which is empty where the run does not use it.

        Raises:
            InputError: The condition is not valid SQL.
            QtspError: pandas is not installed.
        """
        runs = self.query(f"FROM runs WHERE ({where or 'true'}\n) ORDER BY created")
        params = data_frame([json.loads(text or "{}") for text in runs["params"].to_pylist()])
        return runs.drop_columns("params").to_pandas().join(params)

    def _repr_html_(self) -> str:
        from storage.report.cell_output import summary_html

        calls = [
            {name: row[name] for name in _SHOWN_STATUS} for row in status.status(self._database)
        ]
        groups = load_results(self._database, None)
        summary = [row for results in groups for row in results.ranking()]
        notes = status.caveats(self._database) + [n for results in groups for n in results.notes()]
        heading = html_lines(f"The store {self._database.location.name}")
        return heading + html_table(calls) + summary_html(summary) + html_lines(*notes[:MAX_ROWS])

    def _front_at(self, n: int, groups: list[Results], max_seconds: float | None) -> list[Row]:
        from storage.analysis.by_size.forecast import forecast_of  # SciPy is slow to import

        if not isinstance(n, Integral) or not MIN_POINTS <= n <= MAX_POINTS:
            raise InputError(
                f"n must be a whole number from {MIN_POINTS} to {MAX_POINTS:,}, not {n!r}"
            )
        rows = []
        for results in groups:
            if forecast := forecast_of(self._database, results):
                outlook = forecast.at(int(n))
                rows += forecast.rows(outlook, outlook.front(max_seconds)[::-1])
                for note in forecast.notes(outlook):
                    (self._on_note or warnings.warn)(f"{results.label}: {note}")
        return rows

    def _summary(self, groups: list[Results]) -> list[Row]:
        return [row for results in groups for row in self._ranking(results)]

    def _results(
        self, where: str | None, sweep: str | None = None, study: str | None = None
    ) -> list[Results]:
        groups = load_results(self._database, where, select(self._database, sweep, study).runs)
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
    """Open a store for reading.

    Args:
        store: A folder, or an s3:// address.
        on_damage: Hears of each damaged file, which is skipped.
        on_note: Hears of every run and instance that a figure leaves out. Without it, those
            that the rows do not show give a warning.

    Returns:
        The store.

    Raises:
        InputError: There is no store, or it is of a newer format.
        StoreError: It cannot be reached.

    Example:
        >>> import storage, sweeps
        >>> instances = {"generate": {"sizes": [20], "count": 3}}
        >>> _ = sweeps.run({"pipelines": ["nn", "cif+2opt"], "instances": instances}, inline=True)
        >>> storage.open().query("SELECT count(*) AS runs FROM runs").to_pylist()
        [{'runs': 6}]
    """
    return Store(existing(store), on_damage, on_note=on_note)


def _checked(value: str) -> str:
    if value not in ("ratio", "seconds"):
        raise unknown("value", value, ("ratio", "seconds"))
    return value
