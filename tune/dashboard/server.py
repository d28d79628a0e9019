"""optuna-dashboard on a store's studies, with the report beside it: on loopback, read-only."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna_dashboard

from qtsp.errors import InputError, QtspError
from qtsp.io.tables import to_json
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.build import page_data, render_page
from storage.report.contents import gather
from tune.dashboard.mirror import Mirror

HOST = "127.0.0.1"
REPORT_PATH = "/report"
_OWN_NAMES = (HOST, "localhost")


class Dashboard:
    """The WSGI application."""

    def __init__(self, store: str | os.PathLike[str]) -> None:
        self._database = Database(existing(store), warnings.warn)
        self._mirror = Mirror(self._database)
        self._optuna = (self._mirror.storage, optuna_dashboard.wsgi(self._mirror.storage))

    def __call__(self, environ: dict[str, Any], start: Callable[..., Any]) -> Iterable[bytes]:
        def answer(status: str, text: str, kind: str = "text/plain") -> list[bytes]:
            start(
                status, [("Content-Type", f"{kind}; charset=utf-8"), ("Cache-Control", "no-store")]
            )
            return [text.encode()]

        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return answer("405 Method Not Allowed", "This dashboard is read-only.")
        if environ.get("HTTP_HOST", HOST).partition(":")[0] not in _OWN_NAMES:  # DNS rebinding
            return answer("403 Forbidden", f"Open this dashboard as {HOST} or localhost.")
        path = environ["PATH_INFO"].rstrip("/")
        if path in (REPORT_PATH, f"{REPORT_PATH}/data"):
            try:
                contents = gather(self._database, None, None)
            except QtspError as error:
                return answer("503 Service Unavailable", str(error))
            if path == REPORT_PATH:
                return answer("200 OK", render_page(contents, live=True), "text/html")
            return answer("200 OK", to_json(page_data(contents)), "application/json")
        if path.startswith(("/api", "/csv")):
            self._mirror.refresh()
        if study := re.fullmatch(r"/api/studies/(\d+)/param_importances", path):
            return answer(
                "200 OK", to_json(self._mirror.importances(int(study[1]))), "application/json"
            )
        if self._optuna[0] is not (storage := self._mirror.storage):
            self._optuna = (storage, optuna_dashboard.wsgi(storage))
        return self._optuna[1](environ, start)


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True


class _Handler(WSGIRequestHandler):
    def log_message(self, format: str, *arguments: Any) -> None:
        """Requests are not news."""


def make_dashboard(store: str | os.PathLike[str], port: int) -> WSGIServer:
    application = Dashboard(store)
    try:
        return make_server(HOST, port, application, _Server, _Handler)
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; give another --port"
        ) from error
