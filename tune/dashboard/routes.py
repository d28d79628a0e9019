"""Serve the addresses under /ui, and the report."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from flask import Blueprint, Response, current_app, redirect, render_template, request
from plotly.offline import get_plotlyjs

from qtsp.errors import InputError
from qtsp.io.formatting import Row, as_csv, to_json
from qtsp.model.instance import MAX_POINTS, MIN_POINTS
from storage.analysis.comparison import as_stored
from storage.catalog.status import liveness
from storage.files.heartbeat import read_heartbeats
from storage.report.build import page_data, render_page
from storage.report.contents import gather
from storage.states import CallState
from tune.dashboard.links import NotFound
from tune.dashboard.pages import compare, contenders, home, runs, sql, study, sweep
from tune.dashboard.query_cache import QueryCache

pages = Blueprint("pages", __name__)
_SHARED_SCRIPTS: dict[str, Callable[[], str]] = {
    "plotly.js": cache(get_plotlyjs),
    "charts.js": files("storage.report").joinpath("templates/charts.js").read_text,
}


def _query_cache() -> QueryCache:
    return current_app.extensions["query_cache"]


def _number(name: str) -> int | None:
    number = request.args.get(name, type=int)
    return number if number is not None and 0 <= number < 2**31 else None


def _code(page: Row) -> int:
    return 400 if "error" in page and "X-Refresh" not in request.headers else 200


def _heartbeat(name: str) -> Row:
    """Read afresh, as it costs nothing."""
    return liveness(read_heartbeats(_query_cache().location).get(name, {}))


@pages.get("/")
def root() -> Any:
    return redirect("/ui")


@pages.get("/ui")
def home_page() -> str:
    query_cache = _query_cache()
    beats = read_heartbeats(query_cache.location)
    rows = [row | liveness(beats.get(row["name"], {})) for row in query_cache.read(home.listed)]
    for row in rows:
        version = (
            None
            if row["state"] == CallState.RUNNING
            else (row["updated_utc"], row["done"], row["state"])
        )
        row["best"] = query_cache.read(
            home.best_of, row["name"], row["origin"], version=version or query_cache.version()
        )
    return render_template("home.html", rows=rows)


@pages.get("/ui/sweeps/<path:name>")
def sweep_page(name: str) -> str:
    page = _query_cache().read(sweep.sweep, name, request.args.get("metric"), _number("n"))
    return render_template("sweep.html", name=name, heartbeat=_heartbeat(name), **page)


@pages.get("/ui/studies/<path:name>")
def study_page(name: str) -> str:
    if page := _query_cache().read(contenders.contenders, name):
        return render_template("contenders.html", name=name, heartbeat=_heartbeat(name), **page)
    page = _query_cache().read(study.study, name)
    asked = _number("n") or 0
    n = asked if MIN_POINTS <= asked <= MAX_POINTS else page.get("n")
    if "choices" in page and n and (page["is_by_size"] or n != page["n"]):
        known = _query_cache().read(study.by_size, name)
        choices = study.choices_at(name, known, n, page["options"])
        page = page | {"n": n, "choices": choices, "size_map": known.size_map}
    number = current_app.extensions["adapter"].number_of(name)
    heartbeat = _heartbeat(page["parent"] or name)
    return render_template("study.html", name=name, heartbeat=heartbeat, number=number, **page)


@pages.get("/ui/runs")
def runs_page() -> str:
    given = request.args
    owner = next(((given[kind], kind) for kind in ("sweep", "study") if kind in given), None)
    filters = given.get("metric"), _number("n"), _number("start") or 0
    page = _query_cache().read(runs.runs, given.get("pipeline", ""), owner, *filters)
    return render_template("runs.html", owner=owner, **page)


@pages.get("/ui/runs/<path:key>")
def run_page(key: str) -> str:
    return render_template("run.html", **_query_cache().read(runs.run, key))


@pages.get("/ui/instances/<instance_id>/<file>")
def instance_download(instance_id: str, file: str) -> Response:
    text = _query_cache().read(runs.instance_file, instance_id)
    return Response(text, mimetype="text/plain", headers={"Content-Disposition": "attachment"})


@pages.get("/ui/compare")
def compare_page() -> tuple[str, int]:
    query_cache = _query_cache()
    (a, b) = (request.args.get(side, "") for side in "ab")
    known = query_cache.read(compare.pipelines)
    page: Row = {"a": a, "b": b, "known": sorted(known[: compare.MAX_NAMES])}
    try:
        if a and b:
            names = (as_stored(text, known) for text in (a, b))
            page |= query_cache.read(compare.compare, *names, request.args.get("problem"))
    except InputError as error:
        page["error"] = str(error)
    return render_template("compare.html", **page), _code(page)


@pages.get("/ui/sql")
def sql_page() -> tuple[str, int]:
    query_cache = _query_cache()
    text = request.args.get("q", "")
    page: Row = {"q": text, "views": query_cache.read(sql.columns, version=None), "limits": sql}
    try:
        if text.strip():
            page["answer"] = sql.answer(query_cache.new_database(), text, sql.PAGE_ROWS)
    except InputError as error:
        page["error"] = str(error)
    return render_template("sql.html", **page), _code(page)


@pages.get("/ui/sql.csv")
def sql_download() -> Response:
    answer = sql.answer(_query_cache().new_database(), request.args.get("q", ""), sql.CSV_ROWS)
    name = f"query-first-{sql.CSV_ROWS}-rows.csv" if answer.is_cut else "query.csv"
    headers = {"Content-Disposition": f"attachment; filename={name}"}
    return Response(as_csv(answer.names, answer.rows), mimetype="text/csv", headers=headers)


@pages.get("/ui/shared/<name>")
def shared_script(name: str) -> Response:
    if name not in _SHARED_SCRIPTS:
        raise NotFound(f"there is no script {name!r}")
    headers = {"Cache-Control": "max-age=3600"}
    return Response(_SHARED_SCRIPTS[name](), mimetype="text/javascript", headers=headers)


@pages.get("/report")
def report_page() -> Response:
    """Serve the report, whose one file holds its scripts, under a policy of its own."""
    page = render_page(_query_cache().read(gather), live=True)
    policy = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
    return Response(page, headers={"Content-Security-Policy": policy})


@pages.get("/report/data")
def report_data() -> Response:
    return Response(to_json(page_data(_query_cache().read(gather))), mimetype="application/json")
