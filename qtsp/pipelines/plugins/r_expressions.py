"""Parse the part of R in which irace's conditions are written, by recursive descent.

The text is never run as code. It becomes a tree that `qtsp.model.conditions` evaluates.
"""

import re
from collections.abc import Callable

from qtsp.errors import InputError
from qtsp.model.conditions import Condition, Expression, Name, Operation

MAX_DEPTH = 30
MAX_CHAIN = 30  # of arithmetic operations in a row
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?L?(?![\w.]))
    |(?P<text>"[^"\\]*"|'[^'\\]*')
    |(?P<name>[\w.]+|`[\w.]+`)
    |(?P<sign>%\w*%|[=!<>]=|&&?|\|\|?|[-+*/<>!(),])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_CONSTANTS = {"TRUE": True, "FALSE": False, "NA": None}
_FUNCTIONS = ("is.na", "as.numeric", "as.integer")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


def parse_condition(text: str) -> Condition:
    return Condition(_Parser(text).whole(), text.strip())


class _Parser:
    """This has a method for each level of R's precedence, from the loosest to the tightest."""

    def __init__(self, text: str) -> None:
        self._tokens = [
            (match.lastgroup or "", match[0].strip()) for match in _TOKEN.finditer(text)
        ]
        self._tokens.reverse()
        self._depth = 0

    def whole(self) -> Expression:
        expression = self._disjunction()
        if self._tokens:
            raise self._unexpected()
        return expression

    def _disjunction(self) -> Expression:
        return self._logical("|", self._conjunction)

    def _conjunction(self) -> Expression:
        return self._logical("&", self._negation)

    def _logical(self, sign: str, operand: Callable[[], Expression]) -> Expression:
        operands = [operand()]
        while self._take(sign, sign * 2):
            operands.append(operand())
        return Operation(sign, tuple(operands)) if len(operands) > 1 else operands[0]

    def _negation(self) -> Expression:
        if self._take("!"):
            return Operation("!", (self._nested(self._negation),))
        return self._comparison()

    def _comparison(self) -> Expression:
        left = self._sum()
        if sign := self._take(*_COMPARISONS):
            return Operation(sign, (left, self._sum()))
        return left

    def _sum(self) -> Expression:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Expression:
        return self._chain(("*", "/"), self._membership)

    def _chain(self, signs: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        for _ in range(MAX_CHAIN):
            if not (sign := self._take(*signs)):
                return left
            left = Operation(sign, (left, operand()))
        raise InputError(f"over {MAX_CHAIN} operations in a row are not supported")

    def _membership(self) -> Expression:
        left = self._signed()
        if self._take("%%"):
            left = Operation("%%", (left, self._signed()))
        if self._take("%in%"):
            return Operation("%in%", (left, *self._vector()))
        return left

    def _vector(self) -> list[Expression]:
        """Read `c(…)`, or a single value."""
        if self._tokens[-2:] != [("sign", "("), ("name", "c")]:
            return [self._signed()]
        del self._tokens[-2:]
        items = [self._nested(self._sum)]
        while self._take(","):
            items.append(self._nested(self._sum))
        self._expect(")")
        return items

    def _signed(self) -> Expression:
        if sign := self._take("-", "+"):
            return Operation(sign, (0, self._nested(self._signed)))
        return self._atom()

    def _atom(self) -> Expression:
        if self._take("("):
            return self._bracketed()
        if not self._tokens or self._tokens[-1][0] not in ("number", "text", "name"):
            raise self._unexpected()
        kind, word = self._tokens.pop()
        if kind == "number":
            return float(word.removesuffix("L"))
        if kind == "text":
            return word[1:-1]
        if not self._take("("):
            return _CONSTANTS[word] if word in _CONSTANTS else Name(word.strip("`"))
        if word not in _FUNCTIONS:
            where = " but after %in%" if word == "c" else ""
            raise InputError(f"the function {word}() is not supported in a condition{where}")
        return Operation(word, (self._bracketed(),))

    def _bracketed(self) -> Expression:
        inside = self._nested(self._disjunction)
        self._expect(")")
        return inside

    def _nested(self, read: Callable[[], Expression]) -> Expression:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the condition is nested more than {MAX_DEPTH} deep")
        expression = read()
        self._depth -= 1
        return expression

    def _take(self, *signs: str) -> str | None:
        """Consume the next token if it is one of these signs, and return it."""
        if self._tokens and self._tokens[-1][1] in signs:
            return self._tokens.pop()[1]
        return None

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected()

    def _unexpected(self) -> InputError:
        if not self._tokens:
            return InputError("the condition ends too soon")
        return InputError(f"{self._tokens[-1][1]!r} is not supported at that place in a condition")
