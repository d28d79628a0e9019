"""Generates parameter files of irace, with settings for them, for `irace_files.py`."""

import random
from dataclasses import dataclass

NAMES = ["a", "b", "mode", "q.max", "n_1", "T", "F", "c", "2opt", "_x", "min", "Seed"]
SWITCHES = ["--{} ", "--{}=", "-{}", "", " ", "--x --{}  ", "'--{} is' ", "--{}\\ ", "''"]
NUMERALS = ["-1", "0", "0.0001", "1e-04", "0.5", "0.50", "1", "1.0", "01", "2", "9", "10", "0x10"]
NUMERALS += ["100000", "1e+05", "1e5"]
WORDS = ["x", "X", "y", "Ab", "a_b", "a-b", "ab", "TRUE", "true", "T", "NA", "NaN", "Inf", "x y"]
QUOTED = ['""', '" "', '"p,q"', "'first'", "\"'u  v'\"", "'$z'", "'f(z)'", "v\\ w", 'k"l m"', "''"]
QUOTED += ['"--on --off"', "'*'", "m~", "{n}", "'a\\b'", 'r"\\"s"', "50%", "!"]
NUMBERS = ["0", "1", "2", "3", "10", "0.5", ".1", "0.3", "2.", "1e5", "1e-4", "1E1", "0x10", "0L"]
NUMBERS += ["1L", "2L", "100000L", "1e3L", "0xAL", "Inf", "NaN", "NA", "TRUE", "FALSE", "NA_real_"]
NUMBERS += ["(0/0)", "(1/3)", "(0.1 + 0.2)"]
SEQUENCES = ["1:3", "3:0", "-1:2", "(0:10)", "0.5:3", "c(1:2, 9)", "1:2^2", "99999:100001", "c()"]
OF_ONE = ["abs", "sign", "floor", "ceiling", "trunc", "round", "sqrt", "exp", "log", "log2"]
OF_ONE += ["log10", "as.integer", "as.numeric", "as.double"]
OF_TWO = ["min({}, {})", "max({}, {})", "pmin({}, {})", "pmax({}, {})", "log({}, base = {})"]
ARITHMETIC = ["+", "-", "*", "/", "/", "%%", "%/%", "^", "**"]
COMPARISONS = ["==", "==", "!=", "<", "<=", ">", ">="]
WHOLE_RANGES = {"0, 3": (0, 3), "-2, 2L": (-2, 2), "1, 2^10": (1, 1024), '"1", "2*5"': (1, 10)}
WHOLE_RANGES |= {"99999, 1e5+1": (99999, 100001), "0x1, min(4, 9)": (1, 4), "1, 0.1*30": (1, 3)}
REAL_RANGES = {"0, 1/2": (0, 0.5), "-1, 1": (-1, 1), ".1, 3*0.1": (0.1, 0.3), "1L, 1e5": (1, 1e5)}
REAL_RANGES |= {"-2^2, sqrt(4)": (-4, 2), "0.5, 10": (0.5, 10)}
# Lines that we refuse, and what the refusal must say.
UNSUPPORTED = {
    'z "" i (1, "y + 2")': "depend on other parameters",
    'z "" r (0, max(y, 1))': "depend on other parameters",
    'z "" r (0, 1/0)': "finite numbers",
    'z "" i (1, 5/2)': "must be whole",
    'z "" c (u, v) | nchar(y) > 1': "nchar() is not supported",
    'z "" c (u, v) | y == c(1, 2)': "only after %in%",
    'z "" c (u, v) | 2 %in% 1:y': "at an end of from:to",
    'z "" c (u, v) | y<-1': "assigns",
    'z "" c (u, v) | 0 < y < 2': "does not chain",
    'z "" c (u, v) | w == 1': "unknown parameter 'w'",
    'z "" c (u, "v#w")': "starts a comment",
    'z "" c (u, $v)': "interpret the $",
    'z "" c (u, v*)': "interpret the *",
    'z "" c (u, f(v))': "interpret the (",
    'z "~/" i (1, 2)': "interpret the ~",
    'z "" c (u, it\'s)': "leaves a quote",
}


@dataclass
class Case:
    """A file, and settings that give each parameter a number or the position of a choice."""

    text: str
    settings: list[list[float]]
    refusal: tuple[int, str] | None  # the line and the reason


