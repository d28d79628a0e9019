"""Compiled kernels on disk: one file each, named by all that its code depends on.

Numba's own cache watches only a function's own file, and shares an index between signatures,
which two processes can corrupt.
"""

import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from qtsp.kernels.folders import cache_folder
from qtsp.kernels.sources import digest, module_digest

in_use: set[str] = set()  # the files of the kernels that this process has loaded or compiled


class KernelCache(NullCache):
    """A file that is missing or damaged is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__name__

    def path(self, signature: Any, codegen: Any) -> Path:
        key = digest(code_key(self._module), str(signature), codegen.magic_tuple())
        return cache_folder() / f"{self._name.strip('_')}-{key}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self.path(signature, context.codegen())
        in_use.add(path.name)
        try:
            check, _, data = path.read_bytes().partition(b" ")
        except OSError:
            return None
        if check != digest(data).encode():
            return None
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        data = dumps(compiled._reduce())
        keep(self.path(signature, compiled.codegen), digest(data).encode() + b" " + data)


def keep(path: Path, data: bytes) -> None:
    """Write a file of the cache whole or not at all. A full disk only costs time."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@cache
def code_key(module: str) -> str:
    """Changes with a module's source, all that it imports, and the compiler."""
    return digest(module_digest(module), module_digest("qtsp.kernels.jit"), _toolchain())


@cache
def _toolchain() -> list[str]:
    return [sys.implementation.cache_tag, *map(version, ("numba", "llvmlite", "numpy"))]
