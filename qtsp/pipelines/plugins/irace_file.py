"""Read a parameter file of irace, whose lines are `name "switch" type (domain) | condition`."""

import math
import random
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from qtsp.errors import InputError, unknown
from qtsp.io.spec_file import at
from qtsp.io.text import read_text
from qtsp.model.conditions import Condition, active_values, as_number
from qtsp.model.param import Param, Value, conditions_of, find_name
from qtsp.pipelines.plugins.r_expressions import parse_condition

DEFAULT_DIGITS = 4
MAX_DIGITS = 15
DEFAULT_TRIES = 2000  # at finding defaults that no rule forbids
TYPES = ("c", "o", "i", "r", "i,log", "r,log")
_HEAD = re.compile(r'(?P<name>[A-Za-z0-9._]+)\s*"(?P<switch>[^"]*)"\s*(?P<type>[^(]*?)\s*(?=\()')
_DOMAIN = re.compile(r'\((?P<domain>(?:"[^"]*"|[^()"])*)\)\s*(?:\|(?P<condition>.*))?')
_ITEM = re.compile(r'\s*(?:"(?P<quoted>[^"]*)"\s*|(?P<bare>[^,"]*)),')
_DEPENDENT = "bounds must be two numbers; those that depend on other parameters are not supported"


@dataclass(frozen=True)
class ParameterFile:
    """This is what a file declares, in its own order."""

    params: dict[str, Param]
    switches: dict[str, str]
    forbidden: tuple[Condition, ...]


def read_parameter_file(path: Path, defaults: Mapping[str, object]) -> ParameterFile:
    """Read a file. `defaults` may also have names that are not in it.

    A parameter with no default there takes its first choice, its middle ordered choice, or the
    middle of its range. If that combination is forbidden, other values are drawn from a fixed seed.
    """
    sections = _sections(read_text(path, lambda notice: None), path)
    digits = _digits(sections["global"], path)
    params: dict[str, Param] = {}
    switches: dict[str, str] = {}
    lines: dict[str, int] = {}
    for number, line in sections["parameters"].items():
        with at(f"{path.name}, line {number}"):
            name, switch, param = _parameter(line, digits)
            if name in params:
                raise InputError(f"{name} is declared on line {lines[name]} already")
        params[name] = param
        switches[name] = switch
        lines[name] = number
    if not params:
        raise InputError(f"{path.name} declares no parameter")
    for name, param in params.items():
        if isinstance(param.when, Condition):
            with at(f"{path.name}, line {lines[name]}"):
                _check_names(param.when, params)
    _check_no_circle(params, lines, path)
    forbidden = []
    for number, line in sections["forbidden"].items():
        with at(f"{path.name}, line {number}"):
            forbidden.append(_check_names(parse_condition(line), params))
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


def _parameter(line: str, digits: int) -> tuple[str, str, Param]:
    if not (head := _HEAD.match(line)):
        raise InputError('write a parameter as: name "switch" type (values) | condition')
    kind = re.sub(r"\s", "", head["type"])
    if kind not in TYPES:
        raise unknown("type", kind, TYPES)
    rest = _DOMAIN.fullmatch(line, head.end())
    if not rest:
        raise InputError(
            _DEPENDENT
            if kind[0] in "ir" and line.partition("|")[0].count("(") > 1
            else "write the values in brackets, and a condition after |"
        )
    items = _items(rest["domain"])
    param = _choice(items, kind) if kind in ("c", "o") else _range(items, kind, digits)
    if rest["condition"] is not None:
        param = replace(param, when=parse_condition(rest["condition"]))
    return head["name"], head["switch"], param


def _items(domain: str) -> list[str]:
    items = []
    rest = domain + ","
    while rest:
        match = _ITEM.match(rest)
        if not match or not (match["quoted"] is not None or match["bare"].strip()):
            raise InputError('separate the values by commas, and write an empty one as ""')
        items.append(match["bare"].strip() if match["quoted"] is None else match["quoted"])
        rest = rest[match.end() :]
    return items


def _choice(items: list[str], kind: str) -> Param:
    if len(set(items)) < len(items):
        raise InputError("a value is listed twice")
    is_ordered = kind == "o"
    default = items[(len(items) - 1) // 2 if is_ordered else 0]
    return Param(default, choices=tuple(items), tune=len(items) > 1, ordered=is_ordered)


def _range(items: list[str], kind: str, digits: int) -> Param:
    bounds = [number for item in items if (number := as_number(item)) is not None]
    if len(items) != 2 or len(bounds) != 2:
        raise InputError(_DEPENDENT)
    low, high = bounds
    is_log = kind.endswith("log")
    if low > high or (is_log and low <= 0):
        raise InputError("the first bound must be at most the second, and above 0 on a log scale")
    if kind.startswith("i"):
        if low % 1 or high % 1:
            raise InputError("the bounds of a whole number must be whole")
        param = Param(int(low), int(low), int(high), tune=low < high, log=is_log)
    else:
        written = [-int(Decimal(repr(bound)).normalize().as_tuple().exponent) for bound in bounds]
        param = Param(low, low, high, tune=low < high, log=is_log, digits=max(digits, *written))
    return replace(param, default=_value_at(param, 0.5))


def _value_at(param: Param, share: float) -> Value:
    """Return the value that lies a share of the way through a parameter's domain."""
    if param.choices:
        return param.choices[int(share * len(param.choices))]
    if param.log:
        value = math.exp((1 - share) * math.log(param.low) + share * math.log(param.high))
    else:
        value = (1 - share) * param.low + share * param.high
    return min(max(round(value, param.digits), param.low), param.high)


def _check_names(condition: Condition, params: Mapping[str, Param]) -> Condition:
    if strangers := set(condition.names) - set(params):
        raise unknown("parameter", min(strangers), params)
    return condition


def _check_no_circle(params: dict[str, Param], lines: dict[str, int], path: Path) -> None:
    try:
        conditions_of("the file", params)
    except InputError as error:
        member = str(error).rpartition(" ")[2]
        raise InputError(f"{path.name}, line {lines[member]}: {error}") from error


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
