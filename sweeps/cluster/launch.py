"""Start and stops this machine's part of a cluster: Ray's own head, or a node."""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from qtsp.errors import InputError, QtspError
from qtsp.kernels.cores import granted_cpus
from qtsp.kernels.folders import cache_folder
from qtsp.systems import require_linux
from sweeps.cluster import environment, reaper
from sweeps.cluster.addresses import LOCALHOST, free_port, own_address, require_listener
from sweeps.cluster.connection import require_token
from sweeps.cluster.environment import LOOPBACK, QUIET
from sweeps.cluster.overrides import environment_with

PREFIX = "qtsp-n"
# A silent node is given up after about 20 s, where Ray would wait a minute.
_HEALTH = {"RAY_health_check_timeout_ms": "3000", "RAY_health_check_period_ms": "1000"}
# Jobs that take turns on a CPU keep their workers, which take seconds to start.
_SHARING = {"RAY_idle_worker_killing_time_threshold_ms": "15000"}
# Any free ports, so that two clusters can share a machine.
_ANY_PORT = ("min-worker", "max-worker", "dashboard-agent-listen")


class Launched(NamedTuple):
    """This describes a head or a node that was started."""

    folder: str
    address: str
    dashboard: str | None
    cpus: int


def start_head(host: str | None, port: int, dashboard_port: int, cpus: int | None) -> Launched:
    require_linux("a cluster's head")
    try:
        host = socket.gethostbyname(host) if host else own_address()
    except OSError as error:
        raise InputError(f"--host {host} is not an address of this machine: {error}") from error
    port = free_port(host, port, "--port")
    dashboard_port = free_port(host, dashboard_port, "--dashboard-port")
    options = [
        "--head",
        f"--port={port}",
        f"--dashboard-port={dashboard_port}",
        "--include-dashboard=true",
        f"--dashboard-host={host if host == LOCALHOST else '0.0.0.0'}",
        f"--ray-client-server-port={free_port(host, 0, '--host')}",
    ]
    _make_token()
    launched = _launch(f"{host}:{port}", host, cpus, options)
    return launched._replace(dashboard=f"http://{host}:{dashboard_port}")


def join(address: str, cpus: int | None) -> Launched:
    require_linux("a cluster's node")
    here = require_listener(address)
    with environment_with(QUIET):
        require_token(address)
    return _launch(address, here, cpus, [f"--address={address}"])


def launched_here() -> dict[str, str]:
    """Return the clusters' addresses, by the folder of each head or node that we started.

    Oldest first.
    """
    notes = Path(environment.temp_root()).glob(f"{PREFIX}*/address")
    ours = [note for note in notes if note.stat().st_uid == os.getuid()]
    return {str(note.parent): note.read_text() for note in sorted(ours, key=os.path.getmtime)}


def _make_token() -> None:
    if environment.known_token() or os.environ.get("RAY_AUTH_MODE") == "disabled":
        return
    path = environment.token_file()
    try:
        if str(path).startswith("~"):
            raise OSError(0, "there is no home folder")
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex())
    except OSError as error:
        raise InputError(
            f"cannot write the cluster's token to {path}: {error.strerror}; "
            "set RAY_AUTH_TOKEN to a long random text, on every node"
        ) from error


def _launch(address: str, host: str, cpus: int | None, options: list[str]) -> Launched:
    cpus = granted_cpus() if cpus is None else cpus
    try:
        folder = environment.new_ray_folder(PREFIX)
    except OSError as error:
        raise environment.cannot_start(error) from error
    options += [f"--{name}-port=0" for name in _ANY_PORT]
    options += [
        f"--node-ip-address={host}",
        f"--num-cpus={cpus}",
        "--num-gpus=0",
        f"--temp-dir={folder}",
    ]
    options += [
        f"--object-store-memory={environment.object_store_bytes()}",
        "--disable-usage-stats",
    ]
    defaults = {"HOME": folder, **_HEALTH, **_SHARING}
    settings = {**defaults, **os.environ, **QUIET, **reaper.marks(folder)}
    settings |= {"QTSP_CACHE": str(cache_folder())} | (LOOPBACK if host == LOCALHOST else {})
    settings.pop("RAY_ADDRESS", None)
    if token := environment.known_token():
        settings["RAY_AUTH_TOKEN"] = token
    log = Path(folder, "start.log")
    Path(folder, "address").write_text(address)
    try:
        with log.open("wb") as stream:
            command = [sys.executable, "-P", "-m", "sweeps.cluster.ray_compat", folder, *options]
            ended = subprocess.run(
                command,
                env=settings,
                cwd="/",
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )
        if ended.returncode:
            last_words = log.read_text(errors="replace").strip().split("\n")[-3:]
            raise QtspError(f"Ray did not start: {' '.join(map(str.strip, last_words))}")
    except BaseException:
        reaper.reap(folder)
        raise
    return Launched(folder, address, dashboard=None, cpus=cpus)
