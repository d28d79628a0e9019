"""Writes the report: one HTML file that needs no network, and its figures for print."""

import os
import re
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from qtsp.errors import InputError
from storage.files.location import DEFAULT_STORE, existing, write_atomically
from storage.files.sql import Database
from storage.report.chart import Chart, rounded
from storage.report.contents import ALL_SIZES, Contents, gather

MOST_KEY_LINES = 30


def report(
    store: str | os.PathLike[str] = DEFAULT_STORE,
    out: str | os.PathLike[str] = "report",
    *,
    where: str | None = None,
    instance: str | None = None,
) -> Path:
    """Write OUT/report.html and OUT/figures, and return the page's path.

    `instance` names the one whose best tour is drawn; by default it is the largest.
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
    """A `live` page fetches new data from the dashboard now and then."""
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
        shown = view.charts[0].series[-1].numbers if len(view.front) > MOST_KEY_LINES else None
        key = [
            f"{row['#']}  {row['pipeline']}"
            for row in view.front
            if not shown or str(row["#"]) in shown
        ]
        for chart in view.charts + section.charts:
            save(label, chart, key if chart.name == "pareto" else None)
    for name, study in contents.studies.items():
        for chart in study.charts:
            save(f"study-{name}", chart)
