"""Serve the addresses under /ui, and the report."""

import time
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from flask import Blueprint, Response, current_app, redirect, render_template, request
from plotly.offline import get_plotlyjs

from qtsp.errors import InputError
from qtsp.io.formatting import Row, as_csv, to_json
from storage.analysis.by_size.forecast import checked_size
from storage.catalog.status import liveness, status
from storage.files.heartbeat import read_heartbeats
from storage.files.sql import Database
from storage.report.build import page_data, render_page
from storage.report.contents import Contents, gather
from storage.states import CallState
from tune.dashboard.links import NotFound, Scope
from tune.dashboard.pages import compare, home, runs, sql, study, sweep, versions
from tune.dashboard.query_cache import QueryCache

# A view of the home page works out the best of so many experiments, and of more within this time.
HOME_MIN_ADDED = 6
HOME_SECONDS = 1.5
pages = Blueprint("pages", __name__)
_SHARED_SCRIPTS: dict[str, Callable[[], str]] = {
    "plotly.js": cache(get_plotlyjs),
    "charts.js": files("storage.report").joinpath("templates/charts.js").read_text,
}


def _query_cache() -> QueryCache:
    return current_app.extensions["query_cache"]


def _number(name: str) -> int | None:
    if not (text := request.args.get(name)):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"{name} must be a whole number, not {text[:60]!r}")
    return int(text)


def _scope() -> Scope:
    return Scope(*(tuple(request.args.getlist(name)) for name in Scope._fields))


def _code(page: Row) -> int:
    return 400 if "error" in page and "X-Refresh" not in request.headers else 200


def _heartbeat(name: str, origin: str) -> Row:
    """Read afresh, as it costs nothing."""
    return liveness(read_heartbeats(_query_cache().location).get((name, origin), {}))


def _download(text: str) -> Response:
    return Response(text, mimetype="text/plain", headers={"Content-Disposition": "attachment"})


@pages.get("/")
def root() -> Any:
    return redirect("/ui")


@pages.get("/ui")
def home_page() -> str:
    query_cache = _query_cache()
    end = time.monotonic() + HOME_SECONDS
    beats = read_heartbeats(query_cache.location)
    listed = query_cache.read(status)[::-1]
    rows = [row | liveness(beats.get((row["name"], row["origin"]), {})) for row in listed]
    added = 0
    for row in rows:
        key = row["name"], row["origin"]
        is_new = not query_cache.has_small(home.best_of, *key)
        added += is_new
        if is_new and added > HOME_MIN_ADDED and time.monotonic() > end:
            continue  # the page asks again
        own = row["updated_utc"], row["done"], beats.get(key, {}).get("updated")
        version = query_cache.version() if row["state"] == CallState.RUNNING else own
        row["best"] = query_cache.read(home.best_of, *key, version=version, is_small=True)
    return render_template("home.html", rows=rows)


@pages.get("/ui/sweeps/<path:name>")
def sweep_page(name: str) -> str:
    filters = request.args.get("metric"), _number("n"), request.args.get("counter")
    page = _query_cache().read(sweep.sweep, name, *filters)
    return render_template("sweep.html", name=name, heartbeat=_heartbeat(name, "sweep"), **page)


@pages.get("/ui/studies/<path:name>")
def study_page(name: str) -> tuple[str, int]:
    page = dict(_query_cache().read(study.study, name))
    answer = page["answer"]
    try:
        if answer.sizes:
            page["n"] = request.args.get("n") or answer.sizes[len(answer.sizes) // 2]
            n = checked_size(_number("n") if request.args.get("n") else page["n"])
            with _query_cache().lock:
                page["choices"] = study.choices_at(answer, n)
    except InputError as error:
        page["error"] = str(error)
    heartbeat = _heartbeat(answer.call["parent"] or name, "study")
    return render_template("study.html", name=name, heartbeat=heartbeat, **page), _code(page)


@pages.get("/ui/optuna/<path:name>")
def optuna_page(name: str) -> Any:
    """Lead to a study in optuna-dashboard, whose numbers depend on the other studies."""
    adapter = current_app.extensions["adapter"]
    if (number := adapter.number_of(name)) is None:
        raise NotFound(f"the store has no trial of a study named {name!r}")
    return redirect(f"/dashboard/studies/{number}")


@pages.get("/ui/runs")
def runs_page() -> str:
    filters = request.args.get("metric"), _number("n"), _number("start") or 0
    page = _query_cache().read(runs.runs, _scope(), request.args.get("pipeline", ""), *filters)
    return render_template("runs.html", scope=_scope(), **page)


@pages.get("/ui/runs/<path:key>")
def run_page(key: str) -> str:
    page = _query_cache().read(runs.run, _scope(), key)
    return render_template("run.html", scope=_scope(), **page)


@pages.get("/ui/instances/<instance_id>/<file>")
def instance_download(instance_id: str, file: str) -> Response:
    return _download(_query_cache().read(runs.instance_file, instance_id))


@pages.get("/ui/tours/<key>/<file>")
def tour_download(key: str, file: str) -> Response:
    return _download(_query_cache().read(runs.tour_file, _scope(), key))


@pages.get("/ui/compare")
def compare_page() -> tuple[str, int]:
    query_cache = _query_cache()
    (a, b) = (request.args.get(side, "") for side in "ab")
    known = query_cache.read(compare.pipelines, _scope())
    page: Row = {"scope": _scope(), "a": a, "b": b, "known": sorted(known[: compare.MAX_NAMES])}
    try:
        if a and b:
            page |= query_cache.read(compare.compare, _scope(), a, b, request.args.get("problem"))
    except InputError as error:
        page["error"] = str(error)
    return render_template("compare.html", **page), _code(page)


@pages.get("/ui/versions")
def versions_page() -> str:
    page = _query_cache().read(versions.versions, request.args.get("method"))
    return render_template("versions.html", **page)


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
    page = render_page(_query_cache().read(_report, _scope()), live=True)
    policy = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
    return Response(page, headers={"Content-Security-Policy": policy})


@pages.get("/report/data")
def report_data() -> Response:
    contents = _query_cache().read(_report, _scope())
    return Response(to_json(page_data(contents)), mimetype="application/json")


def _report(database: Database, scope: Scope) -> Contents:
    return gather(scope.of(database))
