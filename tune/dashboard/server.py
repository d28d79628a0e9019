"""Serve our pages beside optuna-dashboard, on loopback and read-only."""

import importlib
import logging
import os
import shlex
from contextlib import suppress
from dataclasses import asdict
from datetime import timedelta
from functools import lru_cache
from typing import Any

import optuna_dashboard
import waitress
from flask import Flask, Response, render_template, request
from werkzeug.exceptions import HTTPException

from qtsp.errors import InputError, QtspError
from qtsp.io.formatting import cell_text
from qtsp.pipelines.registry import methods
from storage.catalog.selections import narrowed
from storage.files.location import is_store, locate
from storage.files.sql import Database
from storage.report.chart import rounded
from tune.dashboard.links import Link, NotFound, address
from tune.dashboard.optuna_adapter import OptunaAdapter
from tune.dashboard.query_cache import QueryCache
from tune.dashboard.routes import pages

HOST = "127.0.0.1"
_OWN_NAMES = (HOST, "localhost")
# Plotly writes styles into the page, and saves a chart through an image.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def make_app(store: str | os.PathLike[str]) -> Flask:
    query_cache = QueryCache(locate(store))
    is_store(query_cache.location)  # refuses a newer format
    adapter = OptunaAdapter(query_cache.new_database())
    app = Flask(__package__ or __name__, static_url_path="/ui/static")
    app.url_map.merge_slashes = app.url_map.strict_slashes = False
    app.extensions |= {"query_cache": query_cache, "adapter": adapter}
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals |= {
        "address": address,
        "store": query_cache.location.name,
        "damage": query_cache.damage,
    }
    app.jinja_env.tests["link"] = lambda value: isinstance(value, Link)
    app.jinja_env.filters |= {
        "cell": cell_text,
        "shell": shlex.quote,
        "chart_data": lambda chart: rounded(asdict(chart)),
        "duration": lambda seconds: timedelta(seconds=round(seconds)),
    }
    app.before_request(_guard)
    app.after_request(_finish)
    app.register_error_handler(QtspError, _explain)
    app.register_error_handler(HTTPException, _explain)
    app.register_blueprint(pages)
    _mount_optuna(app, adapter)
    return app


def _guard() -> tuple[str, int, dict[str, str]] | None:
    plain = {"Content-Type": "text/plain"}
    if request.headers.get("Host", HOST).partition(":")[0] not in _OWN_NAMES:  # DNS rebinding
        return f"Open this dashboard as {HOST} or localhost.", 403, plain
    if request.method not in ("GET", "HEAD"):
        return "This dashboard is read-only.", 405, plain
    return None


def _finish(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _explain(error: Exception) -> tuple[str, int]:
    """Show an error.

    A page that waits for its sweep asks again and again, which is none for the console.
    """
    if isinstance(error, HTTPException):
        code = error.code or 500
        message = error.description
    else:
        code = 404 if isinstance(error, NotFound) else 400 if isinstance(error, InputError) else 503
        message = str(error)
    is_refresh = "X-Refresh" in request.headers
    return render_template("error.html", error=message), 200 if is_refresh else code


def _mount_optuna(app: Flask, adapter: OptunaAdapter) -> None:
    """Serve optuna-dashboard at its absolute paths.

    It keeps caches, so each storage gets a new one.
    """
    application = lru_cache(maxsize=1)(optuna_dashboard.wsgi)

    def optuna_page(path: str = "") -> Any:
        if request.path.startswith(("/api", "/csv")):
            adapter.refresh()
        return Response.from_app(application(adapter.storage), request.environ, buffered=True)

    def importances(number: int) -> dict[str, Any]:
        adapter.refresh()
        return adapter.importances(number)

    for prefix in ("dashboard", "api", "static", "csv", "artifacts", "favicon.ico"):
        app.add_url_rule(f"/{prefix}", view_func=optuna_page)
        app.add_url_rule(f"/{prefix}/<path:path>", view_func=optuna_page)
    app.add_url_rule("/api/studies/<int:number>/param_importances", view_func=importances)


def make_server(store: str | os.PathLike[str], port: int) -> Any:
    """Return Waitress's server, with `effective_port`, `run` and `close`."""
    app = make_app(store)
    _warm_up(app)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        return waitress.create_server(app, host=HOST, port=port, threads=6)
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; give another --port"
        ) from error


def _warm_up(app: Flask) -> None:
    """Load what the first page would wait for. A page says what is wrong with the store."""
    importlib.import_module("scipy.stats")
    methods()
    for name in app.jinja_env.list_templates():
        app.jinja_env.get_template(name)
    with suppress(QtspError):
        app.extensions["query_cache"].read(_define_views, version=None)


def _define_views(database: Database) -> None:
    for view in (database, narrowed(database, [])):
        view.rows("FROM stored_runs LIMIT 1")
