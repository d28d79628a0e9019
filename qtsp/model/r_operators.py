"""Compute R's operators and functions on single values.

A bool, int, float and str stand for R's logical, integer, double and character, and None for NA.
Where R would stop at a text in arithmetic or logic, the text counts as what it spells.
"""

import math
import operator
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

MAX_INTEGER = 2**31 - 1
SIGNIFICANT_DIGITS = 15
NUMBER = r"0x[0-9a-f]{1,99}(?:\.[0-9a-f]*)?(?:p[+-]?\d\d?)?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMERAL = re.compile(rf"\s*[+-]?(?:{NUMBER}|inf|infinity|nan)\s*", re.IGNORECASE | re.ASCII)
_SIGNS = "\t _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # in Unicode's order, which precedes the digits
Function = Callable[..., Any]


def as_double(value: Any) -> float | None:
    if value is None or (isinstance(value, str) and not _NUMERAL.fullmatch(value)):
        return None
    return float.fromhex(value) if "x" in str(value).lower() else float(value)


def as_logical(value: Any) -> bool | None:
    if isinstance(value, str):
        value = {"true": 1, "false": 0}.get(value.lower(), as_double(value))
    return None if _is_na(value) else bool(value)


def without_exponent(number: float) -> str:
    """Spell a finite number in fixed notation, to at most 15 significant digits."""
    mantissa, _, exponent = _with_exponent(number).partition("e")
    places = len(mantissa.partition(".")[2]) - int(exponent)
    return f"{number or 0:.{max(places, 0)}f}"


def rounded(number: float, digits: float = 0) -> float:
    """Return the nearer of the two neighbours with so many places, or the even one in a tie."""
    if math.isnan(digits):
        return math.nan
    places = math.floor(min(max(digits, -300), 300) + 0.5)
    scale = 10.0**places
    if not abs(number) * scale < 10**SIGNIFICANT_DIGITS:
        return number
    steps = (math.floor(abs(number) * scale), math.ceil(abs(number) * scale))
    nearest = min(steps, key=lambda step: (abs(step / scale - abs(number)), step % 2))
    return math.copysign(nearest / scale, number)


def _with_exponent(number: float) -> str:
    return re.sub(r"\.?0*e", "e", f"{number:.{SIGNIFICANT_DIGITS - 1}e}")


def _as_text(value: Any) -> str | None:
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, float):
        return None if value is None else str(value)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(value).title()
    return min(without_exponent(value), _with_exponent(value), key=len)


def _as_integer(value: Any) -> int | None:
    number = as_double(value)
    return int(number) if number is not None and abs(number) < MAX_INTEGER + 1 else None


def _is_na(value: Any) -> bool:
    return value is None or _is_nan(value)


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _combined(*values: Any) -> tuple[Any, ...]:
    """Join values and vectors, and convert them to the most general of their types."""
    items = [item for each in values for item in (each if isinstance(each, tuple) else [each])]
    types = set(map(type, items))
    for kind, convert in ((str, _as_text), (float, float), (int, int)):
        if kind in types:
            return tuple(None if item is None else convert(item) for item in items)
    return tuple(items)


def _sort_key(value: Any) -> Any:
    """Order texts as R does outside the C locale: by their letters, then accents, then case."""
    if not isinstance(value, str):
        return value
    accented = unicodedata.normalize("NFD", value.lower())
    letters = [each for each in accented if not unicodedata.combining(each)]
    ranks = [_SIGNS.index(each) - len(_SIGNS) if each in _SIGNS else ord(each) for each in letters]
    return ranks, accented, value.swapcase()


def _all(*values: Any) -> bool | None:
    truths = [as_logical(value) for value in values]
    if False in truths:
        return False
    return None if None in truths else True


def _not(value: Any) -> bool | None:
    truth = as_logical(value)
    return None if truth is None else not truth


def _any(*values: Any) -> bool | None:
    return _not(_all(*map(_not, values)))


def _if_else(test: Any, yes: Any, no: Any) -> Any:
    return {True: yes, False: no, None: None}[as_logical(test)]


def _is_among(value: Any, *choices: Any) -> bool:
    value, *table = _combined(value, _combined(*choices))
    return any(map(_is_nan, table)) if _is_nan(value) else value in table


def _comparison(compare: Function) -> Function:
    def compared(*values: Any) -> bool | None:
        pair = _combined(*values)
        return None if any(map(_is_na, pair)) else compare(*map(_sort_key, pair))

    return compared


