"""Kernels as parts of other kernels.

Numba would give each function that is called a Python wrapper, optimise it, and emit its machine
code, and do all that again for each constant passed to it. A part is only translated; its entry
is optimised once, whole.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate


def part_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The type that compiled code sees in the function's name."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        part = _translate(function, arguments, options)
        cpu_target.target_context.insert_user_function(function, part.fndesc, [part.library])
        return part

    class Call(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    return types.Function(Call)


def _translate(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.no_cpython_wrapper = True
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


class _Unoptimised(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The entry does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True  # with no machine code
