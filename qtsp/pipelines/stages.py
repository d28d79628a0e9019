"""Divide a pipeline's text into stages, and those into their settings.

This imports no kernel, so that queries start quickly.
"""

import re

from qtsp.errors import InputError

_PLUS_OUTSIDE_BRACKETS = re.compile(r"\+(?![^()]*\))")
_BEFORE_A_TAG = re.compile(r"(?:[^(@]|\([^)]*\))*@")
_STAGE = re.compile(r"\s*([\w-]+)\s*(?:\(([^()]*)\))?\s*")
_QUOTED_SETTING = re.compile(r"""([(,]\s*[\w.-]+\s*=\s*)("(?:[^"]|"")*"|'[^']*')(?=\s*[,)])""")


def split_stages(pipeline: str) -> list[str]:
    return _split(pipeline, _masked(pipeline), _PLUS_OUTSIDE_BRACKETS)


def method_names(pipeline: str) -> list[str]:
    """Return the name of each stage's method."""
    return [stage.partition("(")[0] for stage in split_stages(split_tag(pipeline)[0])]


def split_tag(text: str) -> tuple[str, str]:
    """Divide `PIPELINE@TAG`, whose tag names an experiment or a version. It may have none."""
    tagged = _BEFORE_A_TAG.match(_masked(text)) if "@" in text else None
    return (text[: tagged.end() - 1], text[tagged.end() :]) if tagged else (text, "")


def with_tag(text: str, tag: str) -> str:
    return f"{text}@{tag}" if tag else text


def read_stage(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Return a stage's name, and the name and value of each of its settings."""
    match = _STAGE.fullmatch(_masked(text))
    if not match:
        raise InputError(f"cannot read the stage {text!r}; write it like cif or lens(gamma=30)")
    inside = text[slice(*match.span(2))]
    settings = []
    for setting in filter(str.strip, _split(inside, match[2] or "", re.compile(","))):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"in {text.strip()!r}, set each parameter once, as name=value")
        settings.append((key, _unquoted(value)))
    return match[1], settings


def quoted(value: str) -> str:
    """Put a value in quotation marks if it needs them. One that it holds is then doubled."""
    if re.search(r"[(),]", value) or value != value.strip().strip("'\""):
        return '"' + value.replace('"', '""') + '"'
    return value


def _unquoted(value: str) -> str:
    if re.fullmatch(r'"(?:[^"]|"")*"', value):
        return value[1:-1].replace('""', '"')
    return value[1:-1] if re.fullmatch(r"'[^']*'", value) else value.strip("'\"")


def _masked(text: str) -> str:
    """Blank out the quoted values, so that nothing in them counts as punctuation."""
    return _QUOTED_SETTING.sub(lambda match: match[1] + "_" * len(match[2]), text)


def _split(text: str, masked: str, separator: re.Pattern[str]) -> list[str]:
    cuts = [match.start() for match in separator.finditer(masked)]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]
