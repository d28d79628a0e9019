"""Hold all use of Numba's private parts, which is why `pyproject.toml` pins its minor version.

Python calls a kernel through a `Dispatcher`, which holds machine code and caches it on disk.
Compiled code calls it as a part, which is only translated and then linked into the caller. Numba
itself would give each callee a Python wrapper, optimise it and emit its machine code, and do all
that again for each constant passed to it.

At an upgrade of Numba, check that these still exist and mean the same:

- `CPUDispatcher.compile`, `_cache` and `_numba_type_`, and the methods of `NullCache`;
- `CompileResult._reduce` and `_rebuild`;
- `compile_extra`, its flags, and the two methods of `JITCodeLibrary` that `_Unoptimised` replaces;
- the event `numba:compiler_lock`, `trailing_zeros`, and the builder's atomic load and store;
- `config.CACHE_DIR`, which is read when a function with `cache=True` is decorated.

`tests/qtsp/kernels` and `tests/release` then show whether caching and tours still hold, and
`scripts/benchmarks/first_run` whether compiling is still quick.
"""

import gc
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, event, types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.serialize import dumps
from numba.core.typing.templates import AbstractTemplate
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from qtsp.kernels.cache import kernel_path, read_kernel, write_kernel
from qtsp.kernels.locks import compile_lock

IS_JIT_DISABLED = bool(getattr(numba.config, "DISABLE_JIT", False))


class Dispatcher(CPUDispatcher):
    """This is a compiled function, with our own cache, and with a cheaper form for callers."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache: Any = _KernelCache(function)
        self._part_type = _part_type(function, options)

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
            with compile_lock(path.with_suffix(".lock")):
                return super().compile(signature)


class _KernelCache(NullCache):
    """This adapts the files of `qtsp.kernels.cache` to Numba."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def path(self, signature: Any, codegen: Any) -> Path:
        return kernel_path(self._function, str(signature), codegen.magic_tuple())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        data = read_kernel(self.path(signature, context.codegen()))
        return data and compiler.CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        write_kernel(self.path(signature, compiled.codegen), dumps(compiled._reduce()))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would take an eighth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _part_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return the type that compiled code sees in the function's name."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        part = _translate(function, arguments, options)
        cpu_target.target_context.insert_user_function(function, part.fndesc, [part.library])
        return part

    class Call(AbstractTemplate):
        """This translates the function for each combination of types that it is called with."""

        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    return types.Function(Call)


def _translate(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.no_cpython_wrapper = True
    typing = cpu_target.typing_context
    target = cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


class _Unoptimised(JITCodeLibrary):
    """This is a library that only holds a part's code until it is linked."""

    def _optimize_final_module(self) -> None:
        """Do nothing, as the dispatcher optimises the whole kernel once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True  # with no machine code


def watch_compiler(on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
    """Call the two functions around each stretch of compiling, or of loading from the cache."""

    class Listener(event.Listener):
        """This passes Numba's events on."""

        def on_start(self, event: Any) -> None:
            on_start()

        def on_end(self, event: Any) -> None:
            on_end()

    event.register("numba:compiler_lock", Listener())


@intrinsic
def _load(typing_context: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "acquire", flag.dtype.bitwidth // 8)

    return flag.dtype(flag), generate


@intrinsic
def _store_one(typing_context: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        one = context.get_constant(flag.dtype, 1)
        builder.store_atomic(one, array.data, "release", flag.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(flag), generate


def _count_trailing_zeros(bits: Any) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


# Intrinsics exist only in compiled code, so each has a stand-in for `NUMBA_DISABLE_JIT=1`.
load_acquire: Any = (lambda flag: flag[0]) if IS_JIT_DISABLED else _load
store_one_release: Any = (lambda flag: flag[:1].fill(1)) if IS_JIT_DISABLED else _store_one
trailing_zeros: Any = _count_trailing_zeros if IS_JIT_DISABLED else numbers.trailing_zeros


@contextmanager
def user_cache_in(folder: Path) -> Iterator[None]:
    """Cache the user's own `cache=True` functions in a folder, if they are defined in the block."""
    config: Any = numba.config
    before = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before
