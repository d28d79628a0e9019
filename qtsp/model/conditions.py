"""Evaluate conditions on parameters, which say when one is active or a combination is forbidden.

The logic is that of R, in which irace's conditions are written. An inactive parameter has no value
(NA, here None), and most operations on no value give none. A condition with no value is false.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qtsp.model.r_operators import OPERATORS, as_logical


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
        return tuple(dict.fromkeys(names_in(self.expression)))

    def holds(self, active: Mapping[str, Any]) -> bool:
        return bool(as_logical(evaluate(self.expression, active)))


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


def names_in(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        return [name for operand in expression.operands for name in names_in(operand)]
    return [expression.name] if isinstance(expression, Name) else []


def evaluate(expression: Expression, active: Mapping[str, Any]) -> Any:
    if isinstance(expression, Name):
        return active.get(expression.name)
    if isinstance(expression, Operation):
        operands = [evaluate(operand, active) for operand in expression.operands]
        return OPERATORS[expression.operator](*operands)
    return expression
