"""Start Ray on this machine, confined to it, or connects to a cluster."""

import logging
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qtsp.errors import InputError
from qtsp.kernels.cores import granted_cpus
from qtsp.kernels.folders import cache_folder
from qtsp.systems import refuse_on_windows
from sweeps.cluster import environment, ray_compat, reaper
from sweeps.cluster.addresses import LOCALHOST, require_listener
from sweeps.cluster.environment import LOOPBACK, QUIET, TOKEN_CURE
from sweeps.cluster.overrides import environment_with

_OPTIONS: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


def is_embedded(address: str | None) -> bool:
    """Tell whether `connect` would start a Ray of our own."""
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
        stack.enter_context(environment_with(QUIET))
        if address == "local":
            refuse_on_windows("the embedded Ray", "add --inline")
            try:
                _start_embedded(stack, workers or granted_cpus())
            except Exception as error:
                raise environment.cannot_start(error) from error
        else:
            _join(stack, address)
        yield


def _start_embedded(stack: ExitStack, cpus: int) -> None:
    folder = environment.new_ray_folder(environment.EMBEDDED_PREFIX)
    stack.enter_context(reaper.watching(folder))
    # With a token of its own, Ray needs nothing in the home folder, and prints nothing about it.
    private = {"RAY_AUTH_TOKEN": secrets.token_hex(), "QTSP_CACHE": str(cache_folder())}
    stack.callback(ray_compat.forget_token)
    stack.enter_context(environment_with(LOOPBACK | private))
    os.environ.setdefault("HOME", folder)
    import ray

    ray_compat.forget_token()
    stack.callback(ray.shutdown)
    with environment_with(reaper.marks(folder)):
        ray_compat.init_embedded(
            folder,
            num_cpus=cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=environment.object_store_bytes(),
            **_OPTIONS,
        )


def _join(stack: ExitStack, address: str) -> None:
    own_address = None
    if address != "auto":
        here = require_listener(address)
        if "://" not in address:
            require_token(address)
            own_address = None if here == LOCALHOST else here
    import ray

    stack.callback(ray.shutdown)
    try:
        ray_compat.init_driver(address, own_address, **_OPTIONS)
    except Exception as error:
        if environment.is_about_the_token(error):
            raise _bad_token(address) from error
        raise InputError(
            f"cannot use the Ray cluster at {address}: {str(error).strip().rstrip('.')}. A driver "
            "must run on one of its nodes; from elsewhere, use --submit"
        ) from error


def require_token(address: str) -> None:
    """Refuse a token that the head does not accept.

    Ray would take a minute over a token that is missing or wrong, and name no cure.
    """
    if os.environ.get("RAY_AUTH_MODE") != "disabled" and not environment.known_token():
        raise _bad_token(address)
    try:
        ray_compat.ping_head(address, seconds=10)
    except Exception as error:
        if environment.is_about_the_token(error):
            raise _bad_token(address) from error
        raise InputError(
            f"what answers at {address} is not the head of a Ray cluster: {error}"
        ) from error


def _bad_token(address: str) -> InputError:
    fault = "refuses this token" if environment.known_token() else "needs a token"
    return InputError(f"the cluster at {address} {fault}; {TOKEN_CURE}")