class Expressions:
    """A source of random expressions that R can evaluate, over parameters of the given types."""

    def __init__(self, rng: random.Random, kinds: dict[str, str], choices: list[str]) -> None:
        self._rng = rng
        self._kinds = kinds
        self._choices = [each for each in choices if each not in QUOTED] or WORDS

    def logical(self, depth: int) -> str:
        pick = self._rng.choice
        depth -= 1
        match self._rng.randrange(10 if depth > 0 else 6):
            case 0 | 1:
                return f"{self._number(depth)} {pick(COMPARISONS)} {self._number(depth)}"
            case 2 | 3:
                return f"{self._text(depth)} {pick(COMPARISONS)} {self._any(depth)}"
            case 4:
                items = ", ".join(self._any(0) for _ in range(self._rng.randint(1, 4)))
                vector = pick([f"c({items})", f"c({items})", pick(SEQUENCES), self._any(0)])
                return f"({self._any(depth)}) %in% {vector}"
            case 5:
                return f"is.na({self._any(depth)})"
            case 6:
                return pick(["!{}", "!({})", "({})"]).format(self.logical(depth))
            case 7:
                form = pick(["xor({}, {})", "({}) == !{}"])
                return form.format(self.logical(depth), self.logical(depth))
        return f"{self.logical(depth)} {pick('&|')} {self.logical(depth)}"

    def _any(self, depth: int) -> str:
        if self._rng.random() < 0.5:
            return self._text(depth)
        number = self._number(depth)
        # R leaves open whether NA + NaN is NA or NaN, which differ as text and after %in%.
        return f"ifelse(is.na({number}), NA, {number})" if depth > 0 else number

    def _name(self, types: str, otherwise: str) -> str:
        names = [name for name, kind in self._kinds.items() if kind in types]
        if not names or self._rng.random() < 0.25:
            return otherwise
        name = self._rng.choice(names)
        return name if name[0].isalpha() and self._rng.random() < 0.9 else f"`{name}`"

    def _text(self, depth: int) -> str:
        pick = self._rng.choice
        if depth > 0 and self._rng.random() < 0.15:
            return pick(["as.character({1})", "max({0}, {1})"]).format(
                self._text(0), self._any(depth - 1)
            )
        return self._name("co", pick(['"{}"', "'{}'"]).format(pick(self._choices)))

    def _number(self, depth: int) -> str:
        pick = self._rng.choice
        if depth <= 0:
            return self._name("ir", pick(NUMBERS))
        left = self._number(depth - 1)
        right = self._number(depth - self._rng.randint(1, 2))
        forms = [
            *[f"{left} {pick(ARITHMETIC)} {right}"] * 4,
            f"({left}) {pick(ARITHMETIC)} ({right})",
            f"{pick('--+')}{left}",
            f"{pick(OF_ONE)}({left})",
            pick(OF_TWO).format(left, right),
            f"round({left}, {pick(['1', '2', '-1', 'digits = 1'])})",
            f"as.{pick(['numeric', 'integer'])}({self._text(0)})",
            f"ifelse({self.logical(1)}, {left}, {right})",
            left,
        ]
        return pick(forms)


def generate(seed: int, settings: int) -> Case:
    rng = random.Random(seed)
    kinds: dict[str, str] = {}
    choices: list[str] = []
    declared = []
    for name in rng.sample(NAMES, rng.randint(2, 7)):
        kind, domain, items, values = _domain(rng, settings)
        line = f'{name} "{rng.choice(SWITCHES).format(name)}"\t{kind} ({domain})'
        if kinds and rng.random() < 0.6:
            line += f" | {Expressions(rng, kinds, choices).logical(rng.randint(1, 4))}"
        declared.append((line + rng.choice(["", "", '  # a "note" | (']), values))
        kinds[name] = kind[0]
        choices += items
    rng.shuffle(declared)
    lines = ["# generated", *(line for line, _ in declared)]
    refusal = None
    if rng.random() < 0.1:
        line, reason = rng.choice(list(UNSUPPORTED.items()))
        lines += ['y "" i (1, 3)', line]
        refusal = (len(lines), reason)
    rules = [Expressions(rng, kinds, choices).logical(3) for _ in range(rng.randint(0, 2))]
    rules = [rule.replace(" & ", rng.choice([" & ", " && "])) for rule in rules]
    sections = [["[forbidden]", *rules], ["[global]", f"digits = {rng.choice([1, 2, 8, 15])}"]]
    for section in rng.sample(sections, rng.choice([1, 2, 2])):
        lines += section
    rows = [list(row) for row in zip(*(values for _, values in declared), strict=True)]
    return Case(rng.choice(["\n", "\r\n"]).join([*lines, ""]), rows, refusal)


def _domain(rng: random.Random, count: int) -> tuple[str, str, list[str], list[float]]:
    """Return a type, its domain's text, the choices as written, and some values."""
    kind = rng.choice("ccoiir")
    if kind in "co":
        pool = rng.choice([NUMERALS, NUMERALS + WORDS, WORDS + QUOTED])
        items = rng.sample(pool, rng.randint(1, 5))
        if set(items) <= {*NUMERALS, "Inf"}:  # irace wants ordered numbers to increase
            items.sort(key=lambda item: 16 if item == "0x10" else float(item))
        domain = rng.choice([", ", ", ", ",", " , "]).join(items)
        return kind, domain, items, [rng.randrange(len(items)) for _ in range(count)]
    domain, (low, high) = rng.choice(list((WHOLE_RANGES if kind == "i" else REAL_RANGES).items()))
    if kind == "i":
        values = [rng.randint(int(low), int(high)) for _ in range(count)]
    else:
        drawn = [round(rng.uniform(low, high), rng.choice([0, 1, 2, 5, 16])) for _ in range(count)]
        values = [min(max(value, low), high) for value in drawn]
    return kind + (rng.choice(["", ",log"]) if low > 0 else ""), domain, [], values
