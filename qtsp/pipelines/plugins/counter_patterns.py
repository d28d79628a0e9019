"""Find a program's counters in what it prints."""

import re
from collections.abc import Mapping

from qtsp.errors import InputError
from qtsp.model.counters import MAX_COUNTERS, NAME, NAME_RULE

Patterns = Mapping[str, re.Pattern[str]]


def compiled_patterns(texts: Mapping[str, str]) -> Patterns:
    if len(texts) > MAX_COUNTERS:
        raise InputError(f"a program may have at most {MAX_COUNTERS} counters")
    return {name: _compiled(name, text) for name, text in texts.items()}


def _compiled(name: str, text: str) -> re.Pattern[str]:
    if not NAME.fullmatch(name):
        raise InputError(f"the name of a counter may have {NAME_RULE}, unlike {name!r:.80}")
    try:
        pattern = re.compile(text, re.MULTILINE)
    except re.error as error:
        raise InputError(f"counters.{name} is no regular expression: {error}") from error
    if pattern.groups != 1:
        raise InputError(
            f"counters.{name} must have one group, around the number, as in 'moves: (\\S+)'; "
            f"it has {pattern.groups}"
        )
    return pattern


class LastMatches:
    """The last match of each pattern, in the lines of one or more streams as they arrive."""

    def __init__(self, patterns: Patterns) -> None:
        self._patterns = patterns
        self._texts: dict[str, str] = {}

    def scan(self, lines: bytes) -> None:
        text = _decoded(lines)
        for name, pattern in self._patterns.items():
            if found := pattern.findall(text):
                self._texts[name] = found[-1]

    def values(self) -> dict[str, float | str]:
        """Return the numbers. A match that is none stays text."""
        return {name: _number_or_text(text) for name, text in self._texts.items()}


def without_matches(output: bytes, patterns: Patterns) -> bytes:
    """Leave out the lines that give a counter."""
    lines = _decoded(output).split("\n")
    others = [line for line in lines if not any(each.search(line) for each in patterns.values())]
    return "\n".join(others).encode()


def _decoded(output: bytes) -> str:
    return re.sub("\r\n?", "\n", output.decode(errors="replace"))


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
