"""Hash a function that exists only in memory, with all the user's code and data that it reaches.

A pickle would not serve: it holds file names and line numbers, which differ each time that a
notebook's cell runs, and it lists a set's members in any order.
"""

import dis
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from qtsp.kernels.hashing import digest
from qtsp.pipelines.plugins.local_modules import is_installed

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes, range)


class Fingerprint:
    """This hashes objects, and collects the user's `modules` that it meets."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._hashes: dict[int, str] = {}
        self._alive: list[object] = []  # or a new object might take an old one's id

    def of(self, thing: Any) -> str:
        if isinstance(thing, _ATOMS):
            return digest(thing)
        if id(thing) not in self._hashes:
            self._alive.append(thing)
            self._hashes[id(thing)] = "a reference to itself"
            parts = [self.of(part) for part in self._parts(thing)]
            self._hashes[id(thing)] = digest(type(thing).__qualname__, *parts)
        return self._hashes[id(thing)]

    def _parts(self, thing: Any) -> list[Any]:
        """Return what a thing consists of. An installed one consists of its name."""
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(map(self.of, thing))
        if isinstance(thing, Mapping):
            return [part for item in thing.items() for part in item]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, ModuleType):
            return [thing.__name__, self._is_users(thing.__name__) and _source_of(thing)]
        if isinstance(thing, FunctionType | type):
            is_users = self._is_users(thing.__module__)
            return [thing.__qualname__, *(_definition(thing) if is_users else _captured(thing))]
        if isinstance(thing, MethodType):
            return [thing.__self__, thing.__func__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if callable(thing) and (wrapped := getattr(thing, "__wrapped__", None)):
            return [wrapped]  # as under Numba's `njit`, or `functools.cache`
        return _state(thing)

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if file is None or is_installed(file):
            return False
        self.modules.add(module)
        return True


def _definition(thing: FunctionType | type) -> list[Any]:
    if isinstance(thing, type):
        members = {
            name: member
            for name, member in vars(thing).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [thing.__bases__, members]
    names = sorted(set(_global_names(thing.__code__)) & set(thing.__globals__))
    used = {name: thing.__globals__[name] for name in names}
    cells = _cell_contents(thing)
    return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]


def _captured(thing: FunctionType | type) -> list[Any]:
    """Return the functions that a library's wrapper holds, as they may be the user's."""
    if isinstance(thing, type):
        return []
    return [content for content in _cell_contents(thing) if isinstance(content, FunctionType)]


def _cell_contents(function: FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is empty
            contents.append(cell.cell_contents)
    return contents


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _source_of(module: ModuleType) -> bytes:
    with suppress(OSError, TypeError, AttributeError):
        return Path(str(module.__file__)).read_bytes()
    return b""


def _state(thing: Any) -> list[Any]:
    """Return what pickling would keep of an object, or else its name."""
    try:
        reduced = thing.__reduce_ex__(4)
    except Exception:  # each type refuses in its own way
        return [getattr(thing, "__name__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
