"""Write the report: one HTML file that needs no network, and its figures and tables for print."""

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError
from qtsp.io import latex
from qtsp.io.formatting import Row
from qtsp.kernels.atomic_files import write_atomically
from storage.catalog.selections import Names, select
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.chart import Chart, rounded
from storage.report.contents import ALL_SIZES, Contents, OnStep, gather
from storage.report.size_map import SizeMap
from storage.report.tables.by_instance import by_instance_tables
from storage.report.tables.by_size import by_size_tables

MAX_KEY_LINES = 30


class _Figure(NamedTuple):
    """This is a chart to print, with the section or study that it belongs to."""

    owner: str
    chart: Chart
    key: list[str] | None = None  # what its numbers or letters stand for


def report(
    store: str | os.PathLike[str] = DEFAULT_STORE,
    out: str | os.PathLike[str] = "report",
    *,
    where: str | None = None,
    instance: str | None = None,
    sweep: Names = None,
    study: Names = None,
) -> Path:
    """Write one HTML page that opens offline, its figures as PDF and PNG, and its tables.

    Args:
        store: A folder, or an s3:// address.
        out: The folder to write report.html, figures/ and tables/ to.
        where: An SQL condition on the view `runs`, such as "n >= 100".
        instance: The instance whose best tour is drawn. By default it is the largest.
        sweep: The name of a sweep, or several, to keep to the runs that it rests on.
        study: The same for studies.

    Returns:
        The page's path.

    Raises:
        InputError: There are no such runs, or the folder cannot be written.
    """
    database = select(Database(existing(store), warnings.warn), sweep, study)
    return write_report(database, Path(out), where, instance)


def write_report(
    database: Database,
    out: Path,
    where: str | None,
    instance: str | None,
    on_step: OnStep = lambda step, detail: None,
) -> Path:
    contents = gather(database, where, instance, on_step)
    if not contents.sections:
        raise InputError(
            f"there are no runs to report on {'that meet --where' if where else 'yet'}"
        )
    on_step("making the tables", "")
    tables = tables_of(contents)
    try:
        write_atomically(out / "report.html", render_page(contents, live=False).encode())
        for name, text in tables.items():
            write_atomically(out / "tables" / name, text.encode())
        _save_figures(list(_figures(contents)), out / "figures", on_step)
    except OSError as error:
        raise InputError(f"cannot write the report to {out}: {error.strerror}") from error
    return out / "report.html"


def page_data(contents: Contents) -> dict[str, Any]:
    return rounded(asdict(replace(contents, curves={})))


def render_page(contents: Contents, live: bool) -> str:
    """Render the page. A `live` one fetches new data from the dashboard now and then."""
    environment = Environment(loader=PackageLoader(__package__), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # and keep the order
    template = environment.get_template("report.html")
    return template.render(data=page_data(contents), plotly=get_plotlyjs(), live=live)


def tables_of(contents: Contents) -> dict[str, str]:
    """Return each table's text by the name of its file."""
    files: dict[str, str] = {}
    taken: set[str] = set()
    for owner, (curves, overview) in contents.curves.items():
        kinds = {
            "by-size": by_size_tables(curves),
            "by-instance": by_instance_tables(curves),
            "set-up": {"tex": latex.escape(overview.set_up) + "\n", "txt": overview.set_up + "\n"},
        }
        for kind, texts in kinds.items():
            stem = _new_stem(owner, kind, taken)
            files |= {f"{stem}.{suffix}": text for suffix, text in texts.items()}
    return files


def _figures(contents: Contents) -> Iterator[_Figure]:
    for owner, (_, overview) in contents.curves.items():
        yield from (_Figure(owner, chart) for chart in (overview.quality, overview.traces) if chart)
    for label, section in contents.sections.items():
        view = section.views[ALL_SIZES]
        if view.pareto:
            yield _Figure(label, view.pareto, _front_key(view.pareto, view.front))
        yield from (_Figure(label, chart) for chart in view.charts + section.charts)
        yield from _map_figure(label, section.size_map)
    for name, study in contents.studies.items():
        yield from (_Figure(f"study-{name}", chart) for chart in study.charts)
        yield from _map_figure(f"study-{name}", study.size_map)


def _map_figure(owner: str, mapped: SizeMap | None) -> Iterator[_Figure]:
    if mapped:
        yield _Figure(owner, mapped.chart, [f"{row['']}  {row['pipeline']}" for row in mapped.key])


def _front_key(pareto: Chart, front: list[Row]) -> list[str]:
    """List the front's members. Of a long one, list those whose numbers the chart has room for."""
    if len(front) > MAX_KEY_LINES:
        front = [row for row in front if str(row["#"]) in pareto.series[-1].numbers]
    return [f"{row['#']}  {row['pipeline']}" for row in front]


def _save_figures(figures: list[_Figure], folder: Path, on_step: OnStep) -> None:
    from storage.report.printing import Printout, save_charts

    folder.mkdir(exist_ok=True)
    taken: set[str] = set()
    printouts = []
    for owner, chart, key in figures:
        stem = _new_stem(owner, chart.name, taken)
        printouts.append(Printout(chart, folder / stem, key))
        if chart.data:
            write_atomically(folder / f"{stem}.csv", chart.data.encode())
    save_charts(
        printouts, lambda begun: on_step("drawing the figures", f"{begun} of {len(figures)}")
    )


def _new_stem(owner: str, kind: str, taken: set[str]) -> str:
    """Return a name for a file that is not yet taken, and take it."""
    stem = re.sub(r"[^\w.]+", "-", f"{owner[:80]}-{kind}").strip("-.")
    while stem.lower() in taken:
        stem += "_"
    taken.add(stem.lower())
    return stem
