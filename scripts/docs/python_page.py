"""Writes docs/python.md from the public names' docstrings. A test holds the page to them."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import qtsp
import storage
import sweeps
import tune
from storage import result_rows as store_rows
from storage.answers import rows as study_rows

PAGE = Path(__file__).parents[2] / "docs/python.md"
PACKAGES = (qtsp, sweeps, tune, storage)
PLUGIN_MEMBERS = ("n", "start", "end", "rng", "cost", "turn", "report")  # of `Context`
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)
HEADINGS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
INTRODUCTION = """# Python

This page lists every public name, and is made from the docstrings. Anything that is not here is
private, and may change. The work is in four packages:

```python
import qtsp  # instances, tours, bounds, and declaring your own methods
import storage  # reading results
import sweeps  # running sweeps, and the report
import tune  # running studies

(instance,) = qtsp.generate([40])
solution = qtsp.solve(instance, time_limit=0.1)
print(solution.cost / qtsp.bound(instance).bound, solution.tour)
```
"""


def page() -> str:
    parts = [INTRODUCTION.strip(), *map(_contents, PACKAGES)]
    for package in PACKAGES:
        parts.append(f"## `{package.__name__}`")
        for name in _functions_first(package):
            parts += _entry(f"{package.__name__}.{name}", getattr(package, name), "###")
    parts += ["## Rows", "Results hold plain dictionaries, which have these keys."]
    for module in (store_rows, study_rows):
        classes = [one for one in vars(module).values() if _is_from(one, module)]
        parts += [f"```py\n{inspect.getsource(one)}```" for one in classes]
    return "\n\n".join(parts) + "\n"


def _is_from(thing: object, module) -> bool:
    return inspect.isclass(thing) and thing.__module__ == module.__name__


def _functions_first(package) -> list[str]:
    return sorted(package.__all__, key=lambda name: (name[0].isupper(), name))


def _contents(package) -> str:
    prefix = package.__name__
    links = [f"[`{name}`](#{prefix}{name.lower()})" for name in _functions_first(package)]
    return f"- `{prefix}`: {', '.join(links)}"


def _entry(name: str, thing, level: str) -> Iterator[str]:
    yield f"{level} `{name}`"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if callable(thing) and not is_error:
        yield f"```text\n{_signature(name, thing)}\n```"
    yield from _described(inspect.getdoc(thing))
    if inspect.isclass(thing) and not is_error:
        for member, value in vars(thing).items():
            if _is_shown(thing, member, value):
                yield from _entry(f"{thing.__name__}.{member}", value, "####")


def _is_shown(owner: type, member: str, value: object) -> bool:
    if owner is qtsp.Context:
        return member in PLUGIN_MEMBERS
    is_defined = inspect.isfunction(value) or hasattr(value, "fget") or hasattr(value, "func")
    return is_defined and not member.startswith("_") and bool(value.__doc__)


def _signature(name: str, thing) -> str:
    """Give the arguments without their types, and with only those defaults that read well."""
    words = []
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.name.startswith("_"):
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        word = ("**" if parameter.kind == parameter.VAR_KEYWORD else "") + parameter.name
        if parameter.default is not parameter.empty:
            is_plain = isinstance(parameter.default, str | int | float | tuple | None)
            word += f"={parameter.default!r}" if is_plain else "=..."
        words += [word] if word != "self" else []
    return textwrap.fill(f"{name}({', '.join(words)})", 96, subsequent_indent="    ")


def _described(docstring: str) -> Iterator[str]:
    lead, *rest = SECTION.split(docstring)
    yield from map(_joined, lead.strip().split("\n\n"))
    for section, indented in zip(rest[::2], rest[1::2], strict=True):
        text = textwrap.dedent(indented).strip()
        if section == "Example":
            yield f"```pycon\n{text}\n```"
        elif section == "Returns":
            yield f"**Returns:** {_joined(text)}"
        else:
            items = [item.split(": ", 1) for item in re.split(r"\n(?=\S)", text)]
            rows = [
                f"| `{key}` | {_joined(words).replace('|', '&#124;')} |" for key, words in items
            ]
            head = f"| {HEADINGS[section]} | {'When' if section == 'Raises' else 'Meaning'} |"
            yield "\n".join([head, "|---|---|", *rows])


def _joined(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
