"""Write the report: one HTML file that needs no network, and its figures for print."""

import os
import re
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError
from qtsp.kernels.atomic_files import write_atomically
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.chart import Chart, rounded
from storage.report.contents import ALL_SIZES, Contents, gather

MAX_KEY_LINES = 30


def report(
    store: str | os.PathLike[str] = DEFAULT_STORE,
    out: str | os.PathLike[str] = "report",
    *,
    where: str | None = None,
    instance: str | None = None,
) -> Path:
    """Write one HTML page that opens offline, and its figures as PDF and PNG.

    Args:
        store: A folder, or an s3:// address.
        out: The folder to write report.html and figures/ to.
        where: An SQL condition on the view `runs`, such as "n >= 100".
        instance: The instance whose best tour is drawn. By default it is the largest.

    Returns:
        The page's path.

    Raises:
        InputError: There are no such runs, or the folder cannot be written.
    """
    return write_report(Database(existing(store), warnings.warn), Path(out), where, instance)


def write_report(database: Database, out: Path, where: str | None, instance: str | None) -> Path:
    contents = gather(database, where, instance)
    try:
        write_atomically(out / "report.html", render_page(contents, live=False).encode())
        _save_figures(contents, out / "figures")
    except OSError as error:
        raise InputError(f"cannot write the report to {out}: {error.strerror}") from error
    return out / "report.html"


def page_data(contents: Contents) -> dict[str, Any]:
    return rounded(asdict(contents))


def render_page(contents: Contents, live: bool) -> str:
    """Render the page. A `live` one fetches new data from the dashboard now and then."""
    environment = Environment(loader=PackageLoader(__package__), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # and keep the order
    template = environment.get_template("report.html")
    return template.render(data=page_data(contents), plotly=get_plotlyjs(), live=live)


def _save_figures(contents: Contents, folder: Path) -> None:
    from storage.report.for_print import save_chart

    folder.mkdir(exist_ok=True)
    taken: set[str] = set()

    def save(owner: str, chart: Chart, key: list[str] | None = None) -> None:
        stem = re.sub(r"[^\w.]+", "-", f"{owner[:80]}-{chart.name}").strip("-.")
        while stem in taken:
            stem += "_"
        taken.add(stem)
        save_chart(chart, folder / stem, key)

    for label, section in contents.sections.items():
        view = section.views[ALL_SIZES]
        shown = view.charts[0].series[-1].numbers if len(view.front) > MAX_KEY_LINES else None
        key = [
            f"{row['#']}  {row['pipeline']}"
            for row in view.front
            if not shown or str(row["#"]) in shown
        ]
        for chart in view.charts + section.charts:
            save(label, chart, key if chart.name == "pareto" else None)
        if mapped := section.size_map:
            save(label, mapped.chart, [f"{row['']}  {row['pipeline']}" for row in mapped.key])
    for name, study in contents.studies.items():
        for chart in study.charts:
            save(f"study-{name}", chart)
