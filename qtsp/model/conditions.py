"""Evaluate conditions on parameters, which say when one is active or a combination is forbidden.

The logic is that of R, in which irace's conditions are written. An inactive parameter has no value
(NA, here None), and most operations on no value give none. A condition with no value is false.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Name:
    """This stands for a parameter's value."""

    name: str


@dataclass(frozen=True)
class Operation:
    """This applies one of `OPERATORS` to some expressions."""

    operator: str
    operands: tuple["Expression", ...]


Expression = Name | Operation | bool | int | float | str | None


@dataclass(frozen=True)
class Condition:
    """This is an expression that is true or false, with its text for messages."""

    expression: Expression
    text: str

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Return the parameters that it reads."""
        return tuple(dict.fromkeys(_names_in(self.expression)))

    def holds(self, active: Mapping[str, Any]) -> bool:
        return bool(_truth(_evaluate(self.expression, active)))


def active_values(conditions: Mapping[str, Condition], values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the values of inactive parameters. In `conditions`, parents precede children."""
    active = dict(values)
    for name, condition in conditions.items():
        if not condition.holds(active):
            del active[name]
    return active


def as_number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Name):
        yield expression.name
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from _names_in(operand)


def _evaluate(expression: Expression, active: Mapping[str, Any]) -> Any:
    if isinstance(expression, Name):
        return active.get(expression.name)
    if isinstance(expression, Operation):
        operands = [_evaluate(operand, active) for operand in expression.operands]
        return OPERATORS[expression.operator](*operands)
    return expression


def _truth(value: Any) -> bool | None:
    if isinstance(value, str):
        value = {"true": 1, "false": 0}.get(value.lower(), as_number(value))
    return None if value is None else bool(value)


def _all(*values: Any) -> bool | None:
    truths = [_truth(value) for value in values]
    if False in truths:
        return False
    return None if None in truths else True


def _not(value: Any) -> bool | None:
    truth = _truth(value)
    return None if truth is None else not truth


def _any(*values: Any) -> bool | None:
    return _not(_all(*map(_not, values)))


def _comparison(compare: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool | None]:
    """Compare two texts as texts, and a text with a number as numbers if it spells one."""

    def compared(left: Any, right: Any) -> bool | None:
        if left is None or right is None:
            return None
        if isinstance(left, str) and isinstance(right, str):
            return compare(left, right)
        is_logical = isinstance(left, bool) or isinstance(right, bool)
        convert = _truth if is_logical else as_number
        if None in (convert(left), convert(right)):
            return compare(str(left), str(right))
        return compare(convert(left), convert(right))

    return compared


_equal = _comparison(operator.eq)


def _is_among(value: Any, *choices: Any) -> bool:
    return any(_equal(value, choice) for choice in choices)


def _arithmetic(compute: Callable[..., Any]) -> Callable[..., float | None]:
    def computed(*values: Any) -> float | None:
        numbers = [as_number(value) for value in values]
        try:
            return None if None in numbers else compute(*numbers)
        except (ArithmeticError, ValueError):
            return None

    return computed


OPERATORS: dict[str, Callable[..., Any]] = {
    "&": _all,
    "|": _any,
    "!": _not,
    "%in%": _is_among,
    "==": _equal,
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "%%": _arithmetic(operator.mod),
    "is.na": lambda value: value is None,
    "as.numeric": _arithmetic(float),
    "as.integer": _arithmetic(math.trunc),
}
