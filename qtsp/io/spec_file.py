"""Load a TOML spec into a model, and word what is wrong with it."""

import re
import tomllib
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from qtsp.errors import InputError, unknown
from qtsp.io.text import printable, read_text, stem

MAX_DEPTH = 20
_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep, which no spec needs"
Item = TypeVar("Item")
Many = Annotated[
    list[Item], BeforeValidator(lambda v: list(v) if isinstance(v, list | tuple | range) else [v])
]
SpecSource = str | PathLike[str] | Mapping[str, Any]


class Section(BaseModel):
    """This is a table of a spec.

    Values are not coerced, and an unknown key names the nearest known.
    """

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(table, dict):
            for key in table:
                if key not in known:
                    raise unknown("key", str(key), known)
        return table


Model = TypeVar("Model", bound=Section)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Prefix any input error with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def label(source: SpecSource) -> str:
    return "the spec" if isinstance(source, Mapping) else str(source)


def load(
    source: SpecSource, model: type[Model], notify: Callable[[str], None]
) -> tuple[Model, Path]:
    """Return the spec, and the folder that its paths are relative to."""
    if isinstance(source, Mapping):
        return validated({"name": "unnamed", **source}, model), Path.cwd()
    table = {"name": stem(source), **read_table(source, notify)}
    return validated(table, model), Path(source).absolute().parent


def read_table(path: str | PathLike[str], notify: Callable[[str], None]) -> dict[str, Any]:
    return _parse(read_text(path, lambda notice: notify(f"{path}: {notice}")))


def validated(table: dict[str, Any], model: type[Model]) -> Model:
    _check_depth(table)
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise InputError(_describe(error.errors()[0])) from error


def plain_table(section: Section, without: Container[str] = ()) -> dict[str, Any]:
    """Return the keys that were given, with values of the types that TOML has."""
    fields = type(section).model_fields
    given = [name for name in fields if name in section.model_fields_set and name not in without]
    return _plain({fields[name].alias or name: getattr(section, name) for name in given})


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        return plain_table(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):  # NumPy's
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return printable(str(value)) if not isinstance(value, int | float) else value


def as_toml(table: Mapping[str, Any]) -> str:
    return tomli_w.dumps(table)


def _check_depth(table: dict[str, Any]) -> None:
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH):
        inner = (part.values() if isinstance(part, Mapping) else part for part in level)
        level = [
            item for items in inner for item in items if isinstance(item, Mapping | list | tuple)
        ]
    if level:
        raise InputError(_TOO_DEEP)


def _parse(text: str) -> dict[str, Any]:
    if re.search(rf"^[ \t\[]*(?:[\w\"' -]++\.){{{MAX_DEPTH}}}", text, re.MULTILINE):
        raise InputError(_TOO_DEEP)  # the parser takes the square of a dotted key's length
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise InputError(_TOO_DEEP) from error
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        cure = ""
        if "\\" in line:
            cure = "; write a Windows path with / or in 'single quotes'"
        elif re.search("[“”‘’\u00a0]", line):
            cure = "; use straight quotation marks and plain spaces"
        raise InputError(f"not valid TOML: {error}{cure}") from error


def _describe(error: Any) -> str:
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    key = "".join(parts).lstrip(".")
    if error["type"] == "missing":
        return f"the key {key!r} is missing; add it"
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "model_type":
        problem = f"must be a table of keys, not {error['input']!r:.60}"
    else:
        problem = f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r:.60}"
    return f"{key}: {problem}" if key else problem
