"""Read a parameter file of irace, whose lines are `name "switch" type (domain) | condition`."""

import math
import random
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import at
from qtsp.io.text import read_text
from qtsp.model.conditions import (
    Condition,
    Expression,
    Name,
    Operation,
    active_values,
    as_number,
    evaluate,
    names_in,
)
from qtsp.model.param import Param, Value, conditions_of, find_name
from qtsp.model.r_operators import rounded
from qtsp.pipelines.plugins.r_expressions import (
    OPEN_QUOTE,
    Scope,
    parse_condition,
    parse_expressions,
)
from qtsp.pipelines.plugins.shell_words import shell_words

DEFAULT_DIGITS = 4
MAX_DIGITS = 15
TOLERANCE = 2**-26  # within which irace takes a bound to be whole, or to fit `digits`
DEFAULT_TRIES = 2000  # at finding defaults that no rule forbids
TYPES = ("c", "o", "i", "r", "i,log", "r,log")
_HEAD = re.compile(r'(?P<name>[^\s"]+)\s*"(?P<switch>[^"]*)"\s*(?P<type>[^(]*?)\s*(?=\()')
_DOMAIN = re.compile(r'\((?P<domain>[^|]+|(?:"[^"]*"|[^()"])*)\)\s*(?:\|(?P<condition>.*))?')
_ITEM = re.compile(r'\s*(?:"(?P<quoted>[^"]*)"\s*|(?P<bare>[^,"\s][^,]*)),')


@dataclass(frozen=True)
class ParameterFile:
    """This is what a file declares, in its own order."""

    params: dict[str, Param]
    switches: dict[str, str]
    forbidden: tuple[Condition, ...]


class _Line(NamedTuple):
    """The parts of the line that declares a parameter."""

    number: int
    switch: str
    kind: str
    domain: str
    condition: str | None


class _Real(Param):
    """A real parameter. As in irace, even a value that the user gives is rounded to `digits`."""

    def check(self, name: str, value: object) -> Value:
        number = as_number(super().check(name, value)) or 0.0
        number = rounded(number, self.digits or 0) or 0.0  # and never -0.0
        return min(max(number, self.low), self.high)


def read_parameter_file(
    path: Path, defaults: Mapping[str, object], *, passes_switches: bool = True
) -> ParameterFile:
    """Read a file. `defaults` may also have names that are not in it.

    If the command `passes_switches`, those that would need a shell are refused.

    A parameter with no default there takes its first choice, its middle ordered choice, or the
    middle of its range. If that combination is forbidden, other values are drawn from a fixed seed.
    """
    sections = _sections(read_text(path, lambda notice: None), path)
    digits = _digits(sections["global"], path)
    lines: dict[str, _Line] = {}
    scope: dict[str, Expression] = {}
    for number, text in sections["parameters"].items():
        with at(f"{path.name}, line {number}"):
            name, line = _split(number, text)
            if name in lines:
                raise InputError(f"{name} is declared on line {lines[name].number} already")
            lines[name] = line
            scope[name] = _in_conditions(name, line)
    if not lines:
        raise InputError(f"{path.name} declares no parameter")
    params: dict[str, Param] = {}
    for name, line in lines.items():
        with at(f"{path.name}, line {line.number}"):
            params[name] = _parameter(line, digits, scope)
            if passes_switches:
                for value in params[name].choices or ("0",):
                    shell_words(line.switch + value)
    _check_no_circle(params, lines, path)
    forbidden = []
    for number, text in sections["forbidden"].items():
        with at(f"{path.name}, line {number}"):
            forbidden.append(parse_condition(text, scope))
    switches = {name: line.switch for name, line in lines.items()}
    return ParameterFile(_with_defaults(params, defaults, forbidden), switches, tuple(forbidden))


def _sections(text: str, path: Path) -> dict[str, dict[int, str]]:
    """Return each section's lines by their numbers, without comments."""
    sections: dict[str, dict[int, str]] = {"parameters": {}, "forbidden": {}, "global": {}}
    current = "parameters"
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("#")[0].strip()
        if heading := re.fullmatch(r"\[(.*)\]", line):
            current = heading[1].strip()
            if current not in ("forbidden", "global"):
                raise InputError(
                    f"{path.name}, line {number}: the section {line} is not supported; "
                    "there are [forbidden] and [global]"
                )
        elif line:
            sections[current][number] = line
    return sections


def _digits(lines: dict[int, str], path: Path) -> int:
    digits = DEFAULT_DIGITS
    for number, line in lines.items():
        match = re.fullmatch(r"digits\s*=\s*([0-9]{1,2})", line)
        if not match or int(match[1]) > MAX_DIGITS:
            raise InputError(
                f"{path.name}, line {number}: [global] takes only digits = N, up to {MAX_DIGITS}"
            )
        digits = int(match[1])
    return digits


def _split(number: int, text: str) -> tuple[str, _Line]:
    cause = OPEN_QUOTE if text.count('"') % 2 else ""
    if not (head := _HEAD.match(text)):
        raise InputError(cause or 'write a parameter as: name "switch" type (values) | condition')
    if not re.fullmatch(r"[A-Za-z0-9._]+", head["name"]):
        raise InputError(f"the name {head['name']!r} may hold only A-Z, a-z, 0-9, '.' and '_'")
    kind = re.sub(r"\s", "", head["type"])
    if kind not in TYPES:
        raise unknown("type", kind, TYPES)
    if not (rest := _DOMAIN.fullmatch(text, head.end())):
        raise InputError(cause or "write the values in brackets, and a condition after the first |")
    return head["name"], _Line(number, head["switch"], kind, rest["domain"], rest["condition"])


