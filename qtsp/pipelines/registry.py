"""Find the methods: every `Method` under `qtsp.heuristics`, and the user's plug-ins."""

import copyreg
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from os import PathLike
from typing import Any

from qtsp import heuristics
from qtsp.errors import InputError
from qtsp.model.method import Method
from qtsp.model.param import Values
from qtsp.pipelines.plugins.python import is_a_spec, load_plugin

Catalog = Mapping[str, Method]
Plugin = str | PathLike[str] | Method


def methods(plugins: Iterable[Plugin] = ()) -> dict[str, Method]:
    """List the methods.

    Args:
        plugins: Your own methods, to add to the built-in ones. Each is a method, a Python
            file, or a TOML spec whose plug-ins and programs are taken.

    Returns:
        Each method's declaration, by its name.

    Raises:
        InputError: A plug-in does not load, or its method's name is taken.
    """
    catalog = dict(_builtin())
    for plugin in plugins:
        for method in _declared_by(plugin):
            _enter(catalog, method)
    return catalog


def _declared_by(plugin: Plugin) -> list[Method]:
    if isinstance(plugin, Method):
        return [plugin]
    if not isinstance(plugin, str | PathLike):
        raise InputError(
            f"{plugin!r:.60} is no plug-in; put it under @qtsp.construction or @qtsp.improvement"
        )
    if not is_a_spec(plugin):
        return load_plugin(plugin)
    from qtsp.pipelines.plugins.declarations import methods_of_spec  # Pydantic is slow to import

    return methods_of_spec(plugin)


def spellings(catalog: Catalog) -> dict[str, tuple[Method, Values]]:
    """Return each name and alias, with the method and the values that it stands for."""
    return {
        name: (method, values)
        for method in catalog.values()
        for name, values in {method.name: {}, **method.aliases}.items()
    }


def _enter(catalog: dict[str, Method], method: Method) -> None:
    if taken := {method.name, *method.aliases} & {*spellings(catalog), "none"}:
        raise InputError(f"the method name {min(taken)!r} is taken; choose another")
    catalog[method.name] = method


@cache
def _builtin() -> Catalog:
    catalog: dict[str, Method] = {}
    for module in pkgutil.walk_packages(heuristics.__path__, f"{heuristics.__name__}."):
        for value in vars(import_module(module.name)).values():
            if isinstance(value, Method) and catalog.get(value.name) is not value:
                _enter(catalog, value)
    return catalog


def _builtin_named(name: str) -> Method:
    return _builtin()[name]


def _pickled(method: Method) -> Any:
    """Pickle a method. A built-in one travels to a worker by name."""
    return (_builtin_named, (method.name,)) if method.builtin else method.__reduce_ex__(2)


copyreg.pickle(Method, _pickled)
