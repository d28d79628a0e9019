"""Flags that one thread raises and another reads, in compiled code.

A reader that sees the flag also sees all that was written before it was raised.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import leaf


@leaf
def is_raised(flag: Ints) -> bool:
    """Whether `flag[0]` is set. The compiler cannot hoist this read out of a loop."""
    return _load(flag) != 0  # type: ignore[call-arg]


@leaf
def raise_flag(flag: Ints) -> None:
    _store_one(flag)  # type: ignore[call-arg]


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
