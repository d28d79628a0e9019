"""Find the modules beside a plug-in that it imports, and import them from the bytes that we keep.

They become submodules of the plug-in's own module. So they neither clash with another plug-in's
modules of the same names, nor go stale when one process loads several versions.
"""

import ast
import builtins
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader, all_suffixes
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from qtsp.errors import InputError

MAX_BYTES = 50_000_000
OUR_PACKAGES = ("qtsp", "storage", "sweeps", "tune")
_SUFFIXES = tuple(suffix for suffix in all_suffixes() if suffix != ".pyc")


def local_files(source: bytes, folder: Path) -> dict[str, bytes]:
    """Return the files of the local modules that a source imports, also through one another."""
    files: dict[str, bytes] = {}
    seen = set(OUR_PACKAGES)
    sources = [source]
    while sources:
        for name in sorted(set(_imported_names(sources.pop())) - seen):
            seen.add(name)
            for path in _files_of(name, folder):
                data = files[path.relative_to(folder).as_posix()] = path.read_bytes()
                sources += [data] if path.suffix == ".py" else []
        if sum(map(len, files.values())) > MAX_BYTES:
            raise InputError(f"its local modules have over {MAX_BYTES:,} bytes; install them")
    return dict(sorted(files.items()))


def _imported_names(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # running it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]
            elif isinstance(node, ast.ImportFrom):
                yield from (alias.name for alias in node.names)


def _files_of(name: str, folder: Path) -> list[Path]:
    """Return the files of a module or package in the folder, unless one is installed."""
    paths = [folder / f"{name}{suffix}" for suffix in _SUFFIXES]
    if not any(path.exists() for path in [*paths, folder / name]) or _is_installed(name):
        return []
    paths += sorted((folder / name).rglob("*"))
    return [path for path in paths if path.name.endswith(_SUFFIXES) and path.is_file()]


def _is_installed(name: str) -> bool:
    """Tell whether a name would be found wherever the user's script and shell happen to be."""
    if name in sys.stdlib_module_names:
        return True
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            return is_installed(
                spec.origin or next(iter(spec.submodule_search_locations or ""), "")
            )
    return False


def is_installed(path: str) -> bool:
    """Tell whether a file belongs to Python, to an installed package or to us."""
    resolved = Path(path).resolve()
    root = Path(__file__).resolve().parents[3]
    homes = [Path(ast.__file__).resolve().parent, *(root / name for name in OUR_PACKAGES)]
    is_site = not {"site-packages", "dist-packages"}.isdisjoint(resolved.parts)
    return is_site or any(resolved.is_relative_to(home) for home in homes)


class LocalImporter(MetaPathFinder):
    """This imports the `files` under `folder` as submodules of a `package`.

    Each module is executed `within` a context that the caller chooses.
    """

    def __init__(
        self,
        package: str,
        folder: Path,
        files: Mapping[str, bytes],
        within: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._package = package
        self._sources = {str(folder / name): data for name, data in files.items()}
        self._names = {name.partition("/")[0].partition(".")[0] for name in files}
        self.within = within
        self.builtins = vars(builtins) | {"__import__": self._import}

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not fullname.startswith(f"{self._package}."):
            return None
        PathFinder.invalidate_caches()
        spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin in self._sources and spec.origin.endswith(".py"):
            spec.loader = _Loader(fullname, spec.origin, self._sources[spec.origin], self)
        return spec

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


class _Loader(SourceFileLoader):
    """This runs the bytes that were hashed, whatever has become of their file."""

    def __init__(self, name: str, path: str, source: bytes, importer: LocalImporter) -> None:
        super().__init__(name, path)
        self._source = source
        self._importer = importer

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._importer.builtins
        with self._importer.within():
            super().exec_module(module)
