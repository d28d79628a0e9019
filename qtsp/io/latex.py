"""Escape any text for LaTeX, so that it stays text and compiles without further packages."""

import re
import unicodedata

_COMMANDS = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",  # these two would attach to the line break before them
    "*": "{*}",
    "†": r"\ensuremath{\dagger}",
    "‡": r"\ensuremath{\ddagger}",
    "§": r"\ensuremath{\mathsection}",
}
_KNOWN_TO_LATEX = "ßøØłŁæÆœŒı–—…×°±‘’“”"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def escape(text: str) -> str:
    escaped = "".join(map(_escaped, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", escaped)  # or two hyphens would become a dash


def paragraph(text: str) -> str:
    """Escape a text whose lines may also break within a pipeline, after a comma or a plus."""
    return r"\allowbreak{}".join(map(escape, re.split(r"(?<=[,+(])(?=[a-z])", text))) + "\n"


def _escaped(character: str) -> str:
    if unicodedata.category(character) in ("Cc", "Zs", "Zl", "Zp"):
        return " "
    if character.isascii() or character in _COMMANDS or character in _KNOWN_TO_LATEX:
        return _COMMANDS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{name.capitalize() if character.isupper() else name.lower()}}}"
    code = f"U+{ord(character):04X}"
    if not character.isprintable():
        return code
    # XeTeX and LuaTeX take any character, where pdfTeX would stop with an error.
    return rf"\ifdefined\Umathchar {character}\else {code}\fi{{}}"
