"""Split a text into arguments as a POSIX shell would, without running one."""

import re
import shlex

from qtsp.errors import InputError

_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""")
_SUBSTITUTION = re.compile(r"`|\$(?=\S)")
_SPECIAL = re.compile(
    rf"{_SUBSTITUTION.pattern}|[;&|<>()*?]|(?<!\S)~|\[(?=\S+\])|\{{(?=\S*(?:,|\.\.)\S*\}})"
)


def shell_words(text: str) -> list[str]:
    """Return the arguments, without their quotes. What a shell would expand or run is refused."""
    unquoted = _QUOTED.sub(_unprotected, text)
    if re.search(r"""['"\\]""", unquoted):
        raise InputError(
            f"{text!r} leaves a quote or a backslash open, which is not supported; "
            "close it within the value"
        )
    if special := _SPECIAL.search(unquoted):
        raise InputError(
            f"irace's shell would interpret the {special[0]} in {text!r}, and qtsp runs no shell; "
            "put it in single quotes to pass it as it is"
        )
    return shlex.split(text)


def _unprotected(quoted: re.Match[str]) -> str:
    """Replace a quoted part by a plain letter, and keep what double quotes do not protect."""
    kept = _SUBSTITUTION.findall(quoted[0][1:-1]) if quoted[0].startswith('"') else []
    return "".join(kept) + "x"