def _in_conditions(name: str, line: _Line) -> Expression:
    """Return what a condition reads. There, a bare choice keeps the spaces before its comma."""
    if line.kind not in ("c", "o"):
        return Name(name)
    bare = [item["bare"] for item in _items(line.domain) if item["bare"]]
    padded = [text for text in bare if text[-1].isspace()]
    return Operation("choice", (Name(name), *padded))


def _parameter(line: _Line, digits: int, scope: Scope) -> Param:
    if line.kind in ("c", "o"):
        items = [item["quoted"] or (item["bare"] or "").strip() for item in _items(line.domain)]
        param = _choice(items, line.kind)
    else:
        param = _range(*_bounds(line.domain, scope), line.kind, digits)
    if line.condition is None:
        return param
    return replace(param, when=parse_condition(line.condition, scope))


def _items(domain: str) -> list[re.Match[str]]:
    items = []
    rest = domain.strip() + ","
    while rest:
        if not (match := _ITEM.match(rest)):
            raise InputError('separate the values by commas, and write an empty one as ""')
        items.append(match)
        rest = rest[match.end() :]
    return items


def _choice(items: list[str], kind: str) -> Param:
    if len(set(items)) < len(items):
        raise InputError("a value is listed twice")
    is_ordered = kind == "o"
    default = items[(len(items) - 1) // 2 if is_ordered else 0]
    return Param(default, choices=tuple(items), tune=len(items) > 1, ordered=is_ordered)


def _bounds(domain: str, scope: Scope) -> tuple[float, float]:
    bounds: list[Expression] = []
    for bound in parse_expressions(domain, scope):  # one in quotes is an expression too
        bounds += parse_expressions(bound, scope) if isinstance(bound, str) else [bound]
    if any(map(names_in, bounds)):
        raise InputError(
            "bounds that depend on other parameters are not supported; "
            "give the widest range, and a rule under [forbidden]"
        )
    match [as_number(evaluate(bound, {})) for bound in bounds]:
        case [float(low), float(high)]:
            return low, high
    raise InputError("the bounds must be two finite numbers")


def _range(low: float, high: float, kind: str, digits: int) -> Param:
    is_log = kind.endswith("log")
    if low > high or (is_log and low <= 0):
        raise InputError("the first bound must be at most the second, and above 0 on a log scale")
    if kind.startswith("i"):
        if any(abs(bound - round(bound)) >= TOLERANCE for bound in (low, high)):
            raise InputError("the bounds of a whole number must be whole")
        param = Param(int(low), int(low), int(high), tune=int(low) < int(high), log=is_log)
    else:
        low, high = bounds = [_without_noise(bound, digits) for bound in (low, high)]
        written = [-int(Decimal(repr(bound)).normalize().as_tuple().exponent) for bound in bounds]
        param = _Real(low, low, high, tune=low < high, log=is_log, digits=max(digits, *written))
    return replace(param, default=_value_at(param, 0.5))


def _without_noise(bound: float, digits: int) -> float:
    """Round a bound such as 3 * 0.1, which misses a value of `digits` places by very little."""
    near = round(bound, digits)
    return near if near and abs(near - bound) <= TOLERANCE * max(1, abs(bound)) else bound


def _value_at(param: Param, share: float) -> Value:
    """Return the value that lies a share of the way through a parameter's domain."""
    if param.choices:
        return param.choices[int(share * len(param.choices))]
    if param.log:
        value = math.exp((1 - share) * math.log(param.low) + share * math.log(param.high))
    else:
        value = (1 - share) * param.low + share * param.high
    return min(max(round(value, param.digits), param.low), param.high)


def _check_no_circle(params: dict[str, Param], lines: dict[str, _Line], path: Path) -> None:
    try:
        conditions_of("the file", params)
    except InputError as error:
        member = str(error).rpartition(" ")[2]
        raise InputError(f"{path.name}, line {lines[member].number}: {error}") from error


def _with_defaults(
    params: dict[str, Param], defaults: Mapping[str, object], forbidden: list[Condition]
) -> dict[str, Param]:
    given: dict[str, Value] = {}
    for written, value in defaults.items():
        if written.lower() in map(str.lower, params):
            name = find_name("parameter", written, params)
            given[name] = params[name].check(f"the default of {name}", value)
    conditions = conditions_of("the file", params)
    rng = random.Random(1)
    by_rule = {name: param.default for name, param in params.items()} | given
    values = by_rule
    for _ in range(DEFAULT_TRIES):
        active = active_values(conditions, values)
        broken = [rule for rule in forbidden if rule.holds(active)]
        if not broken:
            return {name: replace(param, default=values[name]) for name, param in params.items()}
        drawn = {name: _value_at(params[name], rng.random()) for name in rng.choice(broken).names}
        values = values | drawn | given
    raise InputError(f"the defaults break the rule {broken[0].text}; give others under `params`")
