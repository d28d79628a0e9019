"""Parse the part of R in which irace's conditions and bounds are written, by precedence climbing.

The text is never run as code. It becomes a tree that `qtsp.model.conditions` evaluates.
"""

import math
import re
from collections.abc import Mapping

from qtsp.errors import InputError, unknown
from qtsp.model.conditions import Condition, Expression, Name, Operation, evaluate, names_in
from qtsp.model.r_operators import FUNCTIONS, MAX_INTEGER, NUMBER, as_double

Scope = Mapping[str, Expression]  # what each parameter's name stands for

MAX_DEPTH = 100
MAX_SEQUENCE = 10_000  # numbers in `from:to`
OPEN_QUOTE = "a quote is not closed; note that # starts a comment, even within quotes"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?i:{NUMBER})L?(?![\w.]))
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<name>[\w.]+|`[^`]+`)
    |(?P<sign>%[^%\s]*%|[=!<>]=|<-|&&|\|\||\*\*|\S))""",
    re.VERBOSE | re.ASCII,
)
_SYNONYMS = {"&&": "&", "||": "|", "**": "^"}
_CONSTANTS = {"TRUE": True, "FALSE": False, "Inf": math.inf, "NaN": math.nan}
_CONSTANTS_OF_NA = ("NA", "NA_integer_", "NA_real_", "NA_character_")
_SECOND_ARGUMENTS = {"round": "digits", "log": "base"}  # the only ones that may be named
_COMPARISON, _SIGN, _POWER = 3, 8, 9
_PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("+", "-"), 4),
    **dict.fromkeys(("*", "/"), 5),
    **dict.fromkeys(("%%", "%/%", "%in%"), 6),
    ":": 7,
    "^": _POWER,
}
_TOO_DEEP = f"the expression is nested more than {MAX_DEPTH} deep"


def parse_condition(text: str, scope: Scope | None = None) -> Condition:
    """Read a condition. Without a scope, any name but T and F is taken for a parameter's."""
    expression, *others = parse_expressions(text, scope)
    if others:
        raise InputError("',' is not supported between conditions; join them with & or |")
    return Condition(expression, text.strip())


def parse_expressions(text: str, scope: Scope | None) -> list[Expression]:
    """Read expressions that commas separate, each of which gives one value."""
    return _Parser(text, scope).whole()


class _Parser:
    """A reader of one text, which consumes its tokens."""

    def __init__(self, text: str, scope: Scope | None) -> None:
        self._tokens = [
            (match.lastgroup or "", match[0].strip()) for match in _TOKEN.finditer(text)
        ]
        self._tokens.reverse()
        self._scope = scope
        self._depth = 0

    def whole(self) -> list[Expression]:
        expressions = [self._expression()]
        while self._take(","):
            expressions.append(self._expression())
        if self._tokens:
            raise self._unexpected()
        return [_shallow(_single(expression)) for expression in expressions]

    def _expression(self, loosest: int = 1) -> Expression:
        """Read up to the first operator whose precedence is below `loosest`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        left = self._operand()
        while (level := _PRECEDENCE.get(sign := self._next(), 0)) >= loosest:
            self._tokens.pop()
            right = self._expression(level if level == _POWER else level + 1)
            left = _binary(sign, left, right)
            if level == _COMPARISON == _PRECEDENCE.get(self._next()):
                raise InputError("R does not chain comparisons; join them with &")
        self._depth -= 1
        return left

    def _operand(self) -> Expression:
        if self._take("!"):
            return Operation("!", (_single(self._expression(_COMPARISON)),))
        for sign, factor in (("-", -1), ("+", 1)):
            if self._take(sign):
                return _binary("*", factor, self._expression(_SIGN))
        if self._take("("):
            inside = self._expression()
            self._expect(")")
            return inside
        if not self._tokens or self._tokens[-1][0] == "sign":
            raise self._unexpected()
        kind, word = self._tokens.pop()
        if kind == "number":
            return _number(word)
        if kind == "text":
            return _text(word)
        return self._call(word.strip("`")) if self._take("(") else self._variable(word)

    def _variable(self, word: str) -> Expression:
        if word in _CONSTANTS or word in _CONSTANTS_OF_NA:
            return _CONSTANTS.get(word)
        name = word.strip("`")
        if self._scope and name in self._scope:
            return self._scope[name]
        if name in ("T", "F"):
            return name == "T"
        if name == "NULL":
            raise InputError("NULL is not supported; an inactive parameter is NA")
        if self._scope is None:
            return Name(name)
        raise unknown("parameter", name, self._scope)

    def _call(self, name: str) -> Operation:
        if name not in FUNCTIONS:
            raise InputError(f"the function {name}() is not supported; use {', '.join(FUNCTIONS)}")
        arguments: list[Expression] = []
        while not self._take(")"):
            if arguments:
                self._expect(",")
            if self._tokens[-2:-1] == [("sign", "=")]:
                label = self._tokens.pop()[1]
                if len(arguments) != 1 or label != _SECOND_ARGUMENTS.get(name):
                    raise InputError(f"the named argument {label} of {name}() is not supported")
                self._expect("=")
            arguments.append(self._expression())
        _, least, most = FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            raise InputError(f"{name}() is not supported with {len(arguments)} argument(s)")
        operators = [each.operator for each in arguments if isinstance(each, Operation)]
        if name == "c" and len(arguments) > 1 and "choice" in operators:
            # Even an inactive choice is of R's type character, which the other items then take.
            arguments = [Operation("texts", (each,)) for each in arguments]
        takes_vectors = name in ("c", "min", "max")
        return Operation(name, tuple(arguments if takes_vectors else map(_single, arguments)))

    def _next(self) -> str:
        word = self._tokens[-1][1] if self._tokens else ""
        return _SYNONYMS.get(word, word)

    def _take(self, sign: str) -> bool:
        """Consume the next token if it is this sign."""
        is_next = self._next() == sign
        if is_next:
            self._tokens.pop()
        return is_next

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected()

    def _unexpected(self) -> InputError:
        if not self._tokens:
            return InputError("the expression ends too soon")
        if self._next() in ("'", '"', "`"):
            return InputError(OPEN_QUOTE)
        if self._next() == "<-":
            return InputError("'<-' assigns in R; to compare with a negative number, write '< -'")
        return InputError(f"{self._tokens[-1][1]!r} is not supported at that place")


def _number(word: str) -> float | None:
    number = as_double(word.removesuffix("L"))
    if word.endswith("L") and number is not None and _is_integer(number):
        return int(number)
    return number


def _is_integer(number: float) -> bool:
    return number.is_integer() and abs(number) <= MAX_INTEGER


def _text(word: str) -> str:
    if escapes := set(re.findall(r"\\(.)", word)) - set("\\'\""):
        raise InputError(f"the escape \\{min(escapes)} is not supported; write the character")
    return re.sub(r"\\(.)", r"\1", word[1:-1])


def _binary(sign: str, left: Expression, right: Expression) -> Operation:
    if sign == ":":
        return _sequence(_single(left), _single(right))
    if sign in ("&", "|") and isinstance(left, Operation) and left.operator == sign:
        return Operation(sign, (*left.operands, _single(right)))  # a long chain stays shallow
    return Operation(sign, (_single(left), right if sign == "%in%" else _single(right)))


def _sequence(*ends: Expression) -> Operation:
    if any(names_in(_shallow(end)) for end in ends):
        raise InputError("a parameter is not supported at an end of from:to; use >= and <=")
    first, last = (as_double(evaluate(end, {})) for end in ends)
    if first is None or last is None or not abs(last - first) < MAX_SEQUENCE:
        raise InputError(f"from:to needs numbers less than {MAX_SEQUENCE} apart; use >= and <=")
    count = int(abs(last - first) + 1 + 2**-23)  # with R's allowance for rounding
    step = 1 if first <= last else -1
    start = int(first) if _is_integer(first) else first
    return Operation("c", tuple(start + step * index for index in range(count)))


def _single(expression: Expression) -> Expression:
    """Refuse a vector, whose items irace would pair with different configurations."""
    while isinstance(expression, Operation) and expression.operator == "c":
        if len(expression.operands) != 1:
            raise InputError("a vector, as c(…) or from:to, is supported only after %in%")
        (expression,) = expression.operands
    return expression


def _shallow(expression: Expression) -> Expression:
    """Refuse a tree that is too deep to evaluate by recursion."""
    level = [expression]
    for _ in range(MAX_DEPTH):
        level = [child for each in level if isinstance(each, Operation) for child in each.operands]
    if level:
        raise InputError(_TOO_DEEP)
    return expression
