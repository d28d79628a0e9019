"""Starts Ray on this machine, confined to it, or connects to a cluster."""

import logging
import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from qtsp.errors import InputError, QtspError
from qtsp.kernels.cores import granted_cpus
from qtsp.kernels.folders import cache_folder
from sweeps.cluster import reaper

# Read when Ray is imported, and by each process that it starts.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` would upload the current directory
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, it works on Linux
LONGEST_TEMP_PATH = 20  # Ray's socket paths must fit in about 100 bytes
_OPTIONS: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


def is_embedded(address: str | None) -> bool:
    """Whether `connect` would start a Ray of our own."""
    return not _is_up() and _chosen(address) == "local"


def _is_up() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _chosen(address: str | None) -> str:
    return address or os.environ.get("RAY_ADDRESS") or "local"


@contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[None]:
    """Have Ray for the length of a block. A Ray that the caller started is used, and left up."""
    if _is_up():
        yield
        return
    address = _chosen(address)
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, QUIET))
        if address == "local":
            try:
                _start_embedded(stack, workers or granted_cpus())
            except Exception as error:
                reason = str(error).strip().partition("\n")[0]
                raise QtspError(
                    f"Ray cannot start here: {reason}. It needs a temporary folder with room and "
                    "with file locks: set TMPDIR to one on a local disk, or use --inline"
                ) from error
        else:
            _join(stack, address)
        yield


def _start_embedded(stack: ExitStack, cpus: int) -> None:
    short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_PATH
    folder = tempfile.mkdtemp(prefix="qtsp", dir=None if short else "/tmp")
    watcher = subprocess.Popen(
        [sys.executable, "-P", reaper.__file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    stack.callback(watcher.communicate)
    # With a token of its own, Ray needs nothing in the home folder, and prints nothing about it.
    private = {"RAY_AUTH_TOKEN": secrets.token_hex(), "QTSP_CACHE": str(cache_folder())}
    stack.callback(_forget_token)
    stack.enter_context(patch.dict(os.environ, LOOPBACK | private))
    os.environ.setdefault("HOME", folder)
    import ray

    _forget_token()
    stack.callback(ray.shutdown)
    # The API server asks cloud metadata addresses who it is, even with statistics off.
    with (
        patch("ray._private.services.start_api_server", return_value=(None, None)),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        patch.dict(os.environ, reaper.marks(folder)),
    ):
        ray.init(
            address="local",
            num_cpus=cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=2**29,
            _temp_dir=folder,
            **_OPTIONS,
        )


def _forget_token() -> None:
    """Ray reads its token once per process, and the next cluster has another."""
    if "ray" in sys.modules:
        sys.modules["ray"]._raylet.AuthenticationTokenLoader.instance().reset_cache()


def _join(stack: ExitStack, address: str) -> None:
    if address != "auto":
        require_listener(address)
    import ray

    stack.callback(ray.shutdown)
    try:
        ray.init(address=address, **_OPTIONS)
    except Exception as error:
        raise InputError(f"cannot use the Ray cluster at {address}: {error}") from error


def require_listener(address: str) -> None:
    """Fail at once where Ray would retry for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError("it needs the form HOST:PORT")
        socket.create_connection((parts.hostname, parts.port), timeout=10).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error}; check the address"
        ) from error
