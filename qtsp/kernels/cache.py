"""Keep compiled kernels on disk, in one file each, which is named by all that its code depends on.

Numba's own cache watches only a function's own file, and shares an index between signatures, which
two processes can corrupt.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qtsp.kernels.atomic_files import write_atomically
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.hashing import digest
from qtsp.kernels.sources import module_digest

in_use: set[str] = set()  # the files of the kernels that this process has loaded or compiled


def kernel_path(function: Callable[..., Any], *variant: object) -> Path:
    """Return the file for one compiled form of a function, such as for one signature and CPU."""
    key = digest(code_key(function.__module__), *variant)
    return cache_folder() / f"{function.__name__.strip('_')}-{key}.kernel"


def read_kernel(path: Path) -> bytes | None:
    """Return a stored kernel, or None if its file is missing or damaged."""
    in_use.add(path.name)
    try:
        checksum, _, data = path.read_bytes().partition(b" ")
    except OSError:
        return None
    return data if checksum == digest(data).encode() else None


def write_kernel(path: Path, data: bytes) -> None:
    write_cache_file(path, digest(data).encode() + b" " + data)


def write_cache_file(path: Path, data: bytes) -> None:
    """Write a file of the cache whole or not at all. A full disk only costs time."""
    with suppress(OSError):
        write_atomically(path, data)


@cache
def code_key(module: str) -> str:
    """Return a hash that changes with a module's source, all that it imports, and the compiler."""
    return digest(module_digest(module), module_digest("qtsp.kernels.jit"), _toolchain())


@cache
def _toolchain() -> list[str]:
    return [sys.implementation.cache_tag, *map(version, ("numba", "llvmlite", "numpy"))]
