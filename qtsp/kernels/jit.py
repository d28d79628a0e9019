"""Define the two decorators that compile our kernels.

With `NUMBA_DISABLE_JIT=1` they leave a function as it is, for a debugger or a coverage tool.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from qtsp.kernels.numba_compat import IS_JIT_DISABLED, Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function, cached on disk. It releases the GIL, so a timer can stop it."""
    return _compile(function, _nrt=True, forceinline=False)  # or it inherits its caller's


def inline_kernel(function: Function) -> Function:
    """Compile a hot function inline, with no reference counting.

    It must neither allocate nor return an array.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Any, **options: bool) -> Any:
    return function if IS_JIT_DISABLED else Dispatcher(function, _OPTIONS | options)
