"""Finds the methods: every `Method` under `qtsp.heuristics`, and the user's plug-ins."""

import copyreg
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from os import PathLike
from typing import Any

from qtsp import heuristics
from qtsp.errors import InputError
from qtsp.model.method import Method, Values
from qtsp.pipelines.plugins.python import load_plugin

Catalog = Mapping[str, Method]
Plugin = str | PathLike[str] | Method


def methods(plugins: Iterable[Plugin] = ()) -> dict[str, Method]:
    """All methods by name: the built-in ones, and those of the given files or declarations."""
    catalog = dict(_builtin())
    for plugin in plugins:
        for method in [plugin] if isinstance(plugin, Method) else load_plugin(plugin):
            _enter(catalog, method)
    return catalog


def spellings(catalog: Catalog) -> dict[str, tuple[Method, Values]]:
    """Each name and alias, with the method and the values that it stands for."""
    return {
        name: (method, values)
        for method in catalog.values()
        for name, values in {method.name: {}, **method.aliases}.items()
    }


def _enter(catalog: dict[str, Method], method: Method) -> None:
    for name in sorted({method.name, *method.aliases} & {*spellings(catalog), "none"}):
        raise InputError(f"the method name {name!r} is taken; choose another")
    catalog[method.name] = method


@cache
def _builtin() -> Catalog:
    found: dict[str, Method] = {}
    for module in pkgutil.walk_packages(heuristics.__path__, f"{heuristics.__name__}."):
        for value in vars(import_module(module.name)).values():
            if isinstance(value, Method) and found.get(value.name) is not value:
                _enter(found, value)
    return found


def _builtin_named(name: str) -> Method:
    return _builtin()[name]


def _pickled(method: Method) -> Any:
    """A built-in method travels to a worker by name."""
    return (_builtin_named, (method.name,)) if method.builtin else method.__reduce_ex__(2)


copyreg.pickle(Method, _pickled)
