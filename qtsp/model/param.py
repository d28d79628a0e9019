"""Describe a parameter, for built-in methods, plug-ins and programs alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.model.conditions import Condition, Name, Operation, as_number

Value = bool | int | float | str | None
Values = Mapping[str, Value]


@dataclass(frozen=True)
class Param:
    """This declares a parameter of a method.

    Attributes:
        default: Its value unless a pipeline gives another: a number, a text, True or False. Its
            type is the parameter's; if it is None, that of `low` is.
        low: The least valid number.
        high: The greatest valid number.
        choices: The only valid values, which are all numbers or all texts.
        tune: The range, or the choices, that a study explores. True means all that are valid.
            Without it a study keeps the default, unless its spec says otherwise; but it tries
            both values of a boolean.
        log: Whether a study explores that range on a logarithmic scale.
        help: What `qtsp methods --parameters` says of it.
        ordered: Whether texts that are neighbours in `choices` are alike, as in "low", "medium"
            and "high". Numbers are always taken to be.
        when: For each of some other parameters, the values at which this one is active, as in
            `{"kick": ["shuffle"]}`. An inactive parameter has its default, and is not tuned.
        digits: The most decimal places that a study gives a real number.

    Example:
        >>> import qtsp
        >>> qtsp.Param(2, choices=(2, 4, 8), tune=True).tune
        (2, 4, 8)
    """

    default: Value
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Any, ...] = field(default=(), kw_only=True)
    tune: Any = field(default=(), kw_only=True)
    log: bool = field(default=False, kw_only=True)
    help: str = field(default="", kw_only=True)
    ordered: bool = field(default=False, kw_only=True)
    when: Mapping[str, Any] | Condition | None = field(default=None, kw_only=True, hash=False)
    digits: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        """Bring the fields into one form. `check_declaration` finds what is wrong with them."""
        self._set("default", _plain(self.default))
        is_boolean = isinstance(self.default, bool)
        self._set("choices", (False, True) if is_boolean else self._typed(self.choices))
        if self.tune is True or (is_boolean and self.tune == ()):
            self._set("tune", self.choices or (self.low, self.high))
        self._set("tune", () if self.tune is False or self.tune is None else listed(self.tune))
        has_fraction = any(isinstance(end, float) and end % 1 > 0 for end in self.tune)
        if type(self.default) is int and has_fraction and not self.choices:
            self._set("default", float(self.default))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _typed(self, choices: Any) -> tuple[Any, ...]:
        """Read choices such as "4" as numbers, if the default is one."""
        choices = listed(choices)
        numbers: list[Any] = [as_number(choice) for choice in choices]
        if type(self.default) not in (int, float) or None in numbers:
            return choices
        is_whole = type(self.default) is int
        return tuple(int(each) if is_whole and each.is_integer() else each for each in numbers)

    @property
    def type(self) -> type:
        """Return the type of the parameter's values."""
        if self.default is None:
            return type(self.choices[0] if self.choices else self.low)
        return type(self.default)

    def check(self, name: str, value: object) -> Value:
        """Convert a value to this parameter's type.

        Args:
            name: What an error calls the parameter.
            value: A number, a text or a boolean.

        Returns:
            The value, converted.

        Raises:
            InputError: The value is not valid.
        """
        if self.choices:
            return self._choice(name, _plain(value))
        if self.type is str:
            return str(value)
        number = None if isinstance(value, bool) else as_number(value)
        whole = self.type is int
        if number is None or not self.low <= number <= self.high or (whole and number % 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{name} must be {kind} from {self.low:g} to {self.high:g}, not {value!r}"
            )
        return int(number) if whole else number

    def _choice(self, name: str, value: Any) -> Value:
        """Return the choice that a value spells: exactly, or in another case or notation."""
        text = value_text(value)
        for choice in self.choices:
            if value_text(choice) == text:
                return choice
        number = as_number(value)
        loose = [
            choice
            for choice in self.choices
            if value_text(choice).lower() == text.lower()
            or (number is not None and as_number(choice) == number)
        ]
        if len(loose) != 1:
            raise unknown(name, text, map(value_text, self.choices))
        return loose[0]


def check_declaration(name: str, param: Param) -> None:
    """Refuse a parameter whose fields do not fit together."""
    if not isinstance(param, Param):
        raise InputError(f"{name} must be declared as qtsp.Param({param!r:.40})")
    if param.type not in (bool, int, float, str):
        raise InputError(f"{name} must default to a number, to text, or to True or False")
    kinds = (int, float) if param.type in (int, float) else (param.type,)
    if any(type(choice) not in kinds for choice in param.choices):
        raise InputError(f"the default and the choices of {name} must be all numbers or all text")
    if any("\0" in value_text(choice) for choice in param.choices):
        raise InputError(f"a choice of {name} holds a null character")
    if param.tune == (-math.inf, math.inf):
        raise InputError(f"{name} needs `low` and `high`, or `choices`, to be tuned")
    if param.default is not None:
        for value in (param.default, *param.tune):
            param.check(name, value)


def conditions_of(owner: str, params: Mapping[str, Param]) -> dict[str, Condition]:
    """Return the conditions of the parameters that have one, with parents before children."""
    conditions = {
        name: _condition(f"{owner}.{name}", param.when, params)
        for name, param in params.items()
        if param.when
    }
    parents = {name: condition.names for name, condition in conditions.items()}
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise InputError(f"the conditions of {owner} form a circle: {circle}") from error
    return {name: conditions[name] for name in order if name in conditions}


def _condition(name: str, when: Any, params: Mapping[str, Param]) -> Condition:
    if isinstance(when, Condition):
        return when
    if not isinstance(when, Mapping):
        raise InputError(f"`when` of {name} must map other parameters to lists of their values")
    terms = []
    texts = []
    for written, given in when.items():
        parent = find_name(f"parameter in `when` of {name},", str(written), params)
        values = [params[parent].check(f"{parent} in `when` of {name},", v) for v in listed(given)]
        if not values:
            raise InputError(f"`when` of {name} lists no value of {parent}")
        terms.append(Operation("%in%", (Name(parent), *values)))
        texts.append(f"{parent} is {' or '.join(map(value_text, values))}")
    return Condition(Operation("&", tuple(terms)), " and ".join(texts))


def find_name(what: str, written: str, names: Iterable[str]) -> str:
    """Return the name that was written. Its case matters only where two names differ in no more."""
    names = list(names)
    if written in names:
        return written
    alike = [name for name in names if name.lower() == written.lower()]
    if len(alike) != 1:
        raise unknown(what, written, names)
    return alike[0]


def value_text(value: Value) -> str:
    """Spell a value as a pipeline does, but without quotation marks."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def listed(values: Any) -> tuple[Any, ...]:
    """Return some values as a tuple. A single one stands for a list of one."""
    is_single = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(map(_plain, [values] if is_single else values))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
