"""Write the report: one HTML file that needs no network, and its figures and tables for print."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from storage.analysis.by_instance.published import Files
from storage.catalog.selections import Names, select
from storage.files.location import existing
from storage.files.sql import Database
from storage.report import paper
from storage.report.chart import Chart, rounded
from storage.report.contents import ALL_SIZES, Choices, Contents, OnStep, gather
from storage.report.printing import Printer, Printout
from storage.report.size_map import SizeMap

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
    published: Files = None,
    target_gap: float | None = None,
) -> Path:
    """Write one HTML page that opens offline, and the figures and tables for a paper.

    Args:
        store: A folder, or an s3:// address.
        out: The folder to write report.html, paper.tex, figures/, tables/ and diagnostics/ to.
        where: An SQL condition on the view `runs`, such as "n >= 100".
        instance: The instance whose best tour is drawn. By default it is the largest.
        sweep: The name of a sweep, or several, to keep to the runs that it rests on.
        study: The same for studies.
        published: A table of other authors' results, or several, to stand beside the runs.
        target_gap: The per cent above the reference for which the time to target is drawn. By
            default it is the least round one that three runs in four of some method reach.

    Returns:
        The page's path.

    Raises:
        InputError: There are no such runs, or the folder cannot be written.
    """
    database = select(Database(existing(store), warnings.warn), sweep, study)
    with Printer() as printer:
        choices = Choices(where, instance, published, target_gap)
        return write_report(database, Path(out), choices, printer)


def write_report(
    database: Database,
    out: Path,
    choices: Choices,
    printer: Printer,
    on_step: OnStep = lambda step, detail: None,
) -> Path:
    begun: set[str] = set()

    def begin(figures: dict[str, _Figure]) -> None:
        new = {stem: figure for stem, figure in figures.items() if stem not in begun}
        begun.update(new)
        with _writing_to(out):
            printer.add(_printouts(new, out))

    contents = gather(database, choices, on_step, lambda early: begin(_diagnostic_figures(early)))
    if not contents.sections:
        raise InputError(
            f"there are no runs to report on {'that meet --where' if choices.where else 'yet'}"
        )
    begin(_paper_figures(contents) | _diagnostic_figures(contents))
    on_step("making the tables", "")
    texts = {"report.html": render_page(contents, live=False), **texts_of(contents)}
    with _writing_to(out):
        for name, text in texts.items():
            write_atomically(out / name, text.encode())
        printer.finish(lambda done, count: on_step("drawing the figures", f"{done} of {count}"))
    return out / "report.html"


@contextmanager
def _writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write the report to {out}: {error.strerror}") from error


def page_data(contents: Contents) -> dict[str, Any]:
    data = asdict(replace(contents, for_paper={}))
    data["curves"] = data.pop("for_paper")  # the released route has this key, which is empty
    return rounded(data)


def render_page(contents: Contents, live: bool) -> str:
    """Render the page. A `live` one fetches new data from the dashboard now and then."""
    environment = Environment(loader=PackageLoader(__package__), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # and keep the order
    template = environment.get_template("report.html")
    return template.render(data=page_data(contents), plotly=get_plotlyjs(), live=live)


def texts_of(contents: Contents) -> dict[str, str]:
    """Return the text of each table, and of paper.tex, by the path of its file."""
    files: dict[str, str] = {}
    taken: set[str] = set()
    figures = _paper_figures(contents)
    sections = []
    for owner, comparison in contents.for_paper.items():
        set_up = _new_stem("tables", owner, "set-up", taken)
        files[f"{set_up}.tex"] = latex.paragraph(comparison.set_up)
        files[f"{set_up}.txt"] = comparison.set_up + "\n"
        captions = {
            stem: f"{each.chart.title}." for stem, each in figures.items() if each.owner == owner
        }
        sections.append(paper.Section(owner, set_up, captions, {}))
        for kind, table in comparison.tables().items():
            stem = _new_stem("tables", owner, kind, taken)
            files |= {f"{stem}.csv": table.csv, f"{stem}.tex": table.tex}
            sections[-1].tables[stem] = table.caption
    return files | {"paper.tex": paper.document(sections)}


def _diagnostic_figures(contents: Contents) -> dict[str, _Figure]:
    """Return them by the path of their files. Studies come first, so theirs are known early."""
    return _named("diagnostics", _diagnostics(contents))


def _paper_figures(contents: Contents) -> dict[str, _Figure]:
    every = contents.for_paper.items()
    return _named("figures", (_Figure(name, one) for name, own in every for one in own.figures))


def _named(folder: str, figures: Iterable[_Figure]) -> dict[str, _Figure]:
    taken: set[str] = set()
    return {_new_stem(folder, each.owner, each.chart.name, taken): each for each in figures}


def _diagnostics(contents: Contents) -> Iterator[_Figure]:
    for name, study in contents.studies.items():
        yield from (_Figure(f"study-{name}", chart) for chart in study.charts)
        yield from _map_figure(f"study-{name}", study.size_map)
    for label, section in contents.sections.items():
        view = section.views[ALL_SIZES]
        if view.pareto:
            yield _Figure(label, view.pareto, _front_key(view.pareto, view.front))
        yield from (_Figure(label, chart) for chart in view.charts + section.charts)
        yield from _map_figure(label, section.size_map)


def _map_figure(owner: str, mapped: SizeMap | None) -> Iterator[_Figure]:
    if mapped:
        yield _Figure(owner, mapped.chart, [f"{row['']}  {row['pipeline']}" for row in mapped.key])


def _front_key(pareto: Chart, front: list[Row]) -> list[str]:
    """List the front's members. Of a long one, list those whose numbers the chart has room for."""
    if len(front) > MAX_KEY_LINES:
        front = [row for row in front if str(row["#"]) in pareto.series[-1].numbers]
    return [f"{row['#']}  {row['pipeline']}" for row in front]


def _printouts(figures: dict[str, _Figure], out: Path) -> list[Printout]:
    """Make the figures' folders, write their data, and return what is left to save."""
    for stem, figure in figures.items():
        (out / stem).parent.mkdir(parents=True, exist_ok=True)
        if figure.chart.data:
            write_atomically(out / f"{stem}.csv", figure.chart.data.encode())
    return [Printout(each.chart, out / stem, each.key) for stem, each in figures.items()]


def _new_stem(folder: str, owner: str, kind: str, taken: set[str]) -> str:
    """Return a path for a file that is not yet taken, and take it."""
    stem = re.sub(r"[^\w.]+", "-", f"{owner[:80]}-{kind}").strip("-.")
    while stem.lower() in taken:
        stem += "_"
    taken.add(stem.lower())
    return f"{folder}/{stem}"
