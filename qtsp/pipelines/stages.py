"""Find where a pipeline's text divides. This imports no kernel, so that queries start quickly."""

import re

_PLUS_OUTSIDE_BRACKETS = re.compile(r"\+(?![^()]*\))")


def split_stages(pipeline: str) -> list[str]:
    return _PLUS_OUTSIDE_BRACKETS.split(pipeline)


def method_names(pipeline: str) -> list[str]:
    """Return the name of each stage's method."""
    return [stage.partition("(")[0] for stage in split_stages(pipeline)]
