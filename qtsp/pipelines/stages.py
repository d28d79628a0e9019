"""Where a pipeline's text divides. This imports no kernel, so that queries start quickly."""

import re

_PLUS_OUTSIDE_BRACKETS = re.compile(r"\+(?![^()]*\))")


def split_stages(pipeline: str) -> list[str]:
    return _PLUS_OUTSIDE_BRACKETS.split(pipeline)
