"""Finds the methods: every `Method` in the family folders, and the user's plug-ins."""

import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from os import PathLike

from qtsp.errors import InputError
from qtsp.method import Method
from qtsp.plugins.python import load_plugin

FAMILIES = ("construct", "lp", "exact", "improve", "anneal")
ALIASES = {"m15": "glass(k=15)", "m20": "glass(k=20)"}
Catalog = Mapping[str, Method]
Plugin = str | PathLike[str] | Method


def methods(plugins: Iterable[Plugin] = ()) -> dict[str, Method]:
    """All methods by name: the built-in ones, and those of the given files or declarations."""
    catalog = dict(_builtin())
    for plugin in plugins:
        for method in [plugin] if isinstance(plugin, Method) else load_plugin(plugin):
            if method.name in (*catalog, *ALIASES, "none"):
                raise InputError(f"the method name {method.name!r} is taken; choose another")
            catalog[method.name] = method
    return catalog


@cache
def _builtin() -> Catalog:
    found = {}
    for family in FAMILIES:
        package = import_module(f"qtsp.{family}")
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            for value in vars(import_module(module.name)).values():
                if isinstance(value, Method):
                    found[value.name] = value
    return found
