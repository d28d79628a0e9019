"""Find the addresses of a cluster, and of this machine in it."""

import ipaddress
import os
import socket
from contextlib import suppress
from urllib.parse import urlsplit

import psutil

from qtsp.errors import InputError

LOCALHOST = "127.0.0.1"
_PORTS = {"http": 80, "https": 443}


def host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not (port := parts.port or _PORTS.get(parts.scheme)):
        raise ValueError("it needs the form HOST:PORT")
    return parts.hostname, port


def require_listener(address: str) -> str:
    """Fail at once where Ray would retry for minutes. Return our own address on the way there."""
    try:
        with socket.create_connection(host_and_port(address), timeout=10) as connection:
            return connection.getsockname()[0]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error}; check the address"
        ) from error


def own_address() -> str:
    """Return the one that this machine's name stands for, or else its first beyond loopback."""
    if os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") == "0":
        return LOCALHOST
    states = psutil.net_if_stats()
    addresses = [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and name in states and states[name].isup
        if not ipaddress.ip_address(entry.address).is_loopback
    ]
    with suppress(OSError):
        if (
            len(addresses) > 1
            and (named := socket.gethostbyname(socket.gethostname())) in addresses
        ):
            return named
    return addresses[0] if addresses else LOCALHOST


def free_port(host: str, wanted: int, option: str) -> int:
    """Return the wanted port if it is free, or any free one for 0."""
    try:
        with socket.create_server((host, wanted)) as server:
            return server.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{wanted}: {os.strerror(error.errno or 0)}. If a head runs "
            f"here, use it or end it with `qtsp cluster stop`. Else give another {option}"
        ) from error
