"""The R in irace's conditions. Each expected value is the one that R 4.5 gives."""

import math

import pytest

from qtsp.model.conditions import evaluate
from qtsp.pipelines.plugins.r_expressions import parse_condition

ACTIVE = {"a": "1", "b": 2, "t": "x"}


@pytest.mark.parametrize(
    "text, holds",
    [
        ("a == 1", True),
        ('a == "1" & b < 2.5', True),
        ("a %in% c(2, 1) | gone == 1", True),
        ("gone == 1", False),
        ("gone != 1", False),
        ("!(gone == 1)", False),
        ("!(gone %in% c(1))", True),
        ("!(gone == 1 & b == 3)", True),
        ("! a == 2", True),
        ("a == 2 & b == 3 || t == 'x'", True),
        ("a == 2 & (b == 3 | t == 'x')", False),
        ("b - 1 - 1 == 0 && 1 + b * 2 == 5L && -b < 0", True),
        ("is.na(gone) & as.numeric(a) >= 1e0", True),
        ("t != 0", True),
        (" | ".join(["b == 3"] * 500 + ["b == 2"]), True),
    ],
    ids=lambda value: str(value)[:50],
)
def test_conditions_follow_r(text, holds):
    assert parse_condition(text).holds(ACTIVE) is holds


VALUES = {
    "b / 0": math.inf,
    "1 / -0": -math.inf,
    "0 / 0": math.nan,
    "0 / 0 > 1": None,
    "is.na(0 / 0)": True,
    "gone & F": False,
    "gone | T": True,
    "gone ^ 0": 1.0,
    "-7 %% 3": 2.0,
    "-7L %/% b": -4,
    "5 %% 0": math.nan,
    "5L %% 0L": None,
    "5 %/% 0": math.inf,
    "1 %/% 0.1": 9.0,
    "100000L * 100000L": None,
    "-2^2": -4.0,
    "2^-1": 0.5,
    "2^3**2": 512.0,
    "(-8)^(1/3)": math.nan,
    "2 * 5 %% 3": 4.0,
    "1 + !0 + 1": 1.0,
    "0x1F + 1e3L": 1031.0,
    "TRUE + TRUE": 2,
    "`b` %in% -1:2": True,
    "a %in% c(3:2, 5)": False,
    "gone %in% c(1, NA)": True,
    "a %in% c(TRUE, 2)": True,
    "'10' > 9": False,
    "'0.50' == 0.5": False,
    "'0.3' == 0.1 + 0.2": True,
    "'100000' == 100000": False,
    "'1e-04' %in% c(0.0001)": True,
    "'true' == TRUE": False,
    "'a' < 'B'": True,
    "'it\\'s' == \"it's\"": True,
    "as.numeric('1_0')": None,
    "as.numeric(' 0x10 ')": 16.0,
    "as.integer(-2.7)": -2,
    "as.character(1 / 3)": "0.333333333333333",
    "max('10', 9)": "9",
    "max('01', FALSE)": "01",
    "1 / (-2.5 %% -2.5)": math.inf,
    "min(b, gone)": None,
    "min(c(b, 3L), 4L)": 2,
    "round(2.5)": 2.0,
    "round(0.45, digits = 1)": 0.4,
    "floor(-0.5) + ceiling(1.2) + trunc(-1.7) + abs(-3)": 3.0,
    "sqrt(-1)": math.nan,
    "log(0)": -math.inf,
    "log(1000, base = 10)": 3.0,
    "ifelse(xor(T, F), t, 0)": "x",
}


@pytest.mark.parametrize("text", VALUES)
def test_values_and_their_types_are_those_of_r(text):
    assert repr(evaluate(parse_condition(text).expression, ACTIVE)) == repr(VALUES[text])
