"""The two decorators that compile our kernels.

Python calls a kernel through its entry, which is machine code, cached on disk. Compiled code
calls it as a part, which is linked into the caller.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from qtsp.kernels.cache import KernelCache
from qtsp.kernels.locks import claim
from qtsp.kernels.parts import part_type

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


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
    return function if config.DISABLE_JIT else _Entry(function, _OPTIONS | options)


class _Entry(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache: Any = KernelCache(function)
        self._part_type = part_type(function, options)

    @property
    def _numba_type_(self) -> Any:
        return self._part_type

    def compile(self, signature: Any) -> Any:
        """Load the code. If there is none, one process compiles it for all."""
        context: Any = self.targetctx
        with global_compiler_lock, _no_collection():  # the lock also stops the stopwatch
            path = self._cache.path(signature, context.codegen())
            if path.exists():
                return super().compile(signature)
            with claim(path.with_suffix(".lock")):
                return super().compile(signature)


@contextmanager
def _no_collection() -> Iterator[None]:
    """The garbage collector would take an eighth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
