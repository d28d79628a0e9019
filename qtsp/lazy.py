"""Import a package's exports on first use, so that `qtsp --help` is quick."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(
    package: str, modules: dict[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`, given the module of each name it exports."""

    def find(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("qtsp")
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    return find, lambda: sorted([*modules, "__all__", "__doc__", "__name__", "__version__"])
