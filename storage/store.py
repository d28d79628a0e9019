"""Open a store, to read it or to tidy it."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import pyarrow as pa

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import unknown
from qtsp.io.formatting import Row
from qtsp.io.notebook import MAX_ROWS, data_frame, html_lines, html_table
from qtsp.model.instance import Instance
from storage.analysis import comparison, counters, layouts
from storage.analysis.by_instance.best_tours import best_tours
from storage.analysis.by_instance.published import Files
from storage.analysis.by_instance.summary import tables_by_instance
from storage.analysis.by_instance.table import Table
from storage.analysis.loading import load_results
from storage.analysis.results import Results
from storage.catalog import notes, status, verification
from storage.catalog.selections import Names, select, the_study
from storage.catalog.versions import version_rows
from storage.files.instances import find_instance
from storage.files.location import Location, existing, locate
from storage.files.rewriting import OnProgress
from storage.files.sql import Database
from storage.housekeeping.copy import copy
from storage.housekeeping.delete import delete
from storage.housekeeping.editing import Listener
from storage.housekeeping.rename import rename
from storage.result_rows import (
    BestRow,
    ComparisonRow,
    Copied,
    Deletion,
    FailureRow,
    InstanceRow,
    ParetoRow,
    StatusRow,
    SummaryRow,
    VersionRow,
)
from storage.surrogate.sizes import is_a_mixture

_SHOWN_STATUS = ("name", "origin", "state", "ok", "timeout", "failed", "infeasible")


class Store:
    """An open store. Every call reads what it holds at that moment.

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

    def query(
        self, sql: str, parameters: Sequence[Any] = (), *, sweep: Names = None, study: Names = None
    ) -> pa.Table:
        """Run one read-only SQL statement.

        Args:
            sql: A DuckDB query on the views `runs`, `traces`, `counters`, `trials`,
                `reference_values`, `instances`, `sweeps` and `nodes`.
            parameters: A value for each `?` in it.
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.

        Returns:
            The result, as an Arrow table.

        Raises:
            InputError: The statement is not valid or would write, or the store has no such name.
        """
        database = select(self._database, sweep, study)
        table = database.query(sql, parameters)
        if self._on_note:
            self._tell(notes.hidden_notes(database) + notes.first_name_notes(database, sql))
        return table

    def summary(
        self,
        where: str | None = None,
        *,
        sweep: Names = None,
        study: Names = None,
        value: str = "ratio",
    ) -> list[SummaryRow]:
        """Rank the pipelines by geometric-mean ratio, on the instances that they all ran on.

        One that did not finish them all comes last, without means, and `unranked` says why.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            value: The name of a counter, to have its mean as a further column.

        Returns:
            A row for each pipeline and metric, best first.

        Raises:
            InputError: The condition is not valid SQL, or the store has no such name.
        """
        groups = self._results(where, sweep, study, value)
        return cast(list[SummaryRow], self._summary(groups, value))

    def matrix(
        self,
        where: str | None = None,
        value: str = "ratio",
        *,
        sweep: Names = None,
        study: Names = None,
        say_why: bool = False,
    ) -> list[Row]:
        """Lay the summary out by construction and improvement.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            value: "ratio", "seconds", or the name of a counter.
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            say_why: Whether a pipeline that is not ranked has the reason in place of None.

        Returns:
            A row for each construction, with a column for each improvement.

        Raises:
            InputError: The condition or the value is not valid.
        """
        summary = self._summary(self._results(where, sweep, study, value), value)
        return layouts.matrix_of(summary, value, say_why)

    def by_size(
        self,
        where: str | None = None,
        value: str = "ratio",
        *,
        sweep: Names = None,
        study: Names = None,
        say_why: bool = False,
    ) -> list[Row]:
        """Summarise each number of points on its own.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            value: "ratio", "seconds", or the name of a counter.
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            say_why: Whether a pipeline that is not ranked has the reason in place of None.

        Returns:
            A row for each pipeline, with a column such as "n=100" for each size.

        Raises:
            InputError: The condition or the value is not valid.
        """
        groups = self._results(where, sweep, study, value)
        for results in groups:
            self._mention(results, value)
        return layouts.by_size(groups, value, say_why)

    def by_instance(
        self,
        where: str | None = None,
        *,
        sweep: Names = None,
        study: Names = None,
        published: Files = None,
    ) -> list[InstanceRow]:
        """Give each pipeline's best and mean cost on each instance, with their gaps.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            published: A table of other authors' results, or several, to add as rows.

        Returns:
            A row for each instance and pipeline, in order of size and name.

        Raises:
            InputError: The condition, a name or a published table is not valid.
        """
        tables = self._tables(where, sweep, study, published)
        return [row for table in tables for row in table.rows()]

    def best(
        self,
        where: str | None = None,
        *,
        sweep: Names = None,
        study: Names = None,
        out: str | os.PathLike[str] | None = None,
        published: Files = None,
    ) -> list[BestRow]:
        """Find each problem's best stored tour, whichever version of a method made it.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            out: A folder to write the tours to, with their instances and the list best.csv.
            published: Tables of other authors' results, which a new tour must be below too.

        Returns:
            A row for each problem that has a tour.

        Raises:
            InputError: The condition or a name is not valid, or the folder cannot be written.
        """
        database = select(self._database, sweep, study)
        folder = None if out is None else Path(out)
        return best_tours(database, where, folder, published, self._on_note or warnings.warn)

    def pareto(
        self,
        where: str | None = None,
        max_seconds: float | None = None,
        *,
        n: int | None = None,
        sweep: Names = None,
        study: Names = None,
    ) -> list[ParetoRow]:
        """Find the pipelines that no other beats in both ratio and time.

        For one study and no condition, these are its answer: its front, or with `n` or
        `max_seconds` the pipelines that it advises.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            max_seconds: Keep those within this mean time. Without `n`, they are then judged on
                studies' test instances, if there are any.
            n: A number of points. Ratios and times are then those that a model of all the
                runs expects at that size, and not means over the stored instances.
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.

        Returns:
            The front, best first.

        Raises:
            InputError: The condition is not valid SQL, or `n` is no number of points.
        """
        database = self._selected(where, sweep, study)
        if the_study(database) and not where:
            return cast(list[ParetoRow], self._advised(database, n, max_seconds))
        if n is not None:
            rows = self._front_at(database, where, n)
        else:
            rows = self._front(database, where, is_judged=max_seconds is not None)
        fitting = [row for row in rows if max_seconds is None or row["seconds"] <= max_seconds]
        return cast(list[ParetoRow], fitting)

    def compare(
        self,
        first: str,
        second: str,
        where: str | None = None,
        *,
        sweep: Names = None,
        study: Names = None,
        by: str = "metric",
    ) -> list[ComparisonRow]:
        """Compare two pipelines, paired on the instances that both finished.

        Args:
            first: A pipeline. Below 1, `cost_ratio` favours it. It may be written
                `PIPELINE@NAME`, as an experiment had it, or `PIPELINE@VERSION`.
            second: The other pipeline.
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.
            by: "metric", or "instance" for rows with the `instance`, `first_cost`, `second_cost`,
                `cost_ratio`, both times and the `outcome` in words.

        Returns:
            A row for each metric, or for each instance that both ran on.

        Raises:
            InputError: A pipeline is not stored, or the two share no instance.
        """
        if by not in ("metric", "instance"):
            raise unknown("layout", by, ("metric", "instance"))
        database = select(self._database, sweep, study)
        one, other = (comparison.side_of(database, text, where) for text in (first, second))
        if self._on_note:
            self._tell(
                comparison.caveats_of(one, other) + notes.first_name_notes(database, where or "")
            )
        elif not (one.tag and other.tag):
            self._tell(notes.version_notes(database, also_replaced=False))
        rows = comparison.compare(one, other, self._on_note or warnings.warn)
        return cast(
            list[ComparisonRow], rows if by == "metric" else comparison.by_instance(one, other)
        )

    def versions(self, method: str | None = None) -> list[VersionRow]:
        """List the versions of the methods that have run. Changed defaults make a version too.

        Args:
            method: The name of one method. By default, all are listed.

        Returns:
            A row for each version, in the order of first use.

        Raises:
            InputError: No such method has run.
        """
        return version_rows(self._database, method)

    def delete(
        self,
        name: str,
        *,
        origin: str | None = None,
        confirm: Callable[[Deletion], bool] = lambda deletion: True,
        on_progress: OnProgress = lambda step, share: None,
    ) -> Deletion | None:
        """Delete an experiment for good, with every run that no other rests on.

        Args:
            name: A sweep, a study, or a contender as "STUDY/CONTENDER".
            origin: "sweep" or "study", if both have that name.
            confirm: Hears what would go, and says whether it may.
            on_progress: Hears of each step, and of the share of it that is done.

        Returns:
            What went. It is None if that was not confirmed, or if an interrupted deletion only
            had to be finished.

        Raises:
            InputError: The store has no such name, or the experiment is running.
        """
        return delete(self._database, name, origin, confirm, self._listener(on_progress))

    def rename(
        self,
        old: str,
        new: str,
        *,
        origin: str | None = None,
        on_progress: OnProgress = lambda step, share: None,
    ) -> None:
        """Give an experiment another name. To go on with it, give its spec that name too.

        Args:
            old: A sweep, a study, or a contender as "STUDY/CONTENDER".
            new: Its new name. A contender stays in its study.
            origin: "sweep" or "study", if both have the old name.
            on_progress: Hears of each step, and of the share of it that is done.

        Raises:
            InputError: The old name is unknown or the new one taken, or the experiment is running.
        """
        rename(self._database, old, new, origin, self._listener(on_progress))

    def copy(
        self,
        target: str | os.PathLike[str],
        *,
        sweep: Names = None,
        study: Names = None,
        on_progress: OnProgress = lambda step, share: None,
    ) -> Copied:
        """Copy experiments into another store, which gets only what it lacks.

        Named experiments make a new store an archive, with their specs, files and a README.

        Args:
            target: A folder, or an s3:// address. It is made if there is none.
            sweep: The name of a sweep, or several. Without any name, all experiments are copied.
            study: The same for studies and contenders.
            on_progress: Hears of each step, and of the share of it that is done.

        Returns:
            What was new to the target.

        Raises:
            InputError: A name is unknown, or the target has other work under it.
        """
        return copy(self._database, locate(target), sweep, study, self._listener(on_progress))

    def status(self) -> list[StatusRow]:
        """Tell how far each sweep and study has come.

        Returns:
            A row for each. It counts all the runs that it rests on, whoever stored them.
        """
        return cast(list[StatusRow], status.status(self._database))

    def failures(
        self, where: str | None = None, *, sweep: Names = None, study: Names = None
    ) -> list[FailureRow]:
        """Count the runs that did not end `ok`.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.

        Returns:
            A row for each pipeline, status and reason, the commonest first.

        Raises:
            InputError: The condition is not valid SQL.
        """
        return cast(list[FailureRow], status.failures(select(self._database, sweep, study), where))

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

    def to_pandas(
        self, where: str | None = None, *, sweep: Names = None, study: Names = None
    ) -> Any:
        """Convert the runs to a data frame.

        Args:
            where: An SQL condition on the view `runs`, such as "n >= 100".
            sweep: The name of a sweep, or several, to keep to the runs that it rests on.
            study: The same for studies.

        Returns:
            A row for each run. In place of `params` it has a column such as "lens.gamma" for each
            parameter, which is empty where the run does not use it.

        Raises:
            InputError: The condition is not valid SQL.
            QtspError: pandas is not installed.
        """
        sql = f"FROM runs WHERE ({where or 'true'}\n) ORDER BY created"
        runs = self.query(sql, sweep=sweep, study=study)
        params = data_frame([json.loads(text or "{}") for text in runs["params"].to_pylist()])
        return runs.drop_columns("params").to_pandas().join(params)

    def _repr_html_(self) -> str:
        from storage.report.cell_output import summary_html

        calls = [
            {name: row[name] for name in _SHOWN_STATUS} for row in status.status(self._database)
        ]
        groups = load_results(self._database, only_to_rank=True)
        summary = [row for results in groups for row in results.ranking()]
        said = notes.caveats(self._database) + [n for results in groups for n in results.notes()]
        heading = html_lines(f"The store {self._database.location.name}")
        return heading + html_table(calls) + summary_html(summary) + html_lines(*said[:MAX_ROWS])

    def _advised(self, database: Database, n: int | None, max_seconds: float | None) -> list[Row]:
        from storage.analysis.by_size.forecast import checked_size  # SciPy is slow to import
        from storage.answers.contest import answer_of

        answer = answer_of(database)
        rows = answer.pareto(None if n is None else checked_size(n), max_seconds)
        self._tell(answer.notes)
        if self._on_note and rows and n is not None:
            self._on_note(f"these figures are {answer.basis_at(n)}")
        elif n is None:
            self._mention_mixture(answer.name, answer.sizes)
        return rows

    def _front_at(self, database: Database, where: str | None, n: int) -> list[Row]:
        from storage.analysis.by_size.forecast import checked_size, forecast_of

        n = checked_size(n)
        rows = []
        for results in load_results(database, where):
            if forecast := forecast_of(database, results):
                outlook = forecast.at(n)
                options = forecast.options(outlook, outlook.front()[::-1])
                rows += [option.row(forecast.results, n) for option in options]
                self._tell(f"{results.title}: {note}" for note in forecast.notes(outlook))
        return rows

    def _front(self, database: Database, where: str | None, is_judged: bool) -> list[Row]:
        rows = []
        for results in load_results(database, where, only_to_rank=True):
            self._mention_mixture(results.title, results.sizes)
            held_out = results.held_out() if is_judged else None
            for row in self._summary([held_out or results]):
                if row.pop("pareto"):
                    del row["unranked"]
                    rows.append(row | ({"held_out": bool(held_out)} if is_judged else {}))
        return rows

    def _summary(self, groups: list[Results], value: str = "ratio") -> list[Row]:
        for results in groups:
            self._mention(results, value)
        return [row for results in groups for row in counters.ranking_with(results, value)]

    def _tables(
        self, where: str | None, sweep: Names, study: Names, published: Files
    ) -> list[Table]:
        database = self._selected(where, sweep, study)
        notify = self._on_note or warnings.warn
        return tables_by_instance(database, where, published, notify, self._on_note)

    def _results(
        self, where: str | None, sweep: Names, study: Names, value: str = "ratio"
    ) -> list[Results]:
        database = self._selected(where, sweep, study)
        counter = counters.counter_of(database, value)
        return load_results(database, where, counter=counter, only_to_rank=True)

    def _selected(self, where: str | None, sweep: Names, study: Names) -> Database:
        database = select(self._database, sweep, study)
        if self._on_note:
            self._tell(notes.caveats(database) + notes.first_name_notes(database, where or ""))
        else:
            self._tell(notes.version_notes(database, also_replaced=False))
        return database

    def _mention(self, results: Results, value: str) -> None:
        self._tell(results.notes() if self._on_note else results.unrated_notes())
        self._tell(counters.counter_notes(results, value))

    def _mention_mixture(self, label: str, sizes: list[int]) -> None:
        if self._on_note and sizes and is_a_mixture(sizes):
            self._on_note(
                f"{label}: these are means over a mixture of sizes, from {sizes[0]:,} to "
                f"{sizes[-1]:,} points; for one size, add --n"
            )

    def _listener(self, on_progress: OnProgress) -> Listener:
        return Listener(self._on_note or warnings.warn, on_progress)

    def _tell(self, said: Iterable[str]) -> None:
        for note in said:
            (self._on_note or warnings.warn)(note)


def open(
    store: str | os.PathLike[str] = DEFAULT_STORE,
    on_damage: Callable[[str], None] = warnings.warn,
    *,
    on_note: Callable[[str], None] | None = None,
) -> Store:
    """Open a store.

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
