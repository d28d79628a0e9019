"""Make the tables that `qtsp summary --by instance` shows, and say what they leave out."""

from collections.abc import Callable

from storage.analysis.by_instance.matching import matched
from storage.analysis.by_instance.means import overall_means
from storage.analysis.by_instance.published import Files, read_published
from storage.analysis.by_instance.table import Table, TableMaker
from storage.analysis.loading import load_results
from storage.files.sql import Database


def tables_by_instance(
    database: Database,
    where: str | None,
    published: Files,
    notify: Callable[[str], None],
    explain: Callable[[str], None] | None,
) -> list[Table]:
    """Return a table for each kind of problem and of reference.

    `notify` hears of what the rows cannot show, and `explain` of what they do.
    """
    groups = load_results(database, where, with_spread=True)
    maker = TableMaker(database, matched(read_published(published, notify), groups, notify))
    tables = [maker.of_pipelines(results) for results in groups]
    for results, table in zip(groups, tables, strict=True):
        if others := len(results.names) + len(table.published) - len(table.methods):
            notify(f"{table.title}: {others} trial(s) that a study stopped early are left out")
        if explain:
            for note in results.failure_notes() + results.infeasible_notes() + _lacking(table):
                explain(note)
    return [table for table in tables if table.lines]


def _lacking(table: Table) -> list[str]:
    means = overall_means(table) if table.published else None
    return [
        f"{table.title}: {name} has no means, as it lacks some instances; the report has them for "
        "each size that it covers"
        for name in table.published
        if means and not means.figures[name].values
    ]
