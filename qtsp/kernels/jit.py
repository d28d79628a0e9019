"""The two decorators that compile our kernels."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from qtsp.kernels.sources import cache_folder, module_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function, cached on disk. It releases the GIL, so a timer can stop it."""
    return _compile(function, _nrt=True, forceinline=False)  # or it inherits its caller's


def leaf(function: Function) -> Function:
    """Compile a hot function inline, with no reference counting.

    It must neither allocate nor return an array.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Any, **options: bool) -> Any:
    config: Any = numba.config
    njit: Any = numba.njit
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / module_digest(function.__module__))
    try:
        return njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
            function
        )
    finally:
        config.CACHE_DIR = previous