def _extreme(choose: Function, of_none: float) -> Function:
    def chosen(*values: Any) -> Any:
        parts = [_combined(0, each)[1:] for each in values]  # logical values become integers
        items = _combined(*parts)
        if None in items:
            return None
        return math.nan if any(map(_is_nan, items)) else choose(items or [of_none], key=_sort_key)

    return chosen


def _arithmetic(compute: Function, *, keeps_integers: bool = False) -> Function:
    """Compute in doubles. Where integers give an integer, one that is out of range is NA."""

    def computed(*values: Any) -> float | None:
        numbers = [as_double(value) for value in values]
        if None in numbers:
            return None
        with np.errstate(all="ignore"):
            result = float(compute(*map(np.float64, numbers)))
        are_integers = all(isinstance(each, int) and abs(each) <= MAX_INTEGER for each in values)
        return _as_integer(result) if keeps_integers and are_integers else result

    return computed


def _remainder(left: float, right: float) -> Any:
    """Subtract the multiples in extended precision, which gives R's last digits."""
    if not math.isfinite(right):
        return left % right
    rest = left - np.floor(left / right) * np.longdouble(right)
    return rest - np.floor(float(rest / right)) * np.longdouble(right)


def _quotient(left: float, right: float) -> float:
    return left // right if math.isfinite(left) else left / right


def _power(base: Any, exponent: Any) -> float | None:
    if as_double(base) == 1 or as_double(exponent) == 0:  # even if the other is NA
        return 1.0
    return _arithmetic(lambda x, y: math.nan if x < 0 and y % 1 else (x + 0) ** y)(base, exponent)


def _log(number: float, base: float = math.e) -> float:
    # NumPy's logarithms may differ from the C library's, which R uses, in the last bit.
    log: Function = {2.0: math.log2, 10.0: math.log10}.get(base, math.log)
    top, bottom = (np.float64(log(x)) if x > 0 else np.log(x) for x in (number, base))
    return float(top / bottom)


# Each function has its least and greatest number of arguments.
FUNCTIONS: dict[str, tuple[Function, int, float]] = {
    "c": (_combined, 0, math.inf),
    "is.na": (_is_na, 1, 1),
    "as.numeric": (as_double, 1, 1),
    "as.double": (as_double, 1, 1),
    "as.integer": (_as_integer, 1, 1),
    "as.character": (_as_text, 1, 1),
    "ifelse": (_if_else, 3, 3),
    "xor": (lambda x, y: _all(_any(x, y), _not(_all(x, y))), 2, 2),
    "min": (_extreme(min, math.inf), 1, math.inf),
    "max": (_extreme(max, -math.inf), 1, math.inf),
    "pmin": (_extreme(min, math.inf), 1, math.inf),
    "pmax": (_extreme(max, -math.inf), 1, math.inf),
    "abs": (_arithmetic(abs, keeps_integers=True), 1, 1),
    "sign": (_arithmetic(np.sign), 1, 1),
    "floor": (_arithmetic(np.floor), 1, 1),
    "ceiling": (_arithmetic(np.ceil), 1, 1),
    "trunc": (_arithmetic(np.trunc), 1, 1),
    "round": (_arithmetic(rounded), 1, 2),
    "sqrt": (_arithmetic(np.sqrt), 1, 1),
    "exp": (_arithmetic(lambda x: math.exp(x) if x < 709 else np.exp(x)), 1, 1),
    "log": (_arithmetic(_log), 1, 2),
    "log2": (_arithmetic(lambda x: _log(x, 2)), 1, 1),
    "log10": (_arithmetic(lambda x: _log(x, 10)), 1, 1),
}
OPERATORS: dict[str, Function] = {
    "&": _all,
    "|": _any,
    "!": _not,
    "%in%": _is_among,
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "+": _arithmetic(operator.add, keeps_integers=True),
    "-": _arithmetic(operator.sub, keeps_integers=True),
    "*": _arithmetic(operator.mul, keeps_integers=True),
    "/": _arithmetic(operator.truediv),
    "%%": _arithmetic(_remainder, keeps_integers=True),
    "%/%": _arithmetic(_quotient, keeps_integers=True),
    "^": _power,
    # These two are not R's. A choice is spelt with its trailing spaces, if it was written so.
    "choice": lambda value, *padded: next((x for x in padded if x.rstrip() == value), value),
    "texts": lambda values: _combined("", values)[1:],
    **{name: function for name, (function, _, _) in FUNCTIONS.items()},
}
